package collect

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/export"
	"github.com/mibflow/mibflow/internal/mapping"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

const mappingFile = `enterprise 32473
1 1.3.6.1.2.1.1.3 timeticks sysUpTime
2 1.3.6.1.6.3.1.1.4.1 oid snmpTrapOID
3 1.3.6.1.2.1.2.2.1.8 integer ifOperStatus
`

type sample struct {
	object string
	typ    batch.Type
	data   string
}

func rowOf(layout batch.Layout, entry string, index int, values ...sample) (row batch.Row) {
	resolve := func(name string) oid.OID {
		o, _ := mib.Builtin().Resolve(name)
		return o
	}
	var fields []batch.Field
	for _, v := range values {
		fields, row.Data = append(fields, batch.Field{Object: resolve(v.object), Type: v.typ}), row.Data+v.data
	}
	row.Shape = batch.NewShape(layout, resolve(entry), index, fields)
	return row
}

// samples are a poll and a notification with every convention of the export format.
func samples() []batch.Shaped {
	header := batch.Header{Kind: batch.Poll, ID: 1<<64 - 1, Time: 1700000000123, Device: netip.MustParseAddr("192.0.2.1"), EngineID: "\x80\x01", Context: "blue"}
	port := func(n int) sample { return sample{"ifIndex", batch.Integer, u32(n)} }
	flat := rowOf(batch.Flat, example+".2.1", 0, sample{example + ".2.1.2", batch.Gauge, u32(7)}, sample{example + ".2.1.3", batch.Integer, u32(-7)})
	flat.Suffix = "\x02\x61\x62"
	poll := batch.Shaped{Header: header, Rows: []batch.Row{
		rowOf(batch.Scalars, "", 0, sample{"sysName", batch.OctetString, variable("core\x1b[2J one")}, sample{example + ".1", batch.Unsigned, u32(1)}),
		rowOf(batch.Indexed, "ifEntry", 1, port(1), sample{"ifDescr", batch.OctetString, variable("Ethernet 1")},
			sample{"ifOperStatus", batch.Integer, u32(1)}, sample{"ifHCInOctets", batch.Counter64, u32(-1) + u32(-2)}),
		rowOf(batch.Indexed, "ifEntry", 1, port(2), port(20)),
		flat,
	}}
	header.Kind, header.ID, header.Device, header.Context = batch.Notification, 2, netip.MustParseAddr("2001:db8::1"), ""
	const linkDown = "1.3.6.1.6.3.1.1.5.3"
	trap := batch.Shaped{Header: header, Notification: oid.MustParse(linkDown), Rows: []batch.Row{
		rowOf(batch.Scalars, "", 0, sample{"sysUpTime", batch.TimeTicks, u32(100)}, sample{"snmpTrapOID", batch.OID, ber(linkDown)},
			sample{example + ".9.4", batch.Integer, u32(4)}, sample{sysName + ".7", batch.OctetString, variable("x")}),
		rowOf(batch.Indexed, "ifEntry", 1, port(3), sample{"ifOperStatus", batch.Integer, u32(2)}),
		rowOf(batch.Indexed, "ifEntry", 1, port(4)),
		flat,
	}}
	return []batch.Shaped{poll, trap}
}

func fromShaped(all []batch.Shaped) (records []Record) {
	for i := range all {
		records = append(records, FromShaped(&all[i], nil)...)
	}
	return records
}

// encode runs the exporter. With options, the context and type options go in options records.
func encode(t testing.TB, form string, options bool, all []batch.Shaped) []byte {
	t.Helper()
	c := config.NewCollector("test", "file:x")
	if c.Form, c.TypeOptions = form, options; options {
		c.Context = config.ContextOptions
	}
	var err error
	if c.Mapping, err = mapping.Parse("mapping", []byte(mappingFile)); err != nil {
		t.Fatal(err)
	}
	var w batch.RowWriter
	for i := range all {
		w.Append(&all[i])
	}
	var out export.Output
	encoder := export.NewEncoder(export.Options{Collector: c, Catalog: mib.Builtin, MessageSize: 65535, LargestMessage: 65535})
	if err := encoder.Encode(&out, w.Bytes(), time.Now()); err != nil {
		t.Fatal(err)
	}
	return out.Messages
}

func decodeForm(t *testing.T, form string, options bool, all []batch.Shaped) []Record {
	t.Helper()
	records, err := ReadAll(bytes.NewReader(encode(t, form, options, all)), nil)
	if err != nil {
		t.Fatal(err)
	}
	for i := range records {
		records[i].Captured = ""
	}
	return records
}

