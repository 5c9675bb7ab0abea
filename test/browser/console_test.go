//go:build integration

package browser

import (
	"fmt"
	"net/netip"
	"os/exec"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

func sendTrap(t *testing.T, to netip.AddrPort, community string, varbinds ...snmp.Varbind) {
	t.Helper()
	sender, err := notify.Open(notify.Config{To: to, Credential: &snmp.Credential{Version: snmp.V2c, Community: secret.New(community)}})
	if err != nil {
		t.Fatal(err)
	}
	defer sender.Close()
	if err := sender.Trap(simulate.Notification{OID: snmp.GenericTraps.Child(1), Varbinds: varbinds}); err != nil {
		t.Fatal(err)
	}
}

func TestFindADeviceAndWatchATrapInTheDemo(t *testing.T) {
	demo := harness.Launch(t, exec.Command(harness.Binary(t), "demo", "--http", "127.0.0.1:0", "--listen", "127.0.0.1:0"))
	p := open(t, demo.Await(`Console +(http://\S+)`))
	traps := netip.MustParseAddrPort(demo.Await(`snmptrap -v2c -c public (\S+)`))
	p.see(".problem", "No problems found")
	p.see("td", "access1")
	p.see(".chips a", "2 ok")
	p.look("demo-overview")

	p.search("core")
	p.see(".chips a", "1 in all")
	p.press("td a", "core1")
	p.see("td", "ospf2 context")
	p.see(".badge", "complete")
	p.keys(kb.Escape)
	p.see(".chips a", "1 in all")

	p.press("nav a", "Live")
	p.see("#live-status", "Watching")
	sendTrap(t, traps, "public")
	p.see("#records b", "coldStart")
	p.see("#records .device", "core1")
	p.look("demo-live")

	p.do(chromedp.SendKeys("#live-q", "ospfNbrStateChange"))
	p.await(`((all) => all.length > 0 && all.every((b) => b.textContent === "ospfNbrStateChange"))([...document.querySelectorAll("#records b")])`)
	p.press("#records summary", "ospfNbrStateChange")
	p.see("#records td", "ospfNbrState")
	p.see("#live-status", "Paused")
	p.look("demo-record")

	sendTrap(t, traps, "private")
	p.press("nav a", "Overview")
	p.press(".problem", "Refusing traps from 1 sender")
	p.see("td", "Its community is not among traps.credentials")

	demo.Stop()
	p.see("#notices", "This node does not answer")
}

func TestADevicesTextStaysText(t *testing.T) {
	const hostile = `<script>window.ran=1</script><img src=x onerror=window.ran=1>`
	agent, err := simulate.Listen("127.0.0.1:0", simulate.NewSwitch(hostile, simulate.EngineID(netip.MustParseAddr("192.0.2.1")), 2).Device("public"))
	if err != nil {
		t.Fatal(err)
	}
	defer agent.Close()
	m := harness.Start(t, fmt.Sprintf(`
credentials: {legacy: {version: 2c, community: public}}
traps: {listen: ["127.0.0.1:0"], credentials: [legacy]}
targets: [{address: %q, profiles: [system], interval: 1s}]
collectors: [{url: %q}]
`, agent.Addr(), harness.Collect(t, "tcp://127.0.0.1:0").URL))
	p := open(t, m.HTTP)
	isText := func(selector string) {
		t.Helper()
		p.see(selector, hostile)
		if p.holds(`window.ran || document.querySelector("main script, main img")`) {
			t.Fatalf("the name became markup in %s", selector)
		}
	}
	isText("td a")
	p.search("<script>")
	p.see(".chips a", "1 in all")
	p.press("td a", hostile)
	isText(".heading h1")
	isText(".grid td")
	p.look("hostile-device")
	p.press(".heading a", "Watch")
	p.see("#live-status", "Watching")
	sendTrap(t, m.Traps(), "public", snmp.Varbind{Name: oid.MustParse("1.3.6.1.2.1.1.6.0"), Type: snmp.OctetString, Octets: "trap" + hostile})
	p.see("#records .values", "trap"+hostile)
	isText("#records .device")
	p.press("#records summary", "coldStart")
	isText("#records td")
	p.press("nav a", "Traps")
	isText(".traps .device")
	isText(".traps .values")
	isText(".senders a")
	p.look("hostile-traps")
}

func TestSignInAndPageThroughBrokenDevices(t *testing.T) {
	var targets strings.Builder
	port := harness.FreePort(t)
	for i := range 60 {
		fmt.Fprintf(&targets, "  - {address: \"127.0.0.%d:%d\", name: edge%d, interval: 2s}\n", i+1, port, i+1)
	}
	m := harness.Start(t, fmt.Sprintf(`
http: {token: open-sesame-só}
credentials: {legacy: {version: 2c, community: public}}
polling: {timeout: 200ms, retries: 0}
collectors: [{name: main, url: "tcp://127.0.0.1:%d"}]
targets:
%s`, port, &targets))
	p := open(t, m.HTTP)
	p.see("h1", "Sign in")
	p.keys("guess\r")
	p.see("#refused", "refused")
	p.look("sign-in")
	p.keys("open-sesame-só\r")
	p.see(".problem", "Collector main is down")
	p.see(".problem", "No data from 60 devices")
	p.look("broken-overview")
	if p.holds(`location.href.includes("sesame") || document.cookie || localStorage.length`) {
		t.Error("the token is kept outside the tab")
	}

	p.press(".problem", "No data from")
	p.see(".pager", "50 of 60")
	p.press(".pager a", "Next")
	p.see("td a", "edge60")
	p.see(".pager", "10 of 60")
	p.look("broken-devices")
	p.press(".pager a", "Previous")
	p.see("td a", "edge50")
	p.press("nav a", "Cluster")
	p.see(".owner", "7")
	p.look("broken-cluster")
}
