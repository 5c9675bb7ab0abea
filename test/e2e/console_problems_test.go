package e2e

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/internal/console"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func consoleProblems(t *testing.T, m *harness.Mediator) string {
	t.Helper()
	return fmt.Sprint(consoleGet[console.Overview](t, m, "overview").Problems)
}

func TestConsoleShowsALossAtTheFirstLook(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, consoleTraps+fmt.Sprintf("collectors: [{url: %q, form: mapped, mapping_file: elements}]", harness.Collect(t, "tcp://127.0.0.1:0").URL)+
		fmt.Sprintf("\ntargets: [{address: %q, profiles: [system], interval: 1s}]", metricsSwitch(t, "127.0.0.1:0", "sw").Addr()))
	m.Write("elements", "enterprise 32473\n")
	m.Restart()
	m.AwaitMetric(1, "export_dropped_total", "reason=unmapped")
	if got := consoleProblems(t, m); !strings.Contains(got, "Egress to main is dropping observations") {
		t.Errorf("the problems are %s", got)
	}
}

func TestConsoleShowsWhatADeadUDPCollectorLost(t *testing.T) {
	t.Parallel()
	m := harness.Start(t, consoleTraps+fmt.Sprintf("collectors: [{url: 'udp://127.0.0.1:%d'}]", harness.FreePort(t)))
	testenv.Eventually(t, "the loss to be shown", func() bool {
		metricsSend(t, m.Traps(), "public", 1, 1)
		o := consoleGet[console.Overview](t, m, "overview")
		return o.Collectors[0].Dropped.Total > 0 && strings.Contains(fmt.Sprint(o.Problems), "error drops Egress to main is dropping observations Nothing listens")
	})
}

func TestConsoleSaysThatThereIsNoCollector(t *testing.T) {
	t.Parallel()
	if got := consoleProblems(t, harness.Start(t, consoleTraps)); !strings.Contains(got, "error collector There is no collector") {
		t.Errorf("the problems are %s", got)
	}
}

func TestConsoleSaysThatItWaitsForTheBus(t *testing.T) {
	t.Parallel()
	port := harness.FreePort(t)
	m := harness.Prepare(t, consoleTraps+fmt.Sprintf("bus: {url: 'nats://127.0.0.1:%d'}\ncollectors: [{url: 'tcp://127.0.0.1:%[1]d'}]\ntargets: ['127.0.0.1:%[1]d']", port))
	m.Launch()
	m.HTTP = m.Await(`serving HTTP.*(http://[^"]+)"`)
	if p := consoleGet[console.Overview](t, m, "overview").Problems; len(p) != 1 || p[0].Summary != "Waiting for the bus" {
		t.Errorf("the problems are %v", p)
	}
	if page := consoleGet[console.DevicePage](t, m, "devices"); page.Bus || page.States.OK+page.States.Failing > 0 {
		t.Errorf("the devices are %+v", page)
	}
}

func TestConsoleShowsARefusedReloadsMistakes(t *testing.T) {
	t.Parallel()
	good := "credentials: {c: {community: kept-secret}}\n" + fmt.Sprintf("collectors: [{url: %q}]\n", harness.Collect(t, "tcp://127.0.0.1:0").URL)
	m := harness.Start(t, good)
	reload := func(configuration, want string) {
		t.Helper()
		m.Write("mediator.yaml", configuration)
		m.Signal(syscall.SIGHUP)
		testenv.Eventually(t, want, func() bool { return strings.Contains(consoleProblems(t, m), want) })
		if _, body := m.Get("/api/v1/overview"); strings.Contains(body+m.Output(), "kept-secret") || len(body) > 20_000 || len(m.Output()) > 100_000 {
			t.Errorf("a secret, or too much, is in the log of %d octets or in %.2000s", len(m.Output()), body)
		}
	}
	reload(good+"drain_timeout: kept-secret\nlog: {lvel: debug}", `mediator.yaml:4: log.lvel: unknown key "lvel"; did you mean level?`)
	reload(good+limitsLines("k%d-%d-%d: 1\n", 5000), "There are more")
	reload(good+"node: other", "a change of node needs a restart")
	m.Write("mediator.yaml", good)
	m.Signal(syscall.SIGHUP)
	testenv.Eventually(t, "the mistakes to go", func() bool {
		o := consoleGet[console.Overview](t, m, "overview")
		return len(o.Problems) == 0 && len(o.Nodes[0].ConfigMistakes) == 0
	})
}

func TestDemoLooksAsHealthyAsItIs(t *testing.T) {
	t.Parallel()
	demo := harness.Prepare(t, "")
	demo.Process = harness.Launch(t, exec.Command(harness.Binary(t), "demo", "--http", "127.0.0.1:0", "--listen", "127.0.0.1:0"))
	demo.HTTP = demo.Await(`Console +(http://\S+)`)
	demo.AwaitMetric(1, "export_dropped_total", "reason=empty")
	o := consoleGet[console.Overview](t, demo, "overview")
	if len(o.Problems)+len(o.Drops) > 0 || o.Stages[0].Dropped.Total+o.Stages[2].Dropped.Total+o.Collectors[0].Dropped.Total > 0 {
		t.Errorf("the problems are %v, and the drops %+v", o.Problems, o.Drops)
	}
}
