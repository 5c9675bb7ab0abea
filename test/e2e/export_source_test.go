//go:build integration && linux

package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
	"github.com/mibflow/mibflow/test/harness"
)

// keptSite is a distantSite with devices in a third namespace, so that their addresses are not the mediator's.
type keptSite struct {
	*distantSite
	devices trapNamespace
}

var keptDevices = []string{"198.51.100.2", "198.51.100.3", "2001:db8:1::2", "2001:db8:1::3"}

func keptConfig(url, keys string) string {
	return fmt.Sprintf(`
bus: {partitions: 1}
credentials: {legacy: {community: %s}}
traps: {listen: ["[::]:162"], credentials: [legacy]}
flows: {listen: ["0.0.0.0:2055"], networks: [198.51.100.0/24]}
collectors: [{url: %q, %s}]
`, trapCommunity, url, keys)
}

func newKeptSite(t *testing.T, url, keys string) *keptSite {
	s := &keptSite{&distantSite{t: t, near: newTrapNamespace(t), far: newTrapNamespace(t)}, newTrapNamespace(t)}
	s.near.connect("lan", "192.0.2.1/24", s.far, "192.0.2.10/24")
	s.near.connect("site", "198.51.100.1/24", s.devices, "198.51.100.2/24")
	s.near.ip("address add 2001:db8::1/64 dev lan nodad", "address add 2001:db8:1::1/64 dev site nodad")
	s.far.ip("address add 2001:db8::10/64 dev lan nodad", "route add default via 192.0.2.1")
	s.devices.ip("address add 198.51.100.3/24 dev site", "address add 2001:db8:1::2/64 dev site nodad", "address add 2001:db8:1::3/64 dev site nodad")
	s.Mediator = harness.Prepare(t, keptConfig(url, keys))
	// It has no other capability than those that the docs ask for.
	s.Restart(append(s.near.wrapper(), testenv.Tool(t, "setpriv"), "--bounding-set=-all,+net_raw,+net_bind_service")...)
	s.client.Transport = &http.Transport{DialContext: s.dialInside}
	t.Cleanup(s.client.CloseIdleConnections)
	return s
}

func (s *keptSite) informFrom(device string, n int32) {
	from, inside, to := netip.MustParseAddr(device), s.devices, "198.51.100.1:162"
	if from.IsLoopback() {
		inside, to = s.near, "127.0.0.1:162"
	} else if from.Is6() {
		to = "[2001:db8:1::1]:162"
	}
	inside.dial(from, netip.MustParseAddrPort(to)).ask(trapMessage(snmp.InformRequest, n, ""))
}

// sendersOf waits for n records, and returns who sent each device's. It fails on a complaint of the collector's.
func sendersOf(t *testing.T, collector *harness.Process, n int) map[string]netip.AddrPort {
	t.Helper()
	testenv.Eventually(t, fmt.Sprint(n, " notifications"), func() bool {
		output := collector.Output()
		return strings.Count(output, `"notification":"coldStart"`) >= n && strings.HasSuffix(output, "\n")
	})
	senders := map[string]netip.AddrPort{}
	for line := range strings.Lines(collector.Output()) {
		var r struct{ Exporter, Device string }
		if json.Unmarshal([]byte(line), &r) != nil {
			if !strings.Contains(strings.ToLower(line), "listening") {
				t.Fatalf("the collector says: %s", line)
			}
			continue
		}
		sender, err := netip.ParseAddrPort(strings.TrimPrefix(r.Exporter, "udp://"))
		trapMust(t, err)
		if earlier, known := senders[r.Device]; known && earlier != sender {
			t.Fatalf("the records of %s came from %v, and then from %v", r.Device, earlier, sender)
		}
		senders[r.Device] = sender
	}
	return senders
}

func TestRecordsLeaveFromTheirDevicesAddressesAcrossAReload(t *testing.T) {
	t.Parallel()
	for url, own := range map[string]string{"udp://192.0.2.10": "192.0.2.1", "udp://[2001:db8::10]": "2001:db8::1"} {
		t.Run(own, func(t *testing.T) {
			t.Parallel()
			s, ours := newKeptSite(t, url, "keep_source: true"), netip.MustParseAddr(own)
			c, devices := s.collect(url), append([]string{"127.0.0.9"}, keptDevices...)
			for round := range 2 {
				for i, device := range devices {
					s.informFrom(device, int32(10*round+i+1))
				}
				if sendersOf(t, c, (round+1)*len(devices)); round == 0 {
					s.Write("mediator.yaml", keptConfig(url, "keep_source: true, form: indexed"))
					s.Signal(syscall.SIGHUP)
					testenv.Eventually(t, "the reload", func() bool { return s.metric(`config_reloads_total{result="applied"}`) == 1 })
				}
			}
			senders := sendersOf(t, c, 2*len(devices))
			for _, device := range devices {
				want := netip.MustParseAddr(device)
				if want.IsLoopback() || want.Is4() != ours.Is4() {
					want = ours
				}
				testenv.Equal(t, senders[device], netip.AddrPortFrom(want, senders[devices[0]].Port()))
			}
			s.expect(10, 0, 1)
			otherFamily, unroutable := 4.0, 2.0
			if ours.Is6() {
				otherFamily, unroutable = 6, 0
			}
			testenv.Equal(t, s.metric(`export_source_not_kept_total{collector="main",reason="other_family"}`), otherFamily)
			testenv.Equal(t, s.metric(`export_source_not_kept_total{collector="main",reason="unroutable"}`), unroutable)
		})
	}
}

