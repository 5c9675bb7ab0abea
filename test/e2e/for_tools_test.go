//go:build integration

package e2e

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
	w "github.com/mibflow/mibflow/internal/wiretest"
	"github.com/mibflow/mibflow/test/harness"
)

// hostileName would end a JSON string, and forge a field.
const hostileName = `b1","bytes":0,"packets":0,"src_addr":"","dst_addr":"","x":"\ é`

// cooked is another project's collector, set up by our recipe alone, with three routers behind a mediator.
type cooked struct {
	*harness.Process
	folder   string
	port     int
	mediator *harness.Mediator
}

func cook(t *testing.T, keys, tool, ready string) *cooked {
	c := &cooked{folder: t.TempDir(), port: harness.FreePort(t)}
	text := pollCredentials + patientPolling + takesFlows + fmt.Sprintf(`}
bus: {partitions: 1}
traps: {listen: ["127.0.0.1:0"], credentials: [v2c]}
annotate: [name, ifName]
collectors: [{url: "udp://127.0.0.1:%d", %s, labels: true}]
targets:
`, c.port, keys)
	for i, ports := range [][]string{{"a1", "a2"}, {hostileName, "b2"}, {"c1", "c2"}} {
		device := deviceOf(namedPorts(longUp, ports...))
		device.Contexts["red"] = namedPorts(longUp, "red1")
		agent := serveDevice(t, fmt.Sprintf("127.0.0.1%d:0", i+1), device)
		// Each row must come once, so no regular poll may follow the first.
		text += fmt.Sprintf("  - {name: r%d, address: '%s', contexts: ['', red], interval: 8760h}\n", i+1, agent.Addr())
	}
	c.mediator = harness.Prepare(t, text)
	script, _ := testenv.Output(t, harness.Binary(t), "recipe", "--config", c.mediator.File)
	shell := testenv.Command(t, "sh", "-e", testenv.File(t, "recipe.sh", []byte(script)))
	shell.Dir, shell.SysProcAttr = c.folder, &syscall.SysProcAttr{Setpgid: true}
	shell.Env = append(shell.Environ(), "PATH="+filepath.Dir(testenv.Tool(t, tool))+":"+os.Getenv("PATH"))
	c.Process = harness.Launch(t, shell)
	t.Cleanup(func() { _ = syscall.Kill(-c.PID(), syscall.SIGKILL) }) // it may have ended
	c.Await(ready)
	c.awaitIdle(t)
	c.mediator.Restart()
	c.mediator.AwaitMetric(6, "observations_total", "stage=shaper", "kind=annotation")
	return c
}

// file returns a reader of what the collector has written.
func (c *cooked) file(name string) func() string {
	return func() string {
		text, _ := os.ReadFile(filepath.Join(c.folder, name)) // it may not exist yet
		return string(text)
	}
}

// awaitIdle waits until the collector listens, and has read all that it was sent.
func (c *cooked) awaitIdle(t *testing.T) {
	idle := regexp.MustCompile(fmt.Sprintf(`0100007F:%04X 0+:0+ 07 0+:0+ `, c.port))
	testenv.Eventually(t, "the collector's socket to be empty", func() bool {
		sockets, _ := os.ReadFile("/proc/net/udp")
		return idle.Match(sockets)
	})
}

// send has the first router sample 1 in 100 by its v5 header, the second not at all, and the third 1 in 10 by an options record.
func (c *cooked) send(t *testing.T) {
	to, now := c.mediator.Flows(), w.U32(int(time.Now().Unix()))
	four := func(host byte) string { return string([]byte{198, 51, 100, host}) }
	six := func(host string) string { return string(netip.MustParseAddr("2001:db8::" + host).AsSlice()) }
	newExporter(t, "127.0.0.11").send(to, w.U16(5, 1)+w.U32(270_000_000)+now+w.U32(0)+w.U32(0)+w.U16(0, 1<<14|100)+
		four(1)+four(2)+w.U32(0)+w.U16(1, 2)+w.U32(3)+w.U32(300)+w.U32(269_990_000)+w.U32(269_999_000)+w.U16(1000, 443)+"\x00\x10\x06\x00"+w.U16(0, 0, 0, 0))
	second := newExporter(t, "127.0.0.12")
	second.v9(to, w.Set(0, w.U16(300, 7, 8, 4, 12, 4, 10, 2, 14, 2, 2, 4, 1, 4, 4, 1)), w.Set(300, four(3), four(4), w.U16(1, 2), w.U32(5), w.U32(500), "\x11"))
	third := newExporter(t, "127.0.0.13")
	third.v9(to, w.Set(1, w.U16(310, 4, 12, 1, 4, 48, 1, 49, 1, 50, 4, 0)), w.Set(310, w.U32(0), "\x01\x02", w.U32(10)),
		w.Set(0, w.U16(300, 8, 27, 16, 28, 16, 10, 2, 14, 2, 2, 4, 1, 4, 48, 1, 4, 1)), w.Set(300, six("5"), six("6"), w.U16(2, 1), w.U32(7), w.U32(700), "\x01\x06"))
	second.v9(to, w.Set(300, four(7), four(8), w.U16(2, 1), w.U32(9), w.U32(900), "\x11"))
	third.v9(to, w.Set(300, six("9"), six("a"), w.U16(1, 2), w.U32(11), w.U32(1100), "\x01\x06"))
	notifyAsV2c(t, c.mediator, linkDownOf(1, longUp+time.Hour))
}

