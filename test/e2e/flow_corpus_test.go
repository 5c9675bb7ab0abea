//go:build integration

package e2e

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
	"github.com/mibflow/mibflow/test/harness"
)

// corpusExporters returns each recorded exporter's datagrams, its templates first.
func corpusExporters(t *testing.T) map[string][][]byte {
	paths, err := filepath.Glob(testenv.Corpus(t, "data", "flows", "*.dat"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no recordings: %v", err)
	}
	slices.SortStableFunc(paths, func(a, b string) int {
		return strings.Count(filepath.Base(b), "tpl") - strings.Count(filepath.Base(a), "tpl")
	})
	exporters := map[string][][]byte{}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		trapMust(t, err)
		name := regexp.MustCompile(`(_(opt)?tpl|_data|\.dat).*`).ReplaceAllString(filepath.Base(path), "")
		// Some files hold several messages, of which tshark would read one.
		for len(data) > 0 {
			size := len(data)
			switch binary.BigEndian.Uint16(data) {
			case 5:
				size = 24 + 48*int(binary.BigEndian.Uint16(data[2:]))
			case 10:
				size = int(binary.BigEndian.Uint16(data[2:]))
			}
			exporters[name], data = append(exporters[name], data[:size]), data[size:]
		}
	}
	return exporters
}

// pdml is a node of tshark's output.
type pdml struct {
	Name     string `xml:"name,attr"`
	Show     string `xml:"show,attr"`
	Value    string `xml:"value,attr"`
	Size     int    `xml:"size,attr"`
	Children []pdml `xml:",any"`
}

// seenField is a value as tshark names it and shows it, and its octets.
type seenField struct{ name, show, octets string }

func (n *pdml) fields() (all []seenField) {
	for i := range n.Children {
		c := &n.Children[i]
		// A variable length's prefix is no value, and a list is compared by what it holds.
		if strings.HasPrefix(c.Name, "cflow.") && c.Size > 0 && !strings.HasPrefix(c.Name, "cflow.string_len") && c.Name != "cflow.timedelta" {
			all = append(all, seenField{c.Name, c.Show, c.Value})
		}
		all = append(all, c.fields()...)
	}
	return all
}

var recordTitle = regexp.MustCompile(`^(Flow \d+( \(.*\))?|pdu \d+/\d+)$`)

func (n *pdml) records() (all [][]seenField) {
	if recordTitle.MatchString(n.Show) {
		return [][]seenField{n.fields()}
	}
	for i := range n.Children {
		all = append(all, n.Children[i].records()...)
	}
	return all
}

func (n *pdml) find(name string) string {
	for i := range n.Children {
		if found := n.Children[i].find(name); found != "" {
			return found
		}
	}
	return map[bool]string{true: n.Show}[n.Name == name]
}

func tsharkPackets(t *testing.T, datagrams []testenv.Datagram) []pdml {
	// tshark gives up on a packet at H3C's 2 octets of type 43, which it takes for an address. So it is told that they are padding.
	datagrams = slices.Clone(datagrams)
	for i := range datagrams {
		datagrams[i].Data = bytes.ReplaceAll(datagrams[i].Data, []byte(wiretest.U16(89, 1, 43, 2)), []byte(wiretest.U16(89, 1, 210, 2)))
	}
	var root pdml
	out := testenv.TsharkOn(t, datagrams, "-T", "pdml", "-o", "cflow.max_template_fields:0")
	trapMust(t, xml.Unmarshal([]byte(strings.ToValidUTF8(out, "?")), &root))
	return root.Children
}

// flowException returns why a field of the original is not the same in the export, which has these others left.
func flowException(f seenField, left []seenField) string {
	kept := func(prefix string) bool {
		return slices.ContainsFunc(left, func(other seenField) bool { return other.octets == f.octets && strings.HasPrefix(other.name, prefix) })
	}
	sameList := func(other seenField) bool {
		const semantic, id = 2, 4 // in hex digits
		return other.name == f.name && len(other.octets) == len(f.octets) && other.octets[:semantic] == f.octets[:semantic] && other.octets[semantic+id:] == f.octets[semantic+id:]
	}
	switch {
	case f.name == "cflow.padding":
		return "v5's padding is left out"
	case f.name == "cflow.scope_system" && kept("cflow.flow_exporter"):
		return "v9's scope System is exportingProcessId"
	case kept("cflow.enterprise_private_entry"):
		return "tshark shows the same octets of a vendor's v9 type as an enterprise's"
	case f.name == "cflow.enterprise_private_entry" && len(f.octets) > 6 && slices.ContainsFunc(left, sameList):
		return "a list names our ID for its template"
	}
	return ""
}

