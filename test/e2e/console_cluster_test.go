//go:build integration

package e2e

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/internal/console"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func TestAnyNodesConsoleShowsTheWholeCluster(t *testing.T) {
	t.Parallel()
	nats, bus := harness.NATS(t)
	const devices = 12
	configuration := consoleTraps + fmt.Sprintf("bus: {url: %q, max_bytes: 256MiB}\ncollectors: [{url: %q}]\ntargets:\n",
		bus, harness.Collect(t, "tcp://127.0.0.1:0").URL)
	var names []string
	for i := range devices {
		names = append(names, fmt.Sprint("sw", i+1))
		configuration += fmt.Sprintf("- {address: %q, profiles: [system], interval: 2s}\n", metricsSwitch(t, fmt.Sprintf("127.0.0.%d:0", i+1), names[i]).Addr())
	}
	start := func(name, roles string) *harness.Mediator {
		return harness.Start(t, configuration+"node: "+name, "--roles", roles)
	}
	a, b, c := start("a", "ingest,shaper"), start("b", "ingest"), start("c", "egress")

	testenv.Eventually(t, "the egress node to see all", func() bool {
		o := consoleGet[console.Overview](t, c, "overview")
		return len(o.Nodes) == 3 && len(o.Problems) == 0 && o.Devices.OK == devices && o.Nodes[0].Devices > 0 && o.Nodes[1].Devices > 0 && len(o.Partitions) == 3
	})
	testenv.Eventually(t, "the pages to list each device once, in order", func() bool {
		var listed []string
		for after := ""; ; {
			page := consoleGet[console.DevicePage](t, c, "devices?limit=5&after="+url.QueryEscape(after))
			for _, d := range page.Devices {
				listed = append(listed, d.Name)
			}
			if after = page.Next; after == "" {
				return slices.Equal(listed, names)
			}
		}
	})
	live := consoleWatch(t, b, "kind=notification")
	metricsSend(t, a.Traps(), "public", 1, 1)
	live("coldStart")
	// Only a has a shaper, and so the history.
	testenv.Eventually(t, "the egress node to show the trap, and each device's rows", func() bool {
		for i, name := range names {
			table := consoleGet[console.Values](t, c, fmt.Sprintf("tables?table=scalars&device=127.0.0.%d", i+1)).Table
			if table == nil || !slices.ContainsFunc(table.Cells, func(cells []string) bool { return cells[1] == name }) {
				return false
			}
		}
		return len(consoleGet[console.Records](t, c, "traps?q=coldstart").Records) == 1
	})

	b.Write("mediator.yaml", configuration+"node: b\nlog: {lvel: debug}")
	b.Signal(syscall.SIGHUP)
	testenv.Eventually(t, "another node to show b's mistake", func() bool {
		got := consoleProblems(t, c)
		return strings.Contains(got, "b refused its new configuration") && strings.Contains(got, "did you mean level?")
	})

	// A paused node is expected only until its membership runs out, which a busy machine may miss.
	testenv.Eventually(t, "a paused node to be named", func() bool {
		b.Signal(syscall.SIGSTOP)
		defer b.Signal(syscall.SIGCONT)
		page := consoleGet[console.DevicePage](t, c, "devices")
		return slices.Equal(page.Unanswered, []string{"b"})
	})

	nats.Kill()
	testenv.Eventually(t, "a node without a bus to show itself", func() bool {
		o := consoleGet[console.Overview](t, c, "overview")
		return !o.Bus && consoleHas(o, "bus") && len(o.Collectors) == 1 && !slices.Contains(o.Unanswered, "c")
	})
	live(`"bus":false`)
}
