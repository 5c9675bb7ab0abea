//go:build integration

package e2e

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func TestConsoleNamesAFullBusAndItsCure(t *testing.T) {
	t.Parallel()
	agent, err := simulate.Listen("127.0.0.1:0", simulate.NewSwitch("sw", simulate.EngineID(netip.MustParseAddr("192.0.2.1")), 1000).Device("public"))
	if err != nil {
		t.Fatal(err)
	}
	defer agent.Close()
	m := harness.Start(t, fmt.Sprintf(`
bus: {partitions: 1, max_bytes: 4MiB}
credentials: {legacy: {community: public}}
targets: [{address: %q, profiles: [interfaces], interval: 200ms, max_repetitions: 100}]
collectors: [{name: gone, url: "tcp://127.0.0.1:%d"}]
`, agent.Addr(), harness.FreePort(t)))
	m.AwaitMetric(1, "polls_skipped_total", "reason=bus_full")
	testenv.Eventually(t, "the bus to be blamed, and not the device", func() bool {
		got := consoleProblems(t, m)
		return strings.Contains(got, "error full The bus is full Collector gone holds the room: mend it") && !strings.Contains(got, "No data from")
	})
}