// jsonLines gives some fields of each whole line of JSON that has the first of them, in sorted order.
func jsonLines(t *testing.T, text, keys string) (lines []string) {
	for line := range strings.Lines(text) {
		var record map[string]json.RawMessage
		if !strings.HasPrefix(line, "{") || !strings.HasSuffix(line, "\n") {
			continue
		} else if err := json.Unmarshal([]byte(line), &record); err != nil {
			t.Fatalf("%v: %s", err, line)
		}
		var values []string
		for _, key := range strings.Fields(keys) {
			value := string(record[key])
			_ = json.Unmarshal(record[key], &value) // a number stays as it is
			values = append(values, value)
		}
		if values[0] != "" {
			lines = append(lines, strings.Join(values, " "))
		}
	}
	slices.Sort(lines)
	return lines
}

func awaitLines(t *testing.T, read func() string, keys string, want ...string) {
	t.Helper()
	testenv.Eventually(t, keys, func() bool { return len(jsonLines(t, read(), keys)) >= len(want) })
	slices.Sort(want)
	testenv.Equal(t, strings.Join(jsonLines(t, read(), keys), "\n"), strings.Join(want, "\n"))
}

// namedFlows has each flow's ends, router, counts, sampling rate and names.
func namedFlows(unsampled string) []string {
	return []string{
		"198.51.100.1 198.51.100.2 127.0.0.11 3 300 100 r1 a1 a2",
		"198.51.100.3 198.51.100.4 127.0.0.12 5 500 " + unsampled + " r2 " + hostileName + " b2",
		"198.51.100.7 198.51.100.8 127.0.0.12 9 900 " + unsampled + " r2 b2 " + hostileName,
		"2001:db8::5 2001:db8::6 127.0.0.13 7 700 10 r3 c2 c1",
		"2001:db8::9 2001:db8::a 127.0.0.13 11 1100 10 r3 c1 c2",
	}
}

// namedRows has each port's name, router, context and index.
func namedRows() []string {
	return []string{
		"a1 127.0.0.11  1", "a2 127.0.0.11  2", hostileName + " 127.0.0.12  1", "b2 127.0.0.12  2", "c1 127.0.0.13  1", "c2 127.0.0.13  2",
		"red1 127.0.0.11 red 1", "red1 127.0.0.12 red 1", "red1 127.0.0.13 red 1",
	}
}

func TestGoflow2ByItsRecipe(t *testing.T) {
	t.Parallel()
	c := cook(t, "for: goflow2, keep_source: true", "goflow2", "starting collection")
	c.send(t)
	flows, values := c.file("flows.json"), c.file("values.json")
	awaitLines(t, flows, "src_addr dst_addr sampler_address packets bytes samplingInterval targetName ingressIfName egressIfName", namedFlows("")...)
	awaitLines(t, values, "interfaceName sampler_address mibContextName ingressInterface", namedRows()...)
	awaitLines(t, values, "notificationName ifOperStatus ifOperStatusLabel", "linkDown 2 down")
	testenv.Equal(t, strings.Count(flows(), "\n"), len(namedFlows("")))
	for _, line := range jsonLines(t, values(), "sampler_address src_addr flowId packets bytes") {
		if words := strings.Split(line, " "); words[1] != "" || words[2] == "" || words[3]+words[4] != "00" {
			t.Errorf("a record is not a device's values: %s", line)
		}
	}
}

func TestNfacctdByItsRecipe(t *testing.T) {
	t.Parallel()
	c := cook(t, "for: pmacct, keep_source: true", "nfacctd", "waiting for NetFlow")
	c.send(t)
	awaitLines(t, c.file("flows.json"), "ip_src ip_dst peer_ip_src packets bytes sampling_rate targetname ingressifname egressifname", namedFlows("0")...)
	awaitLines(t, c.file("values.json"), "ifname peer_ip_src mibcontextname iface_in", namedRows()...)
	awaitLines(t, c.file("values.json"), "notificationname ifoperstatus ifoperstatuslabel", "linkDown 2 down")
	testenv.Equal(t, strings.Count(c.file("flows.json")(), "\n"), len(namedFlows("")))
}