func TestTsharkReadsTheSameFlowsFromOurExport(t *testing.T) {
	t.Parallel()
	exporters := corpusExporters(t)
	names := slices.Sorted(maps.Keys(exporters))
	m := harness.Start(t, takesFlows+", template_wait: 1s}\ncollectors: [{url: 'file://export.ipfix', max_message_size: 8000}]")
	var sent []testenv.Datagram
	for i, name := range names {
		from := [4]byte{127, 0, 1, byte(i + 1)}
		e := newExporter(t, netip.AddrFrom4(from).String())
		for _, data := range exporters[name] {
			e.send(m.Flows(), string(data))
			sent = append(sent, testenv.Datagram{From: from, Data: data})
		}
	}
	testenv.Eventually(t, "every datagram to be decoded", func() bool {
		return m.Metric("observations_total", "stage=shaper")+m.Metric("dropped_total") == float64(len(sent))
	})
	dropped := [2]float64{m.Metric("dropped_total"), m.Metric("dropped_total", "reason=flow_no_template")}
	m.Stop()
	// Two recordings have a set whose template was not recorded, which tshark can't read either.
	testenv.Equal(t, dropped, [2]float64{2, 2})
	file := filepath.Join(m.Dir, "export.ipfix")
	testenv.Output(t, "python3", testenv.Corpus(t, "tools", "ipfix-audit"), file)
	stream, err := os.ReadFile(file)
	trapMust(t, err)
	var export []testenv.Datagram
	for _, message := range testenv.Messages(stream) {
		export = append(export, testenv.Datagram{From: [4]byte{192, 0, 2, 1}, Data: message})
	}

	before, after := map[string][][]seenField{}, map[string][][]seenField{}
	for _, packet := range tsharkPackets(t, sent) {
		before[packet.find("ip.src")] = append(before[packet.find("ip.src")], packet.records()...)
	}
	for _, packet := range tsharkPackets(t, export) {
		for _, record := range packet.records() {
			var from string
			if at := slices.IndexFunc(record, func(f seenField) bool { return strings.HasPrefix(f.show, "127.0.1.") }); at >= 0 {
				from = record[at].show
			}
			after[from] = append(after[from], record)
		}
	}
	if n := len(after[""]); n > 0 {
		t.Errorf("%d records name no exporter: %v", n, after[""][0])
	}
	records, same := 0, 0
	for i, name := range names {
		from := fmt.Sprint("127.0.1.", i+1)
		// One recording has only a template.
		if len(before[from]) != len(after[from]) || len(before[from]) == 0 && name != "netflow9_test_cisco_wlc_8510" {
			t.Errorf("%s: %d records became %d", name, len(before[from]), len(after[from]))
			continue
		}
		equal, exceptions := compareFlows(t, name, before[from], after[from])
		t.Logf("%-52s %3d records, %5d equal values %s", name, len(before[from]), equal, strings.TrimPrefix(fmt.Sprint(exceptions), "map"))
		records, same = records+len(before[from]), same+equal
	}
	t.Logf("%d exporters, %d datagrams, %d records, %d equal values", len(names), len(sent), records, same)
	if records < len(sent) {
		t.Errorf("tshark found only %d records", records)
	}
}

func compareFlows(t *testing.T, exporter string, before, after [][]seenField) (equal int, exceptions map[string]int) {
	exceptions = map[string]int{}
	for i, record := range before {
		left := after[i]
		changed := slices.DeleteFunc(record, func(f seenField) bool {
			at := slices.Index(left, f)
			if at >= 0 {
				left, equal = slices.Delete(left, at, at+1), equal+1
			}
			return at >= 0
		})
		for _, f := range changed {
			why := flowException(f, left)
			if exceptions[why]++; why == "" && exceptions[why] <= 2 {
				t.Errorf("%s, record %d: %v is not among %v", exporter, i+1, f, left)
			}
		}
	}
	return equal, exceptions
}
