package export

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
)

const mappingFile = `enterprise 32473
1 1.3.6.1.2.1.1.3 timeticks sysUpTime
2 1.3.6.1.6.3.1.1.4.1 oid snmpTrapOID
3 1.3.6.1.2.1.2.2.1.8 integer ifOperStatus
`

// roundTrip encodes and decodes. With options, the context and type options go in options records.
func roundTrip(t *testing.T, form string, options bool, all []batch.Shaped) []collect.Record {
	t.Helper()
	c := config.NewCollector("test", "file:x").Content()
	if c.Form, c.TypeOptions = form, options; options {
		c.Context = content.ContextOptions
	}
	var err error
	if c.Mapping, err = mapping.Parse("mapping", []byte(mappingFile)); err != nil {
		t.Fatal(err)
	}
	s := newSession(t, tcp, c)
	for i := range all {
		s.send(&all[i])
	}
	records, err := collect.ReadAll(bytes.NewReader(s.stream), nil)
	if err != nil {
		t.Fatal(err)
	}
	for i := range records {
		records[i].Captured, records[i].Domain = "", 0
	}
	return records
}

func asJSON(records []collect.Record) string {
	var lines []byte
	for i := range records {
		lines = append(records[i].AppendJSON(lines), '\n')
	}
	return string(lines)
}

func shapedJSON(all []batch.Shaped) (lines string) {
	for _, s := range all {
		s.ID %= 1 << 53
		lines += asJSON(collect.FromShaped(&s, nil))
	}
	return lines
}

func TestEveryFormGivesTheRecordsOfFromShaped(t *testing.T) {
	want := shapedJSON(fake.Conventions())
	for _, form := range []string{"row", "table", "indexed"} {
		for _, options := range []bool{false, true} {
			if got := strings.ReplaceAll(asJSON(roundTrip(t, form, options, fake.Conventions())), `"element":"10",`, ""); got != want {
				t.Errorf("%s, with options %v: got\n%s\nwant\n%s", form, options, got, want)
			}
		}
	}
}

func TestAnEmptyTableComesBackEmpty(t *testing.T) {
	poll := fake.Conventions()[:1]
	poll[0].Rows = []batch.Row{fake.Row(batch.Empty, fake.OID("ifEntry"), 1, fake.Number("ifIndex", batch.Integer, 0))}
	for _, options := range []bool{false, true} {
		got := asJSON(roundTrip(t, "table", options, poll))
		if got != shapedJSON(poll) || !strings.Contains(got, `"rows":[{"entry":"ifEntry","table":"ifTable","oid":"1.3.6.1.2.1.2.2.1","empty":true}]`) {
			t.Errorf("with options %v: got %s", options, got)
		}
	}
}

func TestMappedFormHasNames(t *testing.T) {
	records, got := roundTrip(t, "mapped", false, fake.Conventions()), ""
	for i := range records {
		for v := range records[i].Values() {
			got += fmt.Sprintf("%s(%s)=%s ", v.Name, v.Instance, v.Display)
		}
	}
	for _, want := range []string{"ingressInterface()=1 interfaceDescription()=Ethernet 1 ifOperStatus()=up(1)", "sysUpTime()=0:00:01.00"} {
		if !strings.Contains(got, want) {
			t.Errorf("%s lacks %s", got, want)
		}
	}
	if name := records[len(records)-1].Notification; name != "linkDown" {
		t.Errorf("the notification is %q", name)
	}
}
