//go:build integration

package export

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
	fake "github.com/mibflow/mibflow/internal/export/exporttest"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

func writeFile(t *testing.T, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// run returns a tool's output, and its complaints.
func run(t *testing.T, tool string, args ...string) (out, complaints string) {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, tool), args...)
	cmd.Stderr, cmd.Env = &stderr, append(os.Environ(), "TZ=UTC")
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", tool, err, stderr.String())
	}
	return string(output), stderr.String()
}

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
			if form == config.FormMapped && name == "options" {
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
		out, _ := run(t, "python3", audit, writeFile(t, "export.ipfix", s.stream))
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
			if form == config.FormMapped {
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
		if form == config.FormMapped {
			name, ways = "ifHCInOctets", [][]string{{"--rfc5610"}, {"--element-file", printed(t, s, "libfixbuf")}}
		}
		for _, way := range ways {
			out, complaints := run(t, "ipfixDump", append(way, "--data", "--in", writeFile(t, "export.ipfix", s.stream))...)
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
	text, err := s.Collector.Mapping.Print(format, only)
	if err != nil {
		t.Fatal(err)
	}
	return writeFile(t, format, []byte(text))
}

// tshark shows messages as UDP datagrams in a capture file.
func tshark(t *testing.T, stream []byte, args ...string) string {
	t.Helper()
	le, be := binary.LittleEndian, binary.BigEndian
	capture := []byte("\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x04\x00\x65\x00\x00\x00") // pcap of raw IP
	for _, m := range messages(stream) {
		ip := append(be.AppendUint16([]byte{0x45, 0}, uint16(28+len(m))), 0, 0, 0, 0, 64, 17, 0, 0, 192, 0, 2, 1, 192, 0, 2, 10)
		packet := slices.Concat(be.AppendUint16(be.AppendUint16(be.AppendUint16(ip, 50000), 4739), uint16(8+len(m))), []byte{0, 0}, m)
		capture = append(le.AppendUint32(le.AppendUint32(le.AppendUint64(capture, 0), uint32(len(packet))), uint32(len(packet))), packet...)
	}
	out, _ := run(t, "tshark", append([]string{"-n", "-r", writeFile(t, "export.pcap", capture), "-d", "udp.port==4739,cflow"}, args...)...)
	return out
}

func TestTsharkReadsEveryForm(t *testing.T) {
	eachSample(t, func(t *testing.T, form string, s *session) {
		if s.Collector.MaxTemplates == 64 {
			return // withdrawals are not sent over UDP
		}
		out := tshark(t, s.stream, "-V", "-O", "cflow")
		if at := regexp.MustCompile(`(?i)malformed|expert info|no template found`).FindStringIndex(out); at != nil {
			t.Fatalf("tshark finds a fault:\n%s", out[max(at[0]-800, 0):min(at[1]+300, len(out))])
		}
		want := map[string]string{config.FormIndexed: hcInOctets(samplePorts), config.FormMapped: fmt.Sprint("Gi0/", samplePorts)}[form]
		if !strings.Contains(out, want) || strings.Count(out, "Flow Id: ") != len(s.records()) {
			t.Errorf("tshark shows %d records of %d, or lacks %q", strings.Count(out, "Flow Id: "), len(s.records()), want)
		}
	})
}

func TestTsharkReadsMeterFlows(t *testing.T) {
	s := newSession(t, udp, collector(t, config.FormRow, "meter_flows: true"))
	s.send(meterPoll(meterFlow(false)))
	args := []string{"-T", "fields", "-E", "separator=/s"}
	for _, field := range []string{"srcaddr", "dstaddr", "dstmask", "srcport", "dstport", "protocol", "permanent_octets", "permanent_packets", "srcmac"} {
		args = append(args, "-e", "cflow."+field)
	}
	if got := tshark(t, s.stream, args...); got != "192.0.2.5 198.51.100.0 23 50000 443 6 34359738368,8000 60,40 00:00:5e:00:53:01\n" {
		t.Errorf("tshark shows %q", got)
	}
}
