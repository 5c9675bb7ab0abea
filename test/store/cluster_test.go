//go:build integration

package store

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// eachServer runs a test on the oldest server that is supported, on 2.11, and on the one that is embedded.
func eachServer(t *testing.T, test func(*testing.T, harness.NATSOptions)) {
	for _, name := range []string{"nats-server-2.10.29", "nats-server-2.11.17", "current"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := harness.NATSOptions{Servers: 3}
			if name != "current" {
				o.Program = testenv.Tool(t, name)
			}
			test(t, o)
		})
	}
}

func TestAFullStreamOnAClusterLosesNothing(t *testing.T) {
	eachServer(t, func(t *testing.T, o harness.NATSOptions) {
		_, url := harness.StartNATS(t, o)
		dead, collector := deadCollector(t)
		m := harness.Start(t, takesTraps+onNATS(url)+collector)
		last := fill(t, m, 1, 300)
		if last == 300 {
			t.Errorf("a bus of 4 MiB has answered %d informs of 50 kB", last)
		}
		c := harness.Collect(t, dead)
		inform(t, m, last+1, last+5)
		if lost := absent(t, c, last+5); lost != nil || m.Metric("bus_incidents_total") != 0 {
			t.Errorf("%v are lost, with %v incidents", lost, m.Metric("bus_incidents_total"))
		}
	})
}

func TestARestoreOfACluster(t *testing.T) { eachServer(t, testRestore) }

func TestTheBusIsDownWithoutAQuorum(t *testing.T) {
	t.Parallel()
	servers, url := harness.StartNATS(t, harness.NATSOptions{Servers: 3})
	first, _, _ := strings.Cut(url, ",") // the one that stays up, so that the connection does too
	var nodes []*harness.Mediator
	for _, roles := range []string{"ingest", "shaper,egress"} {
		nodes = append(nodes, harness.Start(t, takesTraps+onNATS(first), "--roles", roles))
	}
	await := func(up float64) {
		for _, m := range nodes {
			testenv.Eventually(t, fmt.Sprint("bus_up to be ", up), func() bool { return m.Metric("bus_up") == up })
		}
	}
	await(1)
	servers[1].Kill()
	servers[2].Kill()
	await(0)
	nodes[1].Await(`ERROR bus NATS can be reached, but JetStream stores nothing`)
	servers[1].Start()
	await(1)
}

// With no other copy, the server cuts its block off at the bad record. All that we can do is count.
func TestDamageToASingleServerIsCounted(t *testing.T) {
	for name, restart := range map[string]bool{"the mediator runs on": false, "it restarts too": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			servers, url := harness.StartNATS(t, harness.NATSOptions{})
			dead, collector := deadCollector(t)
			m := harness.Start(t, takesTraps+onNATS(url)+collector)
			inform(t, m, 1, 200)
			testenv.Eventually(t, "the raw stream to be freed", func() bool {
				return m.Metric("backlog_observations", "stage=egress") == 200 && m.Metric("bus_used_bytes", "stream=raw") == 0
			})
			if restart {
				m.Stop()
			}
			servers[0].Kill()
			edit(t, servers[0].Store, rows, 50, flip)
			servers[0].Start()
			if restart {
				m.Restart()
			}
			inform(t, m, 201, 201)
			lost := absent(t, harness.Collect(t, dead), 201)
			if counted := m.Metric("bus_lost_observations_total"); !slices.Contains(lost, 50) || int(counted) != len(lost) {
				t.Errorf("%d are lost, and %v were counted", len(lost), counted)
			}
		})
	}
}

func TestAReadThatKeepsFailingIsReported(t *testing.T) {
	t.Parallel()
	// Two consumers a stream are enough for the watchers of the buckets, and for two collectors of three.
	_, url := harness.StartNATS(t, harness.NATSOptions{JetStream: "}\naccounts { A { users: [{user: u, password: p}], jetstream { max_consumers: 2 } }"})
	text := takesTraps + onNATS(strings.Replace(url, "//", "//u:p@", 1)) + "collectors:\n"
	for _, name := range []string{"a", "b", "c"} {
		text += fmt.Sprintf("  - {name: %s, url: %q}\n", name, harness.Collect(t, "tcp://127.0.0.1:0").URL)
	}
	m := harness.Start(t, text)
	m.Await(`ERROR bus can't read from the bus.*mediator_rows_0.*maximum consumers`)
	m.AwaitMetric(1, "bus_read_failures_total", "stream=rows")
}