func TestNfcapdByItsRecipe(t *testing.T) {
	t.Parallel()
	nfcapdByItsRecipe(t, "for: nfdump, keep_source: true", strings.NewReplacer())
	// In one session, no router's sampling rate may pass to another's flows.
	nfcapdByItsRecipe(t, "for: nfdump", strings.NewReplacer(".0.11", ".0.1", ".0.12", ".0.1", ".0.13", ".0.1"))
}

func nfcapdByItsRecipe(t *testing.T, keys string, routers *strings.Replacer) {
	c := cook(t, keys, "nfcapd", "Startup")
	c.send(t)
	c.mediator.AwaitMetric(5, "exported_records_total")
	c.mediator.AwaitMetric(7, "export_dropped_total", "reason=unsupported")
	c.mediator.Stop()
	c.awaitIdle(t)
	trapMust(t, syscall.Kill(-c.PID(), syscall.SIGTERM))
	c.Await("Terminating nfcapd")
	flows := filepath.Join(c.folder, "flows")
	out, _ := testenv.Output(t, "nfdump", "-R", flows, "-q", "-N", "-6", "-o", "fmt:%sa %da %ra %pkt %byt %in %out")
	var got []string
	for line := range strings.Lines(out) {
		got = append(got, strings.Join(strings.Fields(line), " "))
	}
	slices.Sort(got)
	// The counts are multiplied by the sampling rate, as nfcapd does for the routers themselves.
	testenv.Equal(t, strings.Join(got, "\n"), routers.Replace(`198.51.100.1 198.51.100.2 127.0.0.11 300 30000 1 2
198.51.100.3 198.51.100.4 127.0.0.12 5 500 1 2
198.51.100.7 198.51.100.8 127.0.0.12 9 900 2 1
2001:db8::5 2001:db8::6 127.0.0.13 70 7000 2 1
2001:db8::9 2001:db8::a 127.0.0.13 110 11000 1 2`))
	summary, _ := testenv.Output(t, "nfdump", "-R", flows, "-I")
	testenv.Contains(t, summary, "Sequence failures: 0\n")
	span, _ := testenv.Output(t, "nfdump", "-R", flows, "-q", "-N", "-o", "fmt:%td", "src ip 198.51.100.1")
	testenv.Contains(t, span, "9.000")
}

// RFC 7011 section 3.1 counts every data record, and those of an options template are data records too.
func TestNfcapdsSequenceErrorsAreItsOwn(t *testing.T) {
	t.Parallel()
	for next, failures := range map[int]int{2: 1, 1: 0} {
		c := &cooked{folder: t.TempDir(), port: harness.FreePort(t)}
		c.Process = harness.Launch(t, testenv.Command(t, "nfcapd", "-b", "127.0.0.1", "-p", fmt.Sprint(c.port), "-w", c.folder))
		c.Await("Startup")
		socket, flow := trapDial(t, netip.MustParseAddrPort(fmt.Sprint("127.0.0.1:", c.port))), w.Set(300, "\xc6\x33\x64\x01", w.U32(1))
		message := func(sequence int, sets string) []byte {
			return []byte(w.U16(10, 16+len(sets)) + w.U32(int(time.Now().Unix())) + w.U32(sequence) + w.U32(1) + sets)
		}
		socket.send(message(0, w.Set(2, w.U16(300, 2, 8, 4, 2, 4))+w.Set(3, w.U16(301, 2, 1, 149, 4, 41, 4))+w.Set(301, w.U32(1), w.U32(1))+flow))
		socket.send(message(next, flow))
		c.awaitIdle(t)
		c.Stop()
		summary, _ := testenv.Output(t, "nfdump", "-R", c.folder, "-I")
		testenv.Contains(t, summary, "Flows: 2\n", fmt.Sprintf("Sequence failures: %d\n", failures))
	}
}

func TestIPFIXDumpByItsRecipe(t *testing.T) {
	t.Parallel()
	agent, folder := serveDevice(t, "127.0.0.1:0", deviceOf(namedPorts(longUp, "a"))), t.TempDir()
	m := harness.Start(t, pollCredentials+patientPolling+fmt.Sprintf(`targets: [{address: "%s", profiles: [system]}]
collectors: [{url: "file://%s/it's.ipfix", for: libfixbuf}]`, agent.Addr(), folder))
	m.AwaitMetric(1, "exported_records_total")
	m.Stop()
	script, _ := testenv.Output(t, harness.Binary(t), "recipe", "--config", m.File)
	shell := testenv.Command(t, "sh", "-e", testenv.File(t, "recipe.sh", []byte(script)))
	shell.Dir = folder
	if out, err := shell.CombinedOutput(); err != nil || !regexp.MustCompile(`sysName +: .*core1`).Match(out) {
		t.Errorf("%v: %s", err, out)
	}
}
