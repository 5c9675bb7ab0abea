package store

import (
	"bufio"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/test/harness"
)

func TestASmallLimitOnPullsStopsNothing(t *testing.T) {
	t.Parallel()
	_, url := harness.StartNATS(t, harness.NATSOptions{JetStream: "limits { max_request_batch: 7 }"})
	dead, collector := deadCollector(t)
	m := harness.Start(t, takesTraps+onNATS(url)+collector)
	inform(t, m, 1, 50)
	m.AwaitMetric(50, "backlog_observations", "stage=egress")
	if lost := absent(t, harness.Collect(t, dead), 50); lost != nil || m.Metric("bus_read_failures_total") != 0 {
		t.Errorf("%v are lost, and %v reads failed", lost, m.Metric("bus_read_failures_total"))
	}
}

func TestAnOldServerIsRefusedByName(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			fmt.Fprint(conn, `INFO {"server_name":"antique","version":"2.9.10","proto":1,"headers":true,"max_payload":1048576}`+"\r\n")
			for lines := bufio.NewScanner(conn); lines.Scan(); {
				if lines.Text() == "PING" {
					fmt.Fprint(conn, "PONG\r\n")
				}
			}
			conn.Close()
		}
	}()
	m := harness.Prepare(t, takesTraps+onNATS("nats://"+listener.Addr().String()))
	m.Launch()
	m.Await(`antique .* is version 2\.9\.10, and the oldest .* is 2\.10\.29`)
	if status := m.Wait(); status != 1 {
		t.Errorf("exit status %d", status)
	}
}

func TestTheBusIsDownUntilItIsFirstReached(t *testing.T) {
	t.Parallel()
	servers, url := harness.StartNATS(t, harness.NATSOptions{})
	servers[0].Kill()
	m := harness.Prepare(t, takesTraps+onNATS(url))
	m.Launch()
	m.HTTP = m.Await(`serving HTTP.*(http://[^"]+)"`)
	if _, page := m.Get("/metrics"); !strings.Contains(page, "\nmediator_bus_up 0\n") {
		t.Error("mediator_bus_up is not 0")
	}
	servers[0].Start()
	m.AwaitMetric(1, "bus_up")
}

func TestADeadCollectorDoesNotStopTheLiveOneWithIsolate(t *testing.T) {
	t.Parallel()
	live := harness.Collect(t, "tcp://127.0.0.1:0")
	dead, _ := deadCollector(t)
	m := harness.Start(t, takesTraps+fmt.Sprintf(`bus: {partitions: 1, max_bytes: 4MiB, when_full: isolate}
collectors: [{name: live, url: %q, replay_window: 100ms, reconnect_max: 250ms}, {name: dead, url: %q, reconnect_max: 250ms}]`, live.URL, dead))
	for last := 0; last < 200; {
		last = fill(t, m, last+1, 200) // it may outrun the live collector for a moment
	}
	if lost := absent(t, live, 200); lost != nil {
		t.Errorf("the live collector lacks %v", lost)
	}
	// With both down, nothing that neither has had is given up.
	live.Close()
	last := fill(t, m, 201, 400)
	if lost := absent(t, harness.Collect(t, live.URL), last); last == 400 || !slices.Equal(lost, between(1, len(lost))) || len(lost) > 200 {
		t.Errorf("%d were answered, and the collector that came back lacks %v", last, lost)
	}
	lost := absent(t, harness.Collect(t, dead), last)
	counted := m.Metric("backlog_dropped_total", "collector=dead", "reason=isolate")
	if !slices.Equal(lost, between(1, int(counted))) || m.Metric("backlog_dropped_total") != counted || m.Metric("bus_incidents_total") != 0 {
		t.Errorf("the dead collector lacks %v; %v of %v were counted against it", lost, counted, m.Metric("backlog_dropped_total"))
	}
}
