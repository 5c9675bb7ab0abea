//go:build integration

package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func TestATCPCollectorThatNeverReadsShowsAsDown(t *testing.T) {
	t.Parallel()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	trapMust(t, err)
	defer l.Close()
	m := harness.Start(t, serviceConfig+fmt.Sprintf("collectors: [{url: 'tcp://%s'}]", l.Addr()))
	sendLarge(t, m, 20)
	m.Await(`has taken nothing`)
	if m.Metric("collector_up") != 0 {
		t.Error("the collector shows as up")
	}
}

func TestAFileCollectorOnAFullDiskStaysDownAndLosesNothing(t *testing.T) {
	t.Parallel()
	disk := mountDisk(t, "1m")
	m := harness.Start(t, serviceConfig+fmt.Sprintf("collectors: [{url: 'file://%s/export.ipfix', reconnect_min: 10ms, reconnect_max: 10ms}]", disk))
	filler := filepath.Join(disk, "filler")
	if os.WriteFile(filler, make([]byte, 2<<20), 0o600) == nil {
		t.Fatal("the disk did not fill")
	}
	sendInforms(t, m, "one", 1, 5)
	m.Await(`no space left`)
	m.AwaitMetric(20, "collector_reconnects_total")
	if n := strings.Count(m.Output(), "exporting to a collector"); n > 2 || m.Metric("collector_up") != 0 {
		t.Errorf("the collector came up %d times", n)
	}
	trapMust(t, os.Remove(filler))
	testenv.Eventually(t, "the backlog", func() bool {
		data, _ := os.ReadFile(filepath.Join(disk, "export.ipfix")) // a session may be starting
		return firstDeliveries(t, readable([][]byte{data})) == 5
	})
	m.AwaitMetric(1, "collector_up")
}