func TestADeadCollectorShowsAlthoughItsRefusalsGoToTheDevices(t *testing.T) {
	t.Parallel()
	s := newKeptSite(t, "udp://192.0.2.10", "keep_source: true")
	s.informFrom(keptDevices[0], 1)
	s.informFrom(keptDevices[1], 2)
	s.expect(0, 2, 0)
	c := s.collect("udp://192.0.2.10")
	s.Await(`(?s)exporting to a collector.*exporting to a collector`)
	s.informFrom(keptDevices[0], 3)
	s.informFrom(keptDevices[1], 4)
	testenv.Equal(t, len(sendersOf(t, c, 2)), 2)
	s.expect(2, 2, 1)
}

func TestAnAddressThatMayNotLeaveCostsOnlyItsOwnRecords(t *testing.T) {
	t.Parallel()
	s := newKeptSite(t, "udp://192.0.2.10", "keep_source: true")
	c, rule := s.collect("udp://192.0.2.10"), " from "+keptDevices[0]+" to 192.0.2.10 prohibit"
	s.near.ip("rule add" + rule)
	s.informFrom(keptDevices[0], 1)
	s.informFrom(keptDevices[1], 2)
	s.expect(1, 1, 1)
	s.Await(`a device's records are lost.*` + keptDevices[0])
	s.near.ip("rule delete" + rule)
	s.informFrom(keptDevices[0], 3)
	testenv.Equal(t, len(sendersOf(t, c, 2)), 2)
}

// The router also exports to nfcapd itself, with the domain and the template ID that routers favour.
func TestNfcapdFilesFlowsUnderTheirRouters(t *testing.T) {
	t.Parallel()
	s, folder := newKeptSite(t, "udp://192.0.2.10:2055", "keep_source: true, include: {kinds: [flows]}"), t.TempDir()
	s.devices.connect("direct", "203.0.113.2/24", s.far, "203.0.113.10/24")
	nfcapd := harness.Launch(t, s.far.command(testenv.Tool(t, "nfcapd"), "-4", "-p", "2055", "-w", folder, "-t", "2"))
	nfcapd.Await("Startup")
	s.far.ip("route add " + keptDevices[0] + " via 203.0.113.2")
	want := map[string]bool{}
	exporter := func(router, to string) func(packets int) {
		conn, sent := s.devices.dial(netip.MustParseAddr(router), netip.MustParseAddrPort(to)), 0
		return func(packets int) {
			sets := wiretest.Set(256, "\xc6\x33\x64\x01\xc6\x33\x64\x02", wiretest.U32(packets))
			if sent == 0 {
				sets = wiretest.Set(2, wiretest.U16(256, 3, 8, 4, 12, 4, 2, 4)) + sets
			}
			conn.send([]byte(wiretest.U16(10, 16+len(sets)) + wiretest.U32(int(time.Now().Unix())) + wiretest.U32(sent) + wiretest.U32(1) + sets))
			sent++
			want[fmt.Sprint(router, " ", packets)] = true
		}
	}
	direct := exporter(keptDevices[0], "203.0.113.10:2055")
	first, second := exporter(keptDevices[0], "198.51.100.1:2055"), exporter(keptDevices[1], "198.51.100.1:2055")
	for round := 1; round <= 3; round++ {
		direct(100 + round)
		first(200 + round)
		second(300 + round)
		testenv.Eventually(t, "nfdump to show every flow under its router", func() bool {
			got := map[string]bool{}
			files, _ := filepath.Glob(filepath.Join(folder, "nfcapd.2*")) // the pattern is sound
			for _, file := range files {
				out, _ := testenv.Output(t, "nfdump", "-r", file, "-q", "-N", "-o", "fmt:%ra %ipkt")
				for line := range strings.Lines(strings.ReplaceAll(out, "No matching flows\n", "")) {
					got[strings.Join(strings.Fields(line), " ")] = true
				}
			}
			return maps.Equal(got, want)
		})
	}
	nfcapd.Await(`Sequence Errors: 0`)
	for line := range strings.Lines(nfcapd.Output()) {
		if strings.Contains(line, "Sequence Errors") && !strings.Contains(line, "Sequence Errors: 0, Bad Packets: 0") {
			t.Errorf("nfcapd says: %s", line)
		}
	}
}

func TestWithoutThePrivilegeKeepSourceNamesTheCure(t *testing.T) {
	t.Parallel()
	const url, cure = "udp://127.0.0.1:4739", ` needs the capability CAP_NET_RAW.*AmbientCapabilities.*setcap`
	unprivileged := append(newTrapNamespace(t).wrapper(), testenv.Tool(t, "setpriv"), "--bounding-set=-net_raw,-net_admin")
	for command, status := range map[string]int{"run": 1, "check": 0} {
		p := harness.Launch(t, exec.Command(unprivileged[0], append(unprivileged[1:], harness.Binary(t), command,
			"--community", trapCommunity, "--collector", url, "--keep-source", "--data-dir", t.TempDir())...))
		testenv.Equal(t, p.Wait(), status)
		p.Await("--keep-source" + cure)
	}
	m := harness.Prepare(t, keptConfig(url, "keep_source: false"))
	m.Restart(unprivileged...)
	m.Write("mediator.yaml", keptConfig(url, "keep_source: true"))
	m.Signal(syscall.SIGHUP)
	if m.Await("keep_source" + cure); m.Exited() {
		t.Error("a refused reload ended the mediator")
	}
}
