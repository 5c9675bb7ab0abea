package bus

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Measure brings the gauges of the bus up to date. It asks JetStream, so it is
// done when someone looks, not on a timer.
func (b *Bus) Measure(ctx context.Context) {
	up := 0.0
	if b.storing() && b.measureBacklogs(ctx) {
		up = 1
	}
	b.metrics.up.Set(up)
}

// storing reports whether JetStream takes writes. A client stays connected to a
// cluster that has no quorum, so on an external bus it goes by our heartbeats.
func (b *Bus) storing() bool {
	return b.Connected() && (b.config.Embedded() || b.members.heard())
}

// measureBacklogs reports false if a stream failed to answer. Where it ends
// early it leaves a gauge as it was: an old figure is better than one that is too low.
func (b *Bus) measureBacklogs(ctx context.Context) bool {
	began := time.Now()
	states := map[*partitionLog]jetstream.StreamState{}
	fullest := map[Stream]uint64{}
	// Until there is a collector, the shapers report the rows that wait for one.
	owned, nobody := b.Owned(), Collector("")
	if first := b.logs[Rows][0]; len(b.cursors.of(first, first.history.Load())) == 0 && owned[Shaper] != nil {
		owned[nobody] = owned[Shaper]
	} else {
		b.metrics.waiting.DeleteLabelValues(nobody.Stage(), nobody.collector())
	}
	for group, partitions := range owned {
		if group.stream() == "" {
			continue
		}
		waiting := 0
		for _, reader := range b.readersOf(group) {
			for _, p := range partitions {
				l := b.logs[reader.stream()][p]
				h := l.history.Load()
				state, known := states[l]
				var err error
				if !known {
					state, err = b.info(ctx, l, h)
				}
				if err != nil {
					// That the caller could not wait says nothing of the bus, until it has had a request's time.
					hurried := ctx.Err() != nil && (len(states) > 0 || time.Since(began) < requestTimeout)
					return hurried || errors.Is(err, errNewHistory)
				}
				states[l], fullest[l.kind] = state, max(fullest[l.kind], state.Bytes)
				n, err := b.count(ctx, l, h, reader, orShed(b.progressOf(l, h, reader).Sequence, state), state.LastSeq)
				if err != nil {
					return true
				}
				waiting += n
			}
		}
		b.metrics.waiting.WithLabelValues(group.Stage(), group.collector()).Set(float64(waiting))
	}
	for stream := range b.logs {
		b.metrics.used.WithLabelValues(string(stream)).Set(float64(fullest[stream]))
	}
	return true
}

// progressOf returns how far a group has got, as its reader on this node knows, or else its cursor.
func (b *Bus) progressOf(l *partitionLog, h *history, group Group) cursor {
	for _, r := range b.openReaders() {
		if in, handled := r.handledIn(); r.group == group && in == h {
			return cursor{Sequence: handled, Handled: handled}
		}
	}
	return b.cursors.get(l, h, group)
}
