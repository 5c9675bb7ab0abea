package e2e

import (
	"fmt"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

// serveHeld serves a device that holds its answers back until release.
func serveHeld(t *testing.T, d *simulate.Device) (agent *simulate.Agent, release func()) {
	released := make(chan struct{})
	d.Intercept = func(*snmp.Message, *snmp.PDU) bool {
		<-released
		return true
	}
	agent, release = serveDevice(t, "127.0.0.1:0", d), sync.OnceFunc(func() { close(released) })
	t.Cleanup(release)
	return agent, release
}

func TestPollsThatWaitForTheNodeAreNotBlamedOnTheirDevice(t *testing.T) {
	t.Parallel()
	stuck, _ := serveHeld(t, namedDevice("stuck"))
	p := startPolling(t, "polling: {timeout: 5m, concurrency: 1}\n"+pollCredentials+`targets:
  - {address: '%s', name: stuck, profiles: [system], interval: 100ms}
  - {address: '%s', name: healthy, profiles: [system], interval: 100ms}
`, stuck.Addr(), serveDevice(t, "127.0.0.1:0", namedDevice("healthy")).Addr())
	p.AwaitMetric(3, "polls_skipped_total", "reason=concurrency")
	p.Mediator.Await(`raise polling.concurrency.*healthy`)
	p.Kill()
}

func TestTheWaitingPollsOfARemovedTargetAreNotMade(t *testing.T) {
	t.Parallel()
	const contexts, running = 40, 6
	d, names := namedDevice("removed"), []string{}
	for i := range contexts {
		names = append(names, fmt.Sprint("c", i))
		d.Contexts[names[i]] = d.Contexts[""]
	}
	removed, release := serveHeld(t, d)
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	start := exportTo(c.URL) + "polling: {timeout: 5m}\n" + pollCredentials + "profiles: {system: {interval: 100ms}}\n"
	m := harness.Start(t, start+fmt.Sprintf("targets: [{address: '%s', profiles: [system], contexts: [%s]}]", removed.Addr(), strings.Join(names, ",")))
	m.AwaitMetric(2*contexts, "polls_skipped_total", "reason=overrun")

	m.Write("mediator.yaml", start+fmt.Sprintf("targets: [{address: '%s', profiles: [system]}]", serveDevice(t, "127.0.0.1:0", namedDevice("added")).Addr()))
	m.Signal(syscall.SIGHUP)
	c.Await(1, polledFrom("added"))
	release()
	c.Await(len(c.Records(polledFrom("added")))+5, polledFrom("added"))
	if made := len(c.Records(polledFrom("removed"))); made > running {
		t.Errorf("%d polls were made, and only %d had begun", made, running)
	}
}
