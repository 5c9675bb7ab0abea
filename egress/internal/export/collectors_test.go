//go:build integration

package export

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

// daemon is another project's collector, on a loopback port.
type daemon struct {
	t    *testing.T
	port string
	log  string
}

func newDaemon(t *testing.T) *daemon {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	return &daemon{t: t, port: fmt.Sprint(socket.LocalAddr().(*net.UDPAddr).Port), log: filepath.Join(t.TempDir(), "log")}
}

func (d *daemon) start(tool string, args ...string) {
	log, err := os.Create(d.log)
	if err != nil {
		d.t.Fatal(err)
	}
	defer log.Close()
	cmd := exec.Command(testenv.Tool(d.t, tool), args...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = log, log, &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		d.t.Fatal(err)
	}
	d.t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // nfacctd forks its plugins
		if _ = cmd.Wait(); d.t.Failed() {
			d.t.Logf("%s wrote:\n%.3000s", tool, contentOf(d.log))
		}
	})
}

func contentOf(path string) string {
	data, _ := os.ReadFile(path) // it may not exist yet
	return string(data)
}

// feed sends the observations, with their templates, until the collector shows that it has them.
func (d *daemon) feed(s *session, arrived func() bool, observations ...*batch.Shaped) {
	socket, err := net.Dial("udp", "127.0.0.1:"+d.port)
	if err != nil {
		d.t.Fatal(err)
	}
	defer socket.Close()
	var sent time.Time
	testenv.Eventually(d.t, "the collector's output", func() bool {
		if time.Since(sent) > 300*time.Millisecond {
			sent = time.Now()
			s.Refresh()
			s.send(observations...)
			for _, m := range testenv.Messages(s.out.Messages) {
				_, _ = socket.Write(m) // refused until it listens
			}
		}
		return arrived()
	})
}

// portValues are some of what the second port of fake.Ports must show.
func portValues() map[string]string {
	return map[string]string{
		"ingressInterface": "2", "interfaceName": "Gi0/2", "interfaceDescription": "GigabitEthernet0/2", "ifAlias": "uplink to core2",
		"ifHCInOctets": hcInOctets(2), "ifInOctets": "2010", "ifOutErrors": "2020", "ifMtu": "2004", "ifSpecific": "0.0",
		"originalExporterIPv4Address": "192.0.2.1", "mibContextName": "red", "flowId": "77", "observationTimeMilliseconds": fmt.Sprint(fake.Time),
	}
}

func redPorts() *batch.Shaped {
	poll := fake.Ports(77, 2)
	poll.Context = "red"
	return poll
}

func lineWith(text, part string) string {
	for line := range strings.Lines(text) {
		if strings.Contains(line, part) && strings.HasSuffix(line, "\n") {
			return line
		}
	}
	return ""
}

func TestGoflow2NamesMappedValues(t *testing.T) {
	s, d := newSession(t, udp, collector(t, content.FormMapped)), newDaemon(t)
	d.start("goflow2", "-listen", "netflow://127.0.0.1:"+d.port, "-addr", "", "-format", "json", "-mapping", printed(t, s, "goflow2"))
	const trap = `"snmpTrapOID":"1.3.6.1.6.3.1.1.5.3"`
	d.feed(s, func() bool {
		return lineWith(contentOf(d.log), "Gi0/2") != "" && lineWith(contentOf(d.log), trap) != ""
	}, redPorts(), fake.LinkDown(78))
	var got map[string]json.RawMessage
	if err := json.Unmarshal([]byte(lineWith(contentOf(d.log), "Gi0/2")), &got); err != nil {
		t.Fatal(err)
	}
	for name, want := range portValues() {
		if strings.Trim(string(got[name]), `"`) != want {
			t.Errorf("%s is %s, want %s", name, got[name], want)
		}
	}
}

func TestNfacctdNamesMappedValues(t *testing.T) {
	s, d := newSession(t, udp, collector(t, content.FormMapped)), newDaemon(t)
	output := filepath.Join(t.TempDir(), "out.csv")
	var err error // as docs/collectors.md suggests, ifName gets an element of its own
	if s.Collector.Mapping, err = mapping.Parse("elements", []byte(contentOf(numbered(t))+"1000 1.3.6.1.2.1.31.1.1.1.1 text ifName\n")); err != nil {
		t.Fatal(err)
	}
	most := []oid.OID{fake.OID("ifName")} // that pmacct takes
	for _, e := range s.Collector.Mapping.Elements[:52] {
		most = append(most, e.Object)
	}
	settings := fmt.Sprintf("nfacctd_ip: 127.0.0.1\nnfacctd_port: %s\nplugins: print\nprint_output: csv\nprint_refresh_time: 1\n"+
		"print_output_file: %s\nprint_output_file_append: true\naggregate_primitives: %s\n", d.port, output, printed(t, s, "pmacct", most...))
	d.start("nfacctd", "-f", testenv.File(t, "nfacctd.conf", []byte(settings+contentOf(printed(t, s, "pmacct-aggregate", most...)))))
	d.feed(s, func() bool { return lineWith(contentOf(output), "Gi0/2") != "" }, redPorts())
	text := contentOf(output)
	rows, err := csv.NewReader(strings.NewReader(lineWith(text, "") + lineWith(text, "Gi0/2"))).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	got := map[string]string{}
	for i, name := range rows[0] {
		got[strings.ToLower(name)] = rows[1][i]
	}
	values := portValues()
	values["ifName"], values["interfaceName"] = values["interfaceName"], ""
	values["interfaceDescription"] = strings.ReplaceAll(fmt.Sprintf("% X", values["interfaceDescription"]), " ", "-")
	for name, want := range values {
		if got[strings.ToLower(name)] != want {
			t.Errorf("%s is %q, want %s", name, got[strings.ToLower(name)], want)
		}
	}
}

func TestNfdumpReadsMeterFlows(t *testing.T) {
	s, d, folder := newSession(t, udp, collector(t, content.FormRow, "meter_flows: true")), newDaemon(t), t.TempDir()
	d.start("nfcapd", "-b", "127.0.0.1", "-p", d.port, "-w", folder, "-t", "2")
	var out string
	d.feed(s, func() bool {
		files, _ := filepath.Glob(filepath.Join(folder, "nfcapd.2*")) // the pattern is sound
		if len(files) > 0 {
			out, _ = testenv.Output(t, "nfdump", "-r", files[len(files)-1], "-q", "-N", "-6", "-o", "fmt:%ts %te %pr %sa %sp %da %dp %dmk %ibyt %ipkt %obyt %opkt %in %out")
		}
		return strings.Contains(out, "2001:db8::1")
	}, meterPoll(meterFlow(false), ipv6Flow()))
	out = strings.Join(strings.Fields(out), " ")
	for _, flow := range []string{"192.0.2.5 50000 198.51.100.0 443 23", "2001:db8::1 50000 2001:db8:: 443 32"} {
		if !strings.Contains(out, "2023-11-14 21:13:21.000 2023-11-14 21:14:21.000 6 "+flow+" 34359738368 60 8000 40 1 2") {
			t.Errorf("nfdump lacks %s:\n%.600s", flow, out)
		}
	}
}
