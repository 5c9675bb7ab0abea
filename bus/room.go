package bus

import (
	"context"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
)

// Fill returns how much of a partition's room holds messages that a reader still
// needs, from 0 to 1. On the embedded bus, a disk that is filling counts too. It asks JetStream.
func (b *Bus) Fill(ctx context.Context, stream Stream, partition int) (float64, error) {
	l := b.logs[stream][partition]
	state, err := b.info(ctx, l)
	if err == nil && int64(state.Bytes) > b.streamBytes()/4 && b.trimRead(ctx, l) {
		state, err = b.info(ctx, l)
	}
	fill := float64(state.Bytes) / float64(b.streamBytes())
	if b.server != nil {
		fill = max(fill, b.server.pressure())
	}
	return min(fill, 1), err
}

// freeRoom frees what it may after a message for l was refused, and reports
// whether it freed any. What costs nobody anything goes first.
func (b *Bus) freeRoom(ctx context.Context, l *partitionLog, size int) bool {
	if b.trimRead(ctx, l) {
		return true
	}
	if b.server != nil && b.server.room(l.kind, size) != nil {
		l = b.fullest(ctx) // the disk is full, so any partition's room will do
	}
	if l.kind != Rows {
		return false
	}
	b.forgetRetired(ctx, retiredGrace)
	return b.trimRead(ctx, l) || b.config.WhenFull == config.DropOldest && b.discardOldest(ctx, l, size)
}

// trimRead frees at once what every reader is done with, which a burst can fill faster than it is freed otherwise.
func (b *Bus) trimRead(ctx context.Context, l *partitionLog) bool {
	for _, r := range b.openReaders() {
		if r.log == l {
			_ = r.save(ctx) // if it fails, less is freed
		}
	}
	return b.trim(ctx, l, b.cursors.slowest(l))
}

// fullest returns the Rows partition that holds the most.
func (b *Bus) fullest(ctx context.Context) *partitionLog {
	fullest, most := b.logs[Rows][0], uint64(0)
	for _, l := range b.logs[Rows] {
		if state, err := b.info(ctx, l); err == nil && state.Bytes > most {
			fullest, most = l, state.Bytes
		}
	}
	return fullest
}

// discardOldest deletes rows that some collector has not had, and counts them against it.
func (b *Bus) discardOldest(ctx context.Context, l *partitionLog, size int) bool {
	state, err := b.info(ctx, l)
	if err != nil || state.Msgs == 0 {
		return false
	}
	// An eighth at a time, so that a full bus doesn't pay for a purge with each message.
	share := max(state.Msgs/8, uint64(size)*state.Msgs/state.Bytes+1)
	through := min(state.FirstSeq+share-1, state.LastSeq)
	lost := map[Group]int{}
	for group := range b.cursors.of(l) {
		// What a group has handled is counted by its next reader, if it turns out to be needed again.
		if lost[group], err = b.count(ctx, l, group, max(b.position(group, l.partition).Handled, state.FirstSeq-1), through); err != nil {
			return false
		}
	}
	if len(lost) == 0 {
		return false // no collector has enrolled, so nobody's backlog is to blame
	}
	if !b.trim(ctx, l, through) {
		return false
	}
	for group, n := range lost {
		b.countDiscarded(group, n)
	}
	return true
}

func (b *Bus) countDiscarded(group Group, observations int) {
	if observations > 0 {
		b.metrics.discarded.WithLabelValues(group.collector(), config.DropOldest).Add(float64(observations))
		b.tel.Noisy.Warn("the bus is full, so a collector's oldest backlog was discarded",
			zap.String("collector", group.collector()), zap.Int("observations", observations))
	}
}
