package e2e

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// serveFleet returns the fleet, and the targets that poll it.
func serveFleet(t *testing.T, devices int, silent float64) (*simulate.Fleet, string) {
	t.Helper()
	needManyLoopbacks(t)
	fleet, err := simulate.ListenFleet(simulate.FleetConfig{
		First: netip.MustParseAddrPort(fmt.Sprint("127.1.0.1:", harness.FreePort(t))), Devices: devices, Ports: 1, Silent: silent, Community: pollCommunity,
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { fleet.Close() })
	targets := "targets:\n"
	for i, m := range fleet.Members() {
		targets += fmt.Sprintf("  - {address: '%s', name: switch%d, profiles: [system]}\n", m.Addr, i+1)
	}
	return fleet, targets
}

// awaitDevices waits until this many devices have each given some polls.
func awaitDevices(t *testing.T, c *harness.Collector, devices, polls int) {
	t.Helper()
	testenv.Eventually(t, "polls of every device", func() bool {
		counts, enough := map[netip.Addr]int{}, 0
		c.Records(func(r *collect.Record) bool {
			if counts[r.Device]++; r.Device.IsValid() && counts[r.Device] == polls {
				enough++
			}
			return false
		})
		return enough >= devices
	})
}

func TestOneSilentDeviceAmongFifty(t *testing.T) {
	t.Parallel()
	fleet, targets := serveFleet(t, 50, 0.02)
	p := startPolling(t, "%s", pollCredentials+"polling: {timeout: 150ms, concurrency: 4}\nprofiles: {system: {interval: 200ms}}\n"+targets)
	p.Mediator.Await(`poll failed.*switch50.*"timeout".*no answer within 150ms`)
	p.AwaitMetric(5, "polls_skipped_total", "reason=backoff")
	awaitDevices(t, p.Collector, 49, 8)
	testenv.Eventually(t, "one failing target", func() bool { return p.Metric("targets", "state=failing") == 1 && p.Metric("targets", "state=ok") == 49 })
	// Each of its polls takes three requests, and the others' one.
	if members := fleet.Members(); members[49].Requests >= 2*members[0].Requests {
		t.Errorf("the silent device got %d requests, and another %d", members[49].Requests, members[0].Requests)
	}
}

func TestTwoThousandTargetsWithFewFileDescriptors(t *testing.T) {
	t.Parallel()
	// The silent ones hold their sockets until they time out, and there are more of them than descriptors.
	for name, silent := range map[string]int{"answering": 0, "mostly silent": 1500} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			_, targets := serveFleet(t, 2000, float64(silent)/2000)
			c := harness.Collect(t, "tcp://127.0.0.1:0")
			m := harness.Prepare(t, strings.Replace(exportTo(c.URL), "2}", "8}", 1)+pollCredentials+
				"polling: {timeout: 500ms, retries: 0, concurrency: 5000}\nprofiles: {system: {interval: 2s}}\n"+targets)
			m.Restart("sh", "-c", `ulimit -n 1024 && exec "$@"`, "sh")
			m.AwaitMetric(float64(2000-silent), "targets", "state=ok")
			awaitDevices(t, c, 2000-silent, 1)
			m.AwaitMetric(float64(silent), "poll_faults_total", "reason=timeout")
			if m.Metric("poll_faults_total", "reason=network") > 0 || strings.Contains(m.Output(), "too many open files") {
				t.Error("it ran out of file descriptors")
			}
		})
	}
}