func TestConventionsOfTheExportFormat(t *testing.T) {
	got := strings.NewReplacer(example, "x", "1.3.6.1.2.1", "m").Replace(summarise(fromShaped(samples())))
	flat := "x.2.1.2(x.2.1.2.2.97.98)=7 x.2.1.3(x.2.1.3.2.97.98)=-7"
	equal(t, got, `sysName(m.1.5.0)="core\x1b[2J one" x.1(x.1.0)=1 `+
		"ifIndex(m.2.2.1.1.1)=1 ifDescr(m.2.2.1.2.1)=Ethernet 1 ifOperStatus(m.2.2.1.8.1)=up(1) ifHCInOctets(m.31.1.1.1.6.1)=18446744073709551614 "+
		"ifIndex()=2 ifIndex(m.2.2.1.1.2)=20 "+flat+
		" sysUpTime(m.1.3.0)=0:00:01.00 snmpTrapOID(1.3.6.1.6.3.1.1.4.1.0)=linkDown x.9.4(x.9.4)=4 sysName.7(m.1.5.7)=x "+
		"ifIndex(m.2.2.1.1.3)=3 ifOperStatus(m.2.2.1.8.3)=down(2) ifIndex(m.2.2.1.1.4)=4 "+flat)
}

func TestEveryFormGivesTheRecordsOfFromShaped(t *testing.T) {
	want := fromShaped(samples())
	for _, form := range []string{"row", "table", "indexed"} {
		for _, options := range []bool{false, true} {
			t.Run(fmt.Sprint(form, options), func(t *testing.T) {
				got := decodeForm(t, form, options, samples())
				equal(t, strings.ReplaceAll(jsonOf(got), `"element":"10",`, ""), jsonOf(want))
			})
		}
	}
}

func TestEmptyTable(t *testing.T) {
	poll := samples()[:1]
	poll[0].Rows = []batch.Row{rowOf(batch.Empty, "ifEntry", 1, sample{"ifIndex", batch.Integer, ""})}
	for _, options := range []bool{false, true} {
		got := jsonOf(decodeForm(t, "table", options, poll))
		equal(t, got, jsonOf(fromShaped(poll)))
		contains(t, got, `"rows":[{"entry":"ifEntry","table":"ifTable","oid":"1.3.6.1.2.1.2.2.1","empty":true}]`)
	}
}

func TestMappedFormHasNames(t *testing.T) {
	records := decodeForm(t, "mapped", false, samples())
	contains(t, summarise(records), "ingressInterface()=1 interfaceDescription()=Ethernet 1 ifOperStatus()=up(1)", "sysUpTime()=0:00:01.00")
	equal(t, records[len(records)-1].Notification, "linkDown")
}

func TestJSON(t *testing.T) {
	records := fromShaped(samples())
	records[0].Context, records[0].Exporter = "\u202e\x7f\"\U000e0001é", "192.0.2.9:1"
	records = append(records, decodeSets(t, templateOf(256, 291, 65535, 311, 4, 276, 1), set(256, variable("\x03"+u16(14, 2, 5)), u32(-1), "\x01"))...)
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
	equal(t, jsonOf(records[1:2]), `{"kind":"data","time":"2023-11-14T22:13:20.123Z","flow_id":"18446744073709551615","device":"192.0.2.1",`+
		`"engine_id":"8001","context":"blue","domain":0,"rows":[{"entry":"ifEntry","table":"ifTable","oid":"1.3.6.1.2.1.2.2.1","suffix":"1",`+
		`"index":[{"name":"ifIndex","oid":"1.3.6.1.2.1.2.2.1.1","instance":"1.3.6.1.2.1.2.2.1.1.1","type":"Integer32","value":1,"display":"1"}],`+
		`"columns":[{"name":"ifHCInOctets","oid":"1.3.6.1.2.1.31.1.1.1.6","instance":"1.3.6.1.2.1.31.1.1.1.6.1","type":"Counter64",`+
		`"value":18446744073709551614,"display":"18446744073709551614"}]}]}`+"\n")
}

func TestText(t *testing.T) {
	var plain, coloured bytes.Buffer
	records := slices.Delete(fromShaped(samples()), 3, 4)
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
	equal(t, strings.ReplaceAll(plain.String(), when, "TIME"), `TIME  192.0.2.1  context blue  scalars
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
	contains(t, coloured.String(), "\x1b[1;33mnotification linkDown")
	equal(t, regexp.MustCompile("\x1b\\[[0-9;]+m").ReplaceAllString(coloured.String(), ""), plain.String())
}
