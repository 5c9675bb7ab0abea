//go:build integration

package e2e

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func TestAutoDevicesArePolledWhileTheTargetsFileKeepsChanging(t *testing.T) {
	t.Parallel()
	const devices = 400
	fleet, _ := serveFleet(t, devices, 0)
	sheet, c := "address,interval,note\n", harness.Collect(t, "tcp://127.0.0.1:0")
	for _, member := range fleet.Members() {
		sheet += member.Addr.String() + ",4s,\n"
	}
	m := harness.Prepare(t, exportTo(c.URL)+patientPolling+pollCredentials+"targets_file: devices.csv")
	m.Write("devices.csv", sheet)
	m.Restart()
	changes := 0
	testenv.Eventually(t, "a poll of every device", func() bool {
		changes++
		m.Write("devices.csv", sheet+fmt.Sprint("# change ", changes))
		m.Signal(syscall.SIGHUP)
		time.Sleep(100 * time.Millisecond) // the time between changes
		return m.Metric("targets", "state=ok") == devices
	})
	// Nor is any surveyed over and over, which would give it many times the requests of the others.
	var requests []uint64
	for _, member := range fleet.Members() {
		requests = append(requests, member.Requests)
	}
	if slices.Max(requests) > 4*slices.Min(requests) {
		t.Errorf("the devices got from %d to %d requests", slices.Min(requests), slices.Max(requests))
	}
}
