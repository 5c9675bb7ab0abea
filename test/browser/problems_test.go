//go:build integration

package browser

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

const trapsOnly = `
credentials: {legacy: {version: 2c, community: public}}
traps: {listen: ["127.0.0.1:0"], credentials: [legacy]}
`

func TestLossesAndMistakesAreOnTheFirstScreen(t *testing.T) {
	good := trapsOnly + fmt.Sprintf(`collectors:
- {name: gone, url: "udp://127.0.0.1:%d"}
- {name: picky, url: %q, exclude: {notifications: [coldStart]}}
`, harness.FreePort(t), harness.Collect(t, "tcp://127.0.0.1:0").URL)
	m := harness.Start(t, good)
	sendTrap(t, m.Traps(), "private")
	testenv.Eventually(t, "the dead collector to refuse", func() bool {
		sendTrap(t, m.Traps(), "public")
		return m.Metric("export_dropped_total", "reason=refused") > 0
	})
	m.Write("mediator.yaml", good+"drain_timeout: <b>soon</b>\nlog: {lvl: debug}")
	m.Signal(syscall.SIGHUP)
	p := open(t, m.HTTP)
	p.see(".problem.error", "Egress to gone is dropping observations")
	p.see(".lines li", `drain_timeout: "<b>soon</b>" is not a duration`)
	p.see(".lines li", "127.0.0.1: 1 datagram, wrong_community")
	p.see("h2", "Left out on purpose")
	p.see(".badge.error", "down")
	p.look("losing-overview")
}

func TestWaitingForTheBusIsSaidInEveryView(t *testing.T) {
	port := harness.FreePort(t)
	m := harness.Prepare(t, trapsOnly+fmt.Sprintf("bus: {url: 'nats://127.0.0.1:%d'}\ncollectors: [{url: 'tcp://127.0.0.1:%[1]d'}]\ntargets: ['127.0.0.1:%[1]d']", port))
	m.Launch()
	p := open(t, m.Await(`serving HTTP.*(http://[^"]+)"`))
	p.see(".problem", "Waiting for the bus")
	p.see(".badge", "not tried yet")
	p.look("waiting-overview")
	p.press("nav a", "Cluster")
	p.see("#notices", "Waiting for the bus")
	p.see(".badge", "waiting for the bus")
}
