//go:build integration && linux

// Package bench runs the built mediator and its peers on the same work.
// docs/performance.md has the command and the results.
package bench

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/test/harness"
)

var duration = flag.Duration("duration", 30*time.Second, "how long each load lasts")

func TestMain(m *testing.M) { harness.Main(m) }

const (
	community = "bench"
	password  = "bench-password"
)

// start runs the mediator with its default settings, exporting to a TCP collector.
func start(b *testing.B, collector, more string, args ...string) *harness.Mediator {
	return harness.Start(b, configuration(collector, more), args...)
}

func configuration(collector, more string) string {
	return fmt.Sprintf(`credentials:
  v2: {community: %s}
  v3: {user: bench, auth: SHA-256, auth_password: %s, priv: AES, priv_password: %[2]s}
traps: {listen: ["udp://127.0.0.1:0"], credentials: [v2, v3]}
collectors: [{url: %q}]
`, community, password, collector) + more
}

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// cpu returns the user and system time that a process has used. /proc counts it only in steps of 10 ms.
func cpu(b *testing.B, p *harness.Process) time.Duration {
	const scheduled = 2 // as clock_getcpuclockid(3) asks
	var used unix.Timespec
	must(b, unix.ClockGettime(int32(^p.PID()<<3|scheduled), &used))
	return time.Duration(used.Nano())
}

// cost returns the microseconds of CPU that a process uses for each unit of some work.
func cost(b *testing.B, p *harness.Process, work func() (units int)) float64 {
	before := cpu(b, p)
	units := work()
	return float64((cpu(b, p) - before).Microseconds()) / float64(units)
}

// peakMB returns the most memory that a process has had resident.
func peakMB(b *testing.B, p *harness.Process) float64 { return peakMBOf(b, p.PID()) }

func peakMBOf(b *testing.B, pid int) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	must(b, err)
	kibibytes, _ := strconv.Atoi(regexp.MustCompile(`VmHWM:\s+(\d+)`).FindStringSubmatch(string(status))[1])
	return float64(kibibytes) * 1024 / 1e6
}

// report replaces the meaningless ns/op by figures, each under its unit.
func report(b *testing.B, figures map[string]float64) {
	b.ReportMetric(0, "ns/op")
	for unit, value := range figures {
		b.ReportMetric(value, unit)
	}
}

// settled waits until count stops short of want for a while, or reaches it.
func settled(want int, count func() int) int {
	got, moved := count(), time.Now()
	for got < want && time.Since(moved) < 3*time.Second {
		time.Sleep(20 * time.Millisecond)
		if now := count(); now != got {
			got, moved = now, time.Now()
		}
	}
	return got
}

func BenchmarkIdle(b *testing.B) {
	m := start(b, newSink(b, "127.0.0.1:0", nil).url, "")
	time.Sleep(time.Second)
	used := cost(b, m.Process, func() int { time.Sleep(*duration); return int(duration.Microseconds()) })
	report(b, map[string]float64{"%core": 100 * used, "MB": peakMB(b, m.Process)})
}
