//go:build integration

package release

import (
	"fmt"
	"net"
	"regexp"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/test/harness"
)

func TestMetricsStillExist(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		expectKept(t, metrics(t, r.binary), metrics(t, harness.Binary(t)),
			"mediator_polls_total counter", "mediator_backlog_observations{collector}")
	})
}

var (
	typeLine   = regexp.MustCompile(`(?m)^# TYPE (.*)`)
	seriesLine = regexp.MustCompile(`(?m)^(\w+)\{(.*)\} `)
	labelPair  = regexp.MustCompile(`(\w+)="[^"]*"`)
)

// metrics lists the metrics of a mediator that has exported a poll and an inform,
// each with its type and with each of its labels.
func metrics(t *testing.T, binary string) (names []string) {
	t.Helper()
	s := newSite(t)
	m := s.prepare(binary)
	m.Restart()
	inform(t, m, polledDevice, community, 1)
	s.up.Await(1, numbered(1))
	s.up.Await(1, harness.RowsOf("ifTable"))

	// These are served only once they have counted something.
	const target = "  - {address: %q, credential: legacy, profiles: [interfaces], interval: 300ms, timeout: 200ms}\n"
	m.Write("mediator.yaml", s.config()+fmt.Sprintf(target, brokenAgent(t)))
	m.Signal(syscall.SIGHUP)
	for _, name := range []string{"config_reloads_total", "poll_answers_refused_total", "poll_faults_total"} {
		m.AwaitMetric(1, name)
	}
	_, page := m.Get("/metrics")
	m.Kill()

	for _, match := range typeLine.FindAllStringSubmatch(page, -1) {
		names = append(names, match[1])
	}
	for _, series := range seriesLine.FindAllStringSubmatch(page, -1) {
		for _, label := range labelPair.FindAllStringSubmatch(series[2], -1) {
			names = append(names, series[1]+"{"+label[1]+"}")
		}
	}
	return names
}

// brokenAgent returns the address of a device whose every answer is malformed.
func brokenAgent(t *testing.T) string {
	t.Helper()
	conn, err := net.ListenPacket("udp", "127.0.0.2:0")
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	go func() {
		request := make([]byte, 1500)
		for {
			_, from, err := conn.ReadFrom(request)
			if err != nil {
				return
			}
			_, _ = conn.WriteTo([]byte("not SNMP"), from) // the poller asks again
		}
	}()
	return conn.LocalAddr().String()
}
