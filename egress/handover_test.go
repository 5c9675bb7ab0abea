package egress

import (
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/mibflow/mibflow/bus"
)

// externalBus returns a NATS server, and the settings of a node that uses it.
func externalBus(t *testing.T) (*server.Server, string) {
	nats, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), NoSigs: true, NoLog: true})
	if err != nil {
		t.Fatal(err)
	}
	nats.Start()
	t.Cleanup(nats.Shutdown)
	if !nats.ReadyForConnections(time.Minute) {
		t.Fatal("NATS did not start")
	}
	return nats, fmt.Sprintf("bus: {url: %q, partitions: %d, max_bytes: 64MiB}\n", nats.ClientURL(), partitions)
}

func TestHandoverSendsNothingTwice(t *testing.T) {
	t.Parallel()
	_, settings := externalBus(t)
	first, second, s := openNode(t, settings), openNode(t, settings), listenTCP(t)
	next := uint64(0)
	// publishUntil keeps records inside the replay window while a partition moves.
	publishUntil := func(n *node, owned int) {
		n.await("a handover", func() bool {
			first.publish(next, next+2)
			next += 2
			return len(n.bus.Owned()[bus.Collector("main")]) == owned
		})
		s.expect(0, next)
	}
	first.run("{url: %q, replay_window: 500ms}", s.url)
	publishUntil(first, 2)
	second.run("{url: %q, replay_window: 500ms}", s.url)
	publishUntil(second, 1)
	second.stop()
	publishUntil(first, 2) // the partition is back in its domain, whose sequence numbers go on
	if s.connections() != 2 {
		t.Errorf("two nodes opened %d sessions", s.connections())
	}
}
