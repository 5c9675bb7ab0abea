package collect

import (
	"bytes"
	"encoding/json"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
)

func fromShaped(all []batch.Shaped) (records []Record) {
	for i := range all {
		records = append(records, FromShaped(&all[i], nil)...)
	}
	return records
}

func TestConventionsOfTheExportFormat(t *testing.T) {
	got := strings.NewReplacer(example, "x", "1.3.6.1.2.1", "m").Replace(summarise(fromShaped(batchtest.Conventions())))
	flat := "x.2.1.2(x.2.1.2.2.97.98)=7 x.2.1.3(x.2.1.3.2.97.98)=-7"
	testenv.Equal(t, got, `sysName(m.1.5.0)="core\x1b[2J one" x.1(x.1.0)=1 `+
		"ifIndex(m.2.2.1.1.1)=1 ifDescr(m.2.2.1.2.1)=Ethernet 1 ifOperStatus(m.2.2.1.8.1)=up(1) ifHCInOctets(m.31.1.1.1.6.1)=18446744073709551614 "+
		"ifIndex()=2 ifIndex(m.2.2.1.1.2)=20 "+flat+
		" sysUpTime(m.1.3.0)=0:00:01.00 snmpTrapOID(1.3.6.1.6.3.1.1.4.1.0)=linkDown x.9.4(x.9.4)=4 sysName.7(m.1.5.7)=x "+
		"ifIndex(m.2.2.1.1.3)=3 ifOperStatus(m.2.2.1.8.3)=down(2) ifIndex(m.2.2.1.1.4)=4 "+flat)
}

func TestJSON(t *testing.T) {
	records := fromShaped(batchtest.Conventions())
	records[0].Context, records[0].Exporter = "\u202e\x7f\"\U000e0001é", "192.0.2.9:1"
	elements, err := ReadAll(strings.NewReader(messageOf(0,
		wiretest.Template(256, 291, 65535, 311, 4, 276, 1), set(256, wiretest.Variable("\x03"+u16(14, 2, 5)), u32(-1), "\x01"))), nil)
	testenv.Equal(t, err, nil)
	testenv.Equal(t, len(elements), 1)
	records = append(records, elements...)
	for _, r := range records {
		var back Record
		line, err := json.Marshal(r)
		if err == nil {
			err = json.Unmarshal(line, &back)
		}
		if err != nil || !reflect.DeepEqual(back, r) {
			t.Errorf("%s\ncame back as %+v (%v)", line, back, err)
		}
	}
	records[1].Rows[0].Columns = records[1].Rows[0].Columns[2:]
	testenv.Equal(t, jsonOf(records[1:2]), `{"kind":"data","time":"2023-11-14T22:13:20.123Z","flow_id":"18446744073709551615","device":"192.0.2.1",`+
		`"engine_id":"8001","context":"blue","domain":0,"rows":[{"entry":"ifEntry","table":"ifTable","oid":"1.3.6.1.2.1.2.2.1","suffix":"1",`+
		`"index":[{"name":"ifIndex","oid":"1.3.6.1.2.1.2.2.1.1","instance":"1.3.6.1.2.1.2.2.1.1.1","type":"Integer32","value":1,"display":"1"}],`+
		`"columns":[{"name":"ifHCInOctets","oid":"1.3.6.1.2.1.31.1.1.1.6","instance":"1.3.6.1.2.1.31.1.1.1.6.1","type":"Counter64",`+
		`"value":18446744073709551614,"display":"18446744073709551614"}]}]}`+"\n")
}

func TestText(t *testing.T) {
	var plain, coloured bytes.Buffer
	records := slices.Delete(fromShaped(batchtest.Conventions()), 3, 4)
	for _, out := range []*bytes.Buffer{&plain, &coloured} {
		p := NewPrinter(out)
		if p.Width = 70; out == &coloured {
			p.Colour = true
		}
		if err := p.Print(records); err != nil {
			t.Fatal(err)
		}
	}
	when := records[0].Time.Local().Format("2006-01-02 15:04:05.000")
	testenv.Equal(t, strings.ReplaceAll(plain.String(), when, "TIME"), `TIME  192.0.2.1  context blue  scalars
  sysName="core\x1b[2J one"  1.3.6.1.4.1.32473.1=1

TIME  192.0.2.1  context blue  ifTable
  [ifIndex=1]  ifDescr="Ethernet 1"  ifOperStatus=up(1)
      ifHCInOctets=18446744073709551614
  [ifIndex=2]  ifIndex=20

TIME  2001:db8::1  notification linkDown
  sysUpTime=0:00:01.00  1.3.6.1.4.1.32473.9.4=4  sysName.7=x
  [ifIndex=3]  ifOperStatus=down(2)
  [ifIndex=4]
  [2.97.98]  1.3.6.1.4.1.32473.2.1.2=7  1.3.6.1.4.1.32473.2.1.3=-7
`)
	testenv.Contains(t, coloured.String(), "\x1b[1;33mnotification linkDown")
	testenv.Equal(t, regexp.MustCompile("\x1b\\[[0-9;]+m").ReplaceAllString(coloured.String(), ""), plain.String())
}
