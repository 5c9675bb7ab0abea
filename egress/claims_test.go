package egress

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

func TestRecordsWaitUntilTheirTemplateIDsAreStored(t *testing.T) {
	t.Parallel()
	server, settings := externalBus(t)
	n, s := openNode(t, settings), listen(t, "udp://127.0.0.1:0", transport.Options{})
	conn, err := nats.Connect(server.ClientURL())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	js, _ := jetstream.New(conn) // only options can fail
	limitValues := func(size int32) {
		stream, err := js.Stream(t.Context(), "KV_mediator_devices")
		if err == nil {
			c := stream.CachedInfo().Config
			c.MaxMsgSize = size
			_, err = js.UpdateStream(t.Context(), c)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	limitValues(1)
	n.run("{url: %q}", s.url)
	n.publish(0, 4)
	n.await("the wait to show", func() bool {
		return strings.Contains(n.exporter.Status()[0].LastError, "template IDs") && n.metric("collector_up") == 0
	})
	n.stop()
	if s.octets.Load() != 0 || n.metric("bus_set_aside_total") != 0 {
		t.Fatalf("%d octets were sent, and the metrics are %v", s.octets.Load(), n.tel.Snapshot())
	}
	n.run("{url: %q}", s.url)
	limitValues(-1)
	s.expect(0, 4)
}
