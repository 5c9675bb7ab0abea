//go:build integration && linux

package bench

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// BenchmarkRoles runs each role as separate replicas, on one NATS server that syncs every write.
func BenchmarkRoles(b *testing.B) {
	for _, replicas := range []int{1, 2, 4} {
		b.Run(fmt.Sprint("replicas=", replicas), func(b *testing.B) { roles(b, replicas) })
	}
}

func roles(b *testing.B, replicas int) {
	const devices, ports = 1000, 48
	nats, url := harness.NATS(b)
	processes := map[string][]*harness.Process{"nats": {nats}}
	fleet := newFleet(b, simulate.FleetConfig{Devices: devices, Ports: ports})
	polls := newPollSink(b, ports)
	more := fmt.Sprintf("bus: {url: %q}\n", url) + targets(fleet, 10*time.Second)
	var mediators []*harness.Mediator
	for role := range strings.FieldsSeq("egress shaper ingest") {
		for range replicas {
			m := start(b, polls.url, more, "--roles", role)
			mediators, processes[role] = append(mediators, m), append(processes[role], m.Process)
		}
	}
	for _, m := range mediators {
		testenv.Eventually(b, "an even share", func() bool { return int(m.Metric("partitions_owned")) == 8/replicas })
	}
	time.Sleep(10 * time.Second) // past the first surveys
	used := func(role string) (total time.Duration) {
		for _, p := range processes[role] {
			total += cpu(b, p)
		}
		return total
	}
	before, rows := map[string]time.Duration{}, polls.rows()
	for role := range processes {
		before[role] = used(role)
	}
	time.Sleep(*duration)
	rows = polls.rows() - rows
	figures := map[string]float64{"rows/s": float64(rows) / duration.Seconds()}
	for role := range processes {
		figures[role+"-µs/row"] = float64((used(role) - before[role]).Microseconds()) / float64(rows)
	}
	report(b, figures)
}
