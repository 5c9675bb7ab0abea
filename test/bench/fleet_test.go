//go:build integration && linux

package bench

import (
	"fmt"
	"net/netip"
	"os/exec"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/test/harness"
)

// simulators are a fleet in processes of their own. Each device takes a file descriptor, so one process may not hold them all.
type simulators struct {
	processes []*harness.Process
	devices   []netip.AddrPort
	silent    int
}

func startSimulators(b *testing.B, devices, ports int, silent float64) (s simulators) {
	addresses, err := simulate.Loopbacks(source, devices)
	must(b, err)
	port := uint16(harness.FreePort(b))
	for some := range slices.Chunk(addresses, 15_000) {
		p := harness.Launch(b, exec.Command(harness.Binary(b), "simulate", "--community", community, "--listen", netip.AddrPortFrom(some[0], port).String(),
			"--devices", fmt.Sprint(len(some)), "--ports", fmt.Sprint(ports), "--silent", fmt.Sprint(silent)))
		quiet, err := strconv.Atoi(p.Await(`(\d+) of them silent`))
		must(b, err)
		s.processes, s.silent = append(s.processes, p), s.silent+quiet
	}
	for _, address := range addresses {
		s.devices = append(s.devices, netip.AddrPortFrom(address, port))
	}
	return s
}

func (s simulators) cpu(b *testing.B) (total time.Duration) {
	for _, p := range s.processes {
		total += cpu(b, p)
	}
	return total
}

// collectorCPU returns what this process has used.
func collectorCPU(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkFleet polls for two intervals, which are a minute each at the default duration.
func BenchmarkFleet(b *testing.B) {
	for _, devices := range []int{3000, 30_000} {
		b.Run(fmt.Sprint("devices=", devices), func(b *testing.B) { pollFleet(b, devices) })
	}
}

func pollFleet(b *testing.B, devices int) {
	const ports, rounds = 48, 2
	interval := 2 * *duration
	fleet, p := startSimulators(b, devices, ports, 0.05), newPollSink(b, ports)
	m := start(b, p.url, targetsAt(fleet.devices, interval))
	begin, lasting := time.Now(), rounds*interval+2*time.Second
	simulating, collecting := fleet.cpu(b), collectorCPU(b)
	used := cost(b, m.Process, func() int { time.Sleep(lasting); return int(lasting.Microseconds()) })
	simulating, collecting = fleet.cpu(b)-simulating, collectorCPU(b)-collecting
	varbinds := p.rows() * p.columns
	p.complete(b, m, ports)
	var longest time.Duration
	missed := p.locked(func() int {
		missed := (devices - fleet.silent - len(p.polls)) * rounds
		for _, times := range p.polls {
			previous := begin
			for _, at := range times {
				longest, previous = max(longest, at.Sub(previous)), at
			}
			missed += max(rounds-len(times), 0)
		}
		return missed
	})()
	skipped := m.Metric("polls_skipped_total") - m.Metric("polls_skipped_total", "reason=backoff")
	report(b, map[string]float64{
		"missed": max(float64(missed), skipped), "longest-gap-s": longest.Seconds(), "MB": peakMB(b, m.Process),
		"%core": 100 * used, "µs/varbind": used * float64(lasting.Microseconds()) / float64(varbinds),
		"simulator-%core": 100 * simulating.Seconds() / lasting.Seconds(), "collector-%core": 100 * collecting.Seconds() / lasting.Seconds(),
	})
}
