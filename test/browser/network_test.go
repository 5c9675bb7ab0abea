//go:build integration

package browser

import (
	"fmt"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// all is the expression for the texts of some elements, joined by "|".
func all(selector string) string {
	return fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.textContent).join("|")`, selector)
}

// drawnRate reads a line's last point off the traffic graph as a person would: by its height between the axis's labels.
const drawnRate = `((tone) => {
	const graph = document.querySelector(".graph");
	const [, top, prefix] = [...graph.querySelectorAll(".axis.y text")].at(-1)?.textContent.match(/^([\d.]+) ([kMG]?)bit\/s$/) ?? [];
	const y = graph.querySelector("." + tone + " .line")?.getAttribute("d").split(",").at(-1);
	return top * { "": 1, k: 1e3, M: 1e6, G: 1e9 }[prefix] * (1 - y / 100);
})`

func TestADemoDevicesGraphHasItsRateAndAnEarlierTrapIsFound(t *testing.T) {
	demo := harness.Launch(t, exec.Command(harness.Binary(t), "demo", "--http", "127.0.0.1:0", "--listen", "127.0.0.1:0"))
	url := demo.Await(`Console +(http://\S+)`)
	twin := simulate.NewSwitch("access1", "", 2) // it counts what the demo's switch does
	sendTrap(t, netip.MustParseAddrPort(demo.Await(`snmptrap -v2c -c public (\S+)`)), "public",
		snmp.Varbind{Name: oid.MustParse("1.3.6.1.2.1.1.6.0"), Type: snmp.OctetString, Octets: "Basement, rack 12"})
	demo.Await(`notification coldStart`)
	demo.Await(`notification linkDown`)

	p := open(t, url)
	p.press("td a", "access1")
	p.press("td.port a", "Gi0/1")
	p.see(".chosen-name", "1 Gbit/s")
	for tone, column := range map[string]uint32{"in": 6, "out": 10} {
		counter, since := oid.MustParse("1.3.6.1.2.1.31.1.1.1").Child(column, 1), time.Now()
		before := twin.Get(counter).Number
		p.await(drawnRate + fmt.Sprintf(`(%q) > 0`, tone))
		testenv.Eventually(t, "the graph to have the simulated rate "+tone, func() bool {
			// The rate swings by a quarter, in a way that leaves the graph's last interval within a few percent of this one.
			now, octets := time.Now(), twin.Get(counter).Number
			want := 8 * float64(octets-before) / now.Sub(since).Seconds()
			since, before = now, octets
			return p.holds(fmt.Sprintf(`Math.abs(%s(%q) / %f - 1) < 0.08`, drawnRate, tone, want))
		})
	}
	p.await(`/^\d\d:\d\d/.test(` + all(".axis.x text") + `)`)
	p.see(".graph figcaption", "Mbit/s")
	// A gap divides a line.
	p.holds(`import("./static/graph.js").then((m) => (window.drawn = m.sparkline([1, 2, 3, 4, 5], [{ values: [null, 7, null, 8, 9], tone: "in" }])))`)
	p.await(`window.drawn?.querySelector(".line").getAttribute("d").match(/M/g).length === 2`)

	p.press("td.port a", "Gi0/2")
	p.see(".chosen-name", "to host2.example.net")
	for _, want := range []string{"Gi0/1|Gi0/2", "Gi0/2|Gi0/1"} {
		p.press("th a", "Port")
		p.await(fmt.Sprintf(`document.querySelector("th.port").ariaSort && %s === %q`, all("td.port a"), want))
	}
	p.press("th a", "ifInErrors")
	p.await(all("td.index") + ` === "2|1"`)

	p.press("nav a", "Devices")
	p.press("td a", "core1")
	p.await(all(".instances h3") + ` === "ospf1|ospf2"`)
	p.await(`(([a, b]) => a.offsetTop === b.offsetTop && a.textContent.includes("198.51.100.11") && b.textContent.includes("198.51.100.21"))` +
		`(document.querySelectorAll(".instances > section"))`)
	p.see(".records b", "linkDown")
	p.press(".picker a", "ospfNbrTable")
	p.see("th a", "ospfNbrRtrId")
	p.look("demo-device")

	p.press("nav a", "Traps")
	p.see(".senders a", "core1")
	p.see(".records b", "coldStart")
	p.look("demo-traps")
	p.do(chromedp.SendKeys("#traps-q", "basement"))
	p.await(all(".records b") + ` === "coldStart"`)
	p.press(".records summary", "coldStart")
	p.see(".records td", "Basement, rack 12")
	p.press(".origin a", "127.0.0.1")
	p.see(".heading", "not polled")
	p.see(".records b", "coldStart")
	p.look("demo-sender")
}

func TestLiveStartsFullAndItsFilterOnlyHides(t *testing.T) {
	collector := harness.Collect(t, "tcp://127.0.0.1:0")
	// With the history off, what is on the screen can't come back from the node.
	for _, history := range []string{"24MB", "0"} {
		m := harness.Start(t, trapsOnly+fmt.Sprintf("http: {history: %s}\ncollectors: [{url: %q}]", history, collector.URL))
		sender, err := notify.Open(notify.Config{To: m.Traps(), Credential: &snmp.Credential{Version: snmp.V2c, Community: secret.New("public")}})
		if err != nil {
			t.Fatal(err)
		}
		defer sender.Close()
		long := simulate.Notification{OID: oid.MustParse("1.3.6.1.4.1.32473" + strings.Repeat(".1234567", 12)), Context: "ospf1"}
		send := func() {
			if err := sender.Trap(long); err != nil {
				t.Fatal(err)
			}
			sendTrap(t, m.Traps(), "public")
		}
		if history != "0" {
			send()
			collector.Await(2, func(r *collect.Record) bool { return r.Kind == collect.Notification })
		}
		p := open(t, m.HTTP+"/#/live")
		p.see("#live-status", "Watching")
		if history == "0" {
			send()
		}
		count := func(n int) { p.await(fmt.Sprintf(`document.querySelectorAll("#records li").length === %d`, n)) }
		count(2)

		for _, width := range []int64{390, 1360} {
			p.do(chromedp.EmulateViewport(width, 860))
			p.await(`((tag) => tag.textContent === "ospf1" && tag.scrollWidth <= tag.clientWidth && ` +
				`tag.getBoundingClientRect().right <= tag.parentNode.getBoundingClientRect().right + 1)(document.querySelector("#records .tag"))`)
		}
		for _, c := range []struct {
			field, text string
			left        int
		}{{"q", "cold", 1}, {"q", "nothing", 0}, {"device", "127.0.", 2}, {"device", "127.0.0.0/8", 2}, {"device", "192.0.2.0/24", 0}} {
			p.do(chromedp.SendKeys("#live-"+c.field, c.text))
			p.await(fmt.Sprintf(`new URLSearchParams(location.hash.split("?")[1]).get(%q) === %q`, c.field, c.text))
			count(c.left)
			p.keys(strings.Repeat(kb.Backspace, len(c.text)))
			p.await(`location.hash === "#/live"`)
			count(2)
		}
		p.see("#live-status", "Watching")
	}
}

func TestADeviceThatHadNoRoomSaysSo(t *testing.T) {
	const devices = 10 // of which each takes over a tenth of the least history
	configuration := trapsOnly + fmt.Sprintf("http: {history: 4MB}\ncollectors: [{url: %q}]\ntargets:\n", harness.Collect(t, "tcp://127.0.0.1:0").URL)
	for i := range devices {
		agent, err := simulate.Listen(fmt.Sprintf("127.0.0.%d:0", i+1), simulate.NewSwitch(fmt.Sprint("sw", i+1), "", 300).Device("public"))
		if err != nil {
			t.Fatal(err)
		}
		defer agent.Close()
		configuration += fmt.Sprintf("- {address: %q, profiles: [interfaces], interval: 1h}\n", agent.Addr())
	}
	m := harness.Start(t, configuration)
	m.AwaitMetric(devices, "exported_observations_total")
	p := open(t, m.HTTP)
	shown := map[string]int{}
	for i := range devices {
		p.holds(fmt.Sprintf(`location.hash = "#/device?address=127.0.0.%d"`, i+1))
		p.see(".heading", fmt.Sprintf("127.0.0.%d:", i+1))
		for _, text := range []string{"has no room for every device", "more rows than there is room for"} {
			if p.holds(find("#view p", text)) {
				shown[text]++
				p.look(strings.ReplaceAll(text, " ", "-"))
			}
		}
	}
	if len(shown) != 2 {
		t.Errorf("the pages said %v", shown)
	}
}
