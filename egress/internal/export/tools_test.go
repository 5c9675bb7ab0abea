//go:build integration

package export

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

// samplePorts is how many ports a sample polls.
const samplePorts = 12

// eachSample gives a session that has some of everything, for each form and each way to send it.
func eachSample(t *testing.T, check func(t *testing.T, form string, s *session)) {
	flat := fake.Row(batch.Flat, fake.OID("ospfNbrEntry"), 0, fake.Number("ospfNbrState", batch.Integer, 8))
	flat.Suffix = "\x01\x02"
	for _, form := range forms {
		for name, variant := range map[string]struct {
			Options
			keys []string
		}{
			"tcp": {tcp, nil}, "udp": {udp, nil}, "small": {sized(udp, 512), nil}, "withdrawals": {tcp, []string{"max_templates: 64"}},
			"options": {udp, []string{"context: options", "descriptions: true"}},
		} {
			if form == content.FormMapped && name == "options" {
				continue
			}
			t.Run(form+"/"+name, func(t *testing.T) {
				s := newSession(t, variant.Options, collector(t, form, variant.keys...))
				s.send(fake.LinkDown(1), from("2001:db8::1", fake.Poll(2, neighbour(), flat)))
				if name == "withdrawals" {
					s.send(shapes(0, 150)...)
				}
				s.send(fake.Ports(3, samplePorts), fake.LinkDown(4),
					fake.Poll(5, fake.Row(batch.Empty, fake.OID("ipAddrEntry"), 1, fake.Number("ipAdEntAddr", batch.IPAddress, 0))))
				check(t, form, s)
			})
		}
	}
}

// hcInOctets is that counter of a sample's port.
func hcInOctets(port int) string { return fmt.Sprint(uint64(1<<60 + 1000*port + 6)) }

func TestAuditAcceptsEveryForm(t *testing.T) {
	audit := testenv.Corpus(t, "tools", "ipfix-audit")
	eachSample(t, func(t *testing.T, form string, s *session) {
		out, _ := testenv.Output(t, "python3", audit, testenv.File(t, "export.ipfix", s.stream))
		counter, found := fake.OID("ifHCInOctets").String(), map[string]string{}
		for line := range strings.Lines(out) {
			var record struct {
				Fields, Values map[string]json.RawMessage
				IndexedBy      map[string][]int `json:"indexed_by"`
				Rows           []struct {
					Index   []json.RawMessage
					Columns map[string]json.RawMessage
				}
			}
			if err := json.Unmarshal([]byte(line), &record); err != nil {
				t.Fatal(err)
			}
			port := string(record.Fields["ingressInterface"])
			if len(record.IndexedBy[counter]) == 1 {
				found[port] += string(record.Values[counter])
			}
			if form == content.FormMapped {
				found[port] += string(record.Fields[fmt.Sprint("32473/", s.Collector.Mapping.Element(fake.OID("ifHCInOctets")).Number)])
			}
			for _, row := range record.Rows {
				found[string(row.Index[0])] += string(row.Columns[counter])
			}
		}
		for port := 1; port <= samplePorts; port++ {
			if got := found[fmt.Sprint(port)]; got != hcInOctets(port) && got != fmt.Sprintf(`"%x"`, uint64(1<<60+1000*port+6)) {
				t.Errorf("port %d has ifHCInOctets %q", port, got)
			}
		}
	})
}

func TestIPFIXDumpReadsEveryForm(t *testing.T) {
	eachSample(t, func(t *testing.T, form string, s *session) {
		name, ways := "mibObjectValueCounter", [][]string{nil}
		if form == content.FormMapped {
			name, ways = "ifHCInOctets", [][]string{{"--rfc5610"}, {"--element-file", printed(t, s, "libfixbuf")}}
		}
		for _, way := range ways {
			out, complaints := testenv.Output(t, "ipfixDump", append(way, "--data", "--in", testenv.File(t, "export.ipfix", s.stream))...)
			if complaints != "" {
				t.Errorf("ipfixDump %v complains: %s", way, complaints)
			}
			for port := 1; port <= samplePorts; port++ {
				if !regexp.MustCompile(name + ` +: ` + hcInOctets(port)).MatchString(out) {
					t.Fatalf("ipfixDump %v does not show port %d's counter:\n%.3000s", way, port, out)
				}
			}
		}
	})
}

func printed(t *testing.T, s *session, format string, only ...oid.OID) string {
	t.Helper()
	text, err := mapping.Print(format, slices.DeleteFunc(slices.Clone(s.Collector.Mapping.Elements), func(e *mapping.Element) bool {
		return only != nil && !slices.Contains(only, e.Object)
	}))
	if err != nil {
		t.Fatal(err)
	}
	return testenv.File(t, format, []byte(text))
}

func TestTsharkReadsEveryForm(t *testing.T) {
	eachSample(t, func(t *testing.T, form string, s *session) {
		if s.Collector.MaxTemplates == 64 {
			return // withdrawals are not sent over UDP
		}
		out := testenv.Tshark(t, s.stream, "-V", "-O", "cflow")
		if at := regexp.MustCompile(`(?i)malformed|expert info|no template found`).FindStringIndex(out); at != nil {
			t.Fatalf("tshark finds a fault:\n%s", out[max(at[0]-800, 0):min(at[1]+300, len(out))])
		}
		want := map[string]string{content.FormIndexed: hcInOctets(samplePorts), content.FormMapped: fmt.Sprint("Gi0/", samplePorts)}[form]
		if !strings.Contains(out, want) || strings.Count(out, "Flow Id: ") != len(s.records()) {
			t.Errorf("tshark shows %d records of %d, or lacks %q", strings.Count(out, "Flow Id: "), len(s.records()), want)
		}
	})
}

func TestTsharkReadsMeterFlows(t *testing.T) {
	s := newSession(t, udp, collector(t, content.FormRow, "meter_flows: true"))
	s.send(meterPoll(meterFlow(false)))
	args := []string{"-Y", "cflow.flow_id", "-T", "fields", "-E", "separator=/s"}
	for _, field := range []string{"srcaddr", "dstaddr", "dstmask", "srcport", "dstport", "protocol", "permanent_octets", "permanent_packets", "srcmac"} {
		args = append(args, "-e", "cflow."+field)
	}
	if got := testenv.Tshark(t, s.stream, args...); got != "192.0.2.5 198.51.100.0 23 50000 443 6 34359738368,8000 60,40 00:00:5e:00:53:01\n" {
		t.Errorf("tshark shows %q", got)
	}
}
