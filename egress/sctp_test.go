//go:build sctp

package egress

import (
	"encoding/binary"
	"slices"
	"testing"

	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

// Each domain is on one stream, and the sink fails on a gap in a domain's
// sequence numbers, so these are right for each stream too.
func TestSCTPStreamsAndReconnection(t *testing.T) {
	options := transport.Options{Streams: 4}
	n, first := newNode(t), listen(t, "sctp://127.0.0.1:0", options)
	n.run("{url: %q, replay_window: 1h, reconnect_min: 50ms, sctp: {streams: 2, lifetime: 1m}}", first.url)
	n.publish(0, 20)
	n.publish(20, 40)
	first.expect(0, 40)
	first.stop()
	n.publish(40, 60)
	second := listen(t, first.url, options)
	second.expect(0, 60)
	n.stop()
	second.stop()
	for _, session := range slices.Concat(first.sessions, second.sessions) {
		for _, m := range session.messages {
			if domain := binary.BigEndian.Uint32(m.Octets[12:]); m.Stream != int(domain-1) {
				t.Errorf("domain %d came on stream %d", domain, m.Stream)
			}
		}
	}

	// The association ended cleanly, so nothing is sent again.
	third := listen(t, "sctp://127.0.0.1:0", options)
	n.run("{url: %q}", third.url)
	n.publish(60, 62)
	third.expect(60, 62)
}

// RFC 8038 section 5.7.1: the definition spans messages, and the row stays whole.
func TestSCTPLargeTemplates(t *testing.T) {
	n, s := newNode(t), listen(t, "sctp://127.0.0.1:0", transport.Options{})
	n.run("{url: %q, max_message_size: 512}", s.url)
	n.publishBatch(1, fake.Batch(fake.Ports(1, 3)))
	n.await("the poll", func() bool { return len(flowIDs(s.records())) >= 4 })
	n.stop()
	s.stop()
	rows := slices.DeleteFunc(s.records(), func(r collect.Record) bool { return len(r.Rows) == 0 })
	if len(rows) != 3 || len(rows[2].Rows[0].Columns) != 40 {
		t.Errorf("got %+v", rows)
	}
	for _, m := range s.sessions[0].messages {
		if len(m.Octets) > 512 {
			t.Errorf("a message has %d octets", len(m.Octets))
		}
	}
}

func TestSCTPCarriesFlows(t *testing.T) {
	expectFlowsBesideTraps(t, listen(t, "sctp://127.0.0.1:0", transport.Options{}), "")
}
