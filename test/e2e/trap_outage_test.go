//go:build integration

package e2e

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func TestAStormLeavesMemoryToOthersWhileTheBusIsAway(t *testing.T) {
	t.Parallel()
	server, url := harness.NATS(t)
	m, collector := trapStart(t, "127.0.0.1:0", fmt.Sprintf("  trusted_relays: [127.0.0.1]\nbus: {url: %q, partitions: 1, max_bytes: 8MiB}", url))
	conn, storm := trapDial(t, m.Traps()), trapRelayed(snmp.TrapV2, 0, "198.51.100.1", 60000)
	server.Signal(syscall.SIGSTOP)
	server.AwaitPaused()
	testenv.Eventually(t, "the end of the memory", func() bool {
		for range 50 {
			conn.send(storm)
		}
		return m.Metric("dropped_total", "reason=storm")+m.Metric("dropped_total", "reason=bus_unavailable") > 500
	})
	if lost := m.Metric("dropped_total", "reason=bus_unavailable"); lost > 0 {
		t.Fatalf("the storm took all the memory, and %v were refused", lost)
	}
	m.Await(`storming.*198\.51\.100\.1`)
	inform := trapRelayed(snmp.InformRequest, 1, "198.51.100.2", 60000)
	testenv.Eventually(t, "the inform to wait in memory", func() bool {
		conn.send(inform)
		return m.Metric("dropped_total", "reason=repeated_inform") > 0
	})
	server.Signal(syscall.SIGCONT)
	_, err := conn.answer(time.Minute)
	trapMust(t, err)
	collector.Await(1, func(r *collect.Record) bool { return r.Device.String() == "198.51.100.2" })
}
