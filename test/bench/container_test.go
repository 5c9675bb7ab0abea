//go:build integration && linux

package bench

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// startContainer runs the mediator under Docker with this much memory and no swap, so that
// the kernel kills it if it takes more. pid is the mediator's own, and not the docker command's.
func startContainer(b *testing.B, octets int, collector, more string) (m *harness.Mediator, pid int) {
	name, tool := "mediator-bench-"+strings.ToLower(rand.Text()[:8]), testenv.Tool(b, "docker")
	docker := func(args ...string) string {
		cmd := exec.Command(tool, args...)
		cmd.Stdin = bytes.NewReader(make([]byte, 1024)) // an empty tar archive
		output, err := cmd.CombinedOutput()
		if err != nil {
			b.Fatalf("docker %v: %v\n%s", args, err, output)
		}
		return strings.TrimSpace(string(output))
	}
	docker("import", "-", name)
	m = harness.Prepare(b, configuration(collector, more))
	b.Cleanup(func() { docker("rm", "--force", name); docker("rmi", name) }) // before its folder goes
	limit := strconv.Itoa(octets)
	line := []string{tool, "run", "--name", name, "--memory", limit, "--memory-swap", limit, "--network", "host", "--volume", m.Dir + ":" + m.Dir, "--workdir", m.Dir}
	line = append(line, "--cap-add", "NET_ADMIN") // for the socket buffer that the other benchmarks have
	libraries, _ := filepath.Glob("/lib*")        // for a build with cgo
	for _, path := range append(libraries, harness.Binary(b)) {
		line = append(line, "--volume", path+":"+path+":ro")
	}
	m.Restart(append(line, name)...)
	pid, err := strconv.Atoi(docker("inspect", "--format", "{{.State.Pid}}", name))
	must(b, err)
	return m, pid
}

// BenchmarkContainer fails unless the work that takes the most memory finishes in 256 MB.
func BenchmarkContainer(b *testing.B) {
	const limit, ports = 256_000_000, simulate.MaxPorts
	for _, devices := range []int{1, 4} {
		b.Run(fmt.Sprint("polls=", devices), func(b *testing.B) {
			// A small fleet's first polls all start within a moment.
			fleet, p := newFleet(b, simulate.FleetConfig{Devices: devices, Ports: ports}), newPollSink(b, ports)
			m, pid := startContainer(b, limit, p.url, targets(fleet, 24*time.Hour))
			begin := time.Now()
			for p.rows() < devices*ports {
				if time.Sleep(100 * time.Millisecond); m.Exited() || time.Since(begin) > time.Minute {
					b.Fatalf("only %d of %d rows arrived", p.rows(), devices*ports)
				}
			}
			took := time.Since(begin)
			p.complete(b, m, ports)
			report(b, map[string]float64{"s": took.Seconds(), "MB": peakMBOf(b, pid)})
		})
	}
	b.Run("backlog", func(b *testing.B) {
		address := fmt.Sprint("127.0.0.1:", harness.FreePort(b))
		m, pid := startContainer(b, limit, "tcp://"+address, "")
		backlog(b, m, address, 5_000_000)
		report(b, map[string]float64{"MB": peakMBOf(b, pid)})
	})
	b.Run("storm", func(b *testing.B) { // which goes on while its backlog is delivered
		const rate, before, after = 50_000, 80 * time.Second, 20 * time.Second
		address := fmt.Sprint("127.0.0.1:", harness.FreePort(b))
		m, pid := startContainer(b, limit, "tcp://"+address, "")
		returned := make(chan func() int, 1)
		time.AfterFunc(before, func() {
			_, arrived := trapSink(b, address, nil)
			returned <- arrived
		})
		sent := load(b, m.Traps(), v2c, 1000, rate, before+after).Sent
		m.AwaitMetric(1, "collector_up")
		if got := settled(sent, <-returned); got != sent {
			b.Fatalf("%d of %d traps arrived", got, sent)
		}
		report(b, map[string]float64{"MB": peakMBOf(b, pid)})
	})
}
