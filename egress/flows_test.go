package egress

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

func newFlowNode(t *testing.T, bus string) *node {
	return openNode(t, fmt.Sprintf("data_dir: %s\nbus: {partitions: %d, max_bytes: 8MiB%s}\nflows: {networks: [192.0.2.0/24], max_bytes: 8MiB}\n", t.TempDir(), partitions, bus))
}

// publishFlows stores datagrams of one flow each, with these flowIds, some padding, and a port's name.
func (n *node) publishFlows(from, to uint64, padding int) error {
	var flows []*batch.Shaped
	for id := from; id < to; id++ {
		fields := []ipfix.Field{ipfix.FlowID.Sized(8), ipfix.IngressInterface.Sized(1), ipfix.PaddingOctets.Sized(uint16(padding))}
		flows = append(flows, fake.Flow(id, fields, string(ipfix.AppendNumber(nil, id, 8))+strings.Repeat("\x01", 1+padding), fake.PortNote(0, 1, 1, "a")))
	}
	return n.bus.Publish(n.t.Context(), bus.Flows, 0, rand.Text(), fake.Batch(flows...))
}

// expectFlowsBesideTraps also has the sink check the sequence numbers of the domain that they share.
func expectFlowsBesideTraps(t *testing.T, s *sink, keys string) {
	n := newFlowNode(t, "")
	n.run("{url: %q%s}", s.url, keys)
	for id := uint64(1); id < 40; id += 10 {
		n.publish(id, id+5)
		if err := n.publishFlows(id+5, id+10, 1); err != nil {
			t.Fatal(err)
		}
	}
	n.await("all records", func() bool { return len(flowIDs(s.records())) >= 40 })
	named := slices.DeleteFunc(s.records(), func(r collect.Record) bool { return r.Find("ifName") == nil })
	if ids := slices.Sorted(slices.Values(flowIDs(s.records()))); !slices.Equal(ids, span(1, 41)) || len(named) != 20 {
		t.Errorf("got %v, of which %d have a name", ids, len(named))
	}
}

func TestFlowsGoOverEveryTransport(t *testing.T) {
	t.Parallel()
	identity := config.Path(selfSigned(t))
	for scheme, secure := range map[string]bool{"tcp": false, "udp": false, "tls": true, "dtls": true} {
		options, keys := transport.Options{}, ""
		if secure {
			options.TLS, keys = config.TLS{CertFile: identity, KeyFile: identity}.Load, fmt.Sprintf(", tls: {ca_file: %q}", identity)
		}
		t.Run(scheme, func(t *testing.T) { expectFlowsBesideTraps(t, listen(t, scheme+"://127.0.0.1:0", options), keys) })
	}
}

func TestADeadCollectorsFlowsMakeWayAndAreCounted(t *testing.T) {
	t.Parallel()
	n, alive, dead := newFlowNode(t, ", when_full: isolate"), listenTCP(t), listenTCP(t)
	dead.stop()
	n.run("{name: alive, url: %q, replay_window: 10ms}, {name: dead, url: %q, reconnect_max: 250ms}", alive.url, dead.url)
	const flows = 400 // twice the room
	for id := uint64(1); id <= flows; id += 10 {
		n.await("room", func() bool { return n.publishFlows(id, id+10, 10_000) == nil })
	}
	n.await("every flow", func() bool { return n.metric("exported_observations_total", "collector=alive") == flows })
	back := listen(t, dead.url, transport.Options{})
	discarded := n.metric("backlog_dropped_total", "collector=dead", "reason=isolate")
	back.expect(uint64(discarded)+1, flows+1)
	if discarded == 0 || n.metric("backlog_dropped_total", "collector=alive") != 0 {
		t.Errorf("%v were discarded", discarded)
	}
}
