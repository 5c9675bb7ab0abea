package bus

import (
	"cmp"
	"context"

	"go.uber.org/zap"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mibflow/mibflow/internal/config"
)

// StreamBytes returns the Room of Raw and of Rows.
func (b *Bus) StreamBytes() int64 { return b.Room(Raw) }

// Room returns the octets that the configuration gives one partition of a stream.
func (b *Bus) Room(stream Stream) int64 {
	total := b.config.MaxBytes
	if stream.ofFlows() {
		total = b.flows.MaxBytes
	}
	return int64(total) / int64(2*b.config.Partitions)
}

func roomKey(stream Stream) string {
	if stream.ofFlows() {
		return "flows.max_bytes"
	}
	return "bus.max_bytes"
}

// Fill returns how much of a partition's room holds messages that a reader still
// needs, from 0 to 1. On the embedded bus, a disk that is filling counts too. It asks JetStream.
func (b *Bus) Fill(ctx context.Context, stream Stream, partition int) (float64, error) {
	l := b.logs[stream][partition]
	state, err := b.info(ctx, l, l.history.Load())
	if err == nil && int64(state.Bytes) > b.Room(stream)/4 && b.trimRead(ctx, l) {
		state, err = b.info(ctx, l, l.history.Load())
	}
	fill := float64(state.Bytes) / float64(cmp.Or(l.capacity.Load(), b.Room(stream)))
	if b.server != nil && !stream.ofFlows() {
		fill = max(fill, b.server.pressure())
	}
	return min(fill, 1), err
}

// freeRoom frees what it may after a message for l was refused, and reports
// whether it freed any. What costs nobody anything goes first.
func (b *Bus) freeRoom(ctx context.Context, l *partitionLog, size int) bool {
	_, _ = b.info(ctx, l, l.history.Load()) // it notices if what we purged is back
	if b.trimRead(ctx, l) {
		return true
	}
	if b.server != nil && b.server.room(l.kind, size) != nil {
		l = b.fullest(ctx, l.kind.ofFlows()) // the disk is full, so any partition's room will do
	}
	if !l.kind.exported() {
		return false
	}
	b.forgetRetired(ctx, retiredGrace)
	return b.trimRead(ctx, l) || b.config.WhenFull != config.Block && b.discardOldest(ctx, l, size)
}

// trimRead frees at once what every reader is done with, which a burst can fill faster than it is freed otherwise.
func (b *Bus) trimRead(ctx context.Context, l *partitionLog) bool {
	for _, r := range b.openReaders() {
		if r.log == l {
			_ = r.save(ctx) // if it fails, less is freed
		}
	}
	return b.trimPassed(ctx, l)
}

// fullest returns the partition of Rows, or of Flows, that holds the most.
func (b *Bus) fullest(ctx context.Context, ofFlows bool) *partitionLog {
	logs := b.logs[Rows]
	if ofFlows {
		logs = b.logs[Flows]
	}
	fullest, most := logs[0], uint64(0)
	for _, l := range logs {
		if state, err := b.info(ctx, l, l.history.Load()); err == nil && state.Bytes > most {
			fullest, most = l, state.Bytes
		}
	}
	return fullest
}

// discardOldest deletes rows that some collector has not had, and counts them against it.
func (b *Bus) discardOldest(ctx context.Context, l *partitionLog, size int) bool {
	// On a full disk, every partition's shaper comes for the same one.
	h := l.history.Load()
	before := h.trimmed.Load()
	l.discarding.Lock()
	defer l.discarding.Unlock()
	if h.trimmed.Load() > before {
		return true
	}
	state, err := b.info(ctx, l, h)
	groups := b.cursors.of(l, h)
	// Until a collector has enrolled, nobody's backlog is to blame.
	if err != nil || state.Msgs == 0 || len(groups) == 0 {
		return false
	}
	// An eighth at a time, so that a full bus doesn't pay for a purge with each message.
	share := max(state.Msgs/8, uint64(size)*state.Msgs/state.Bytes+1)
	through := min(state.FirstSeq+share-1, state.LastSeq)
	if b.config.WhenFull == config.Isolate {
		through = min(through, b.keptUpThrough(l, h, state))
	}
	if through < state.FirstSeq {
		return false
	}
	lost := map[Group]int{}
	for group := range groups {
		// What a group has handled is counted by its next reader, if it turns out to be needed again.
		if lost[group], err = b.count(ctx, l, h, group, orShed(max(b.progressOf(l, h, group).Handled, h.discarded), state), through); err != nil {
			return false
		}
	}
	freed := b.trim(ctx, l, h, through)
	// A purge that got no answer may have been done, and the extent would then hide the gap from the readers.
	if e, err := b.extent(ctx, l); freed || err != nil || e.purged(h) >= through {
		h.discarded = max(h.discarded, through)
		for group, n := range lost {
			b.countDiscarded(group, n)
		}
	}
	return freed
}

// keptUpThrough returns the last message that a collector which keeps up is done with, or 0 if
// none does. One keeps up if no more than an eighth of the partition is yet to be sent to it.
func (b *Bus) keptUpThrough(l *partitionLog, h *history, state jetstream.StreamState) (through uint64) {
	for group, done := range b.cursors.of(l, h) {
		if b.progressOf(l, h, group).Handled+state.Msgs/8 >= state.LastSeq {
			through = max(through, done.sequence)
		}
	}
	return through
}

func (b *Bus) countDiscarded(group Group, observations int) {
	reason := config.DropOldest
	if b.config.WhenFull == config.Isolate {
		reason = config.Isolate
	}
	if observations > 0 {
		b.metrics.discarded.WithLabelValues(group.collector(), reason).Add(float64(observations))
		b.tel.Noisy.Warn("the bus is full, so a collector's oldest backlog was discarded",
			zap.String("collector", group.collector()), zap.Int("observations", observations))
	}
}
