package bus

import (
	"context"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
)

// progress is how far a Reader's caller has got.
type progress struct {
	handled   atomic.Uint64 // the last message that it came back from
	untrimmed atomic.Int64  // octets read since the partition was last trimmed

	mu          sync.Mutex
	acked       uint64
	unconfirmed []counted // handled and not acknowledged, so bounded by the stream

	saving sync.Mutex
	saved  cursor
}

type counted struct {
	sequence     uint64
	observations int
}

func (p *progress) handle(m counted) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if m.sequence > max(p.acked, p.handled.Load()) {
		p.unconfirmed = append(p.unconfirmed, m)
	}
	p.handled.Store(m.sequence)
}

// Ack says that the group is done with every message up to this one. It does not
// wait, and may be called from any goroutine. The cursor is stored within two seconds.
func (r *Reader) Ack(sequence uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.acked = max(r.acked, sequence); len(r.unconfirmed) > 0 && r.unconfirmed[0].sequence <= r.acked; {
		r.unconfirmed = r.unconfirmed[1:]
	}
}

func (r *Reader) cursor() cursor {
	r.mu.Lock()
	defer r.mu.Unlock()
	at := cursor{Epoch: r.log.epoch, Sequence: r.acked, Handled: max(r.acked, r.handled.Load())}
	for _, m := range r.unconfirmed {
		at.Unconfirmed += m.observations
	}
	return at
}

func (r *Reader) save(ctx context.Context) error {
	r.saving.Lock()
	defer r.saving.Unlock()
	at := r.cursor()
	// Until this reader has moved, the last one's cursor says more.
	if at == r.saved || at.Handled == r.saved.Sequence {
		return nil
	}
	err := r.bus.saveCursor(ctx, r.group, r.partition, at)
	if err == nil {
		r.saved = at
	}
	return err
}

// countUnconfirmed accounts for what the last reader passed on in vain, and
// drop_oldest discarded before it could be passed on again.
func (r *Reader) countUnconfirmed(ctx context.Context, from cursor) error {
	if from.Unconfirmed == 0 || r.group.stream() != Rows {
		return nil
	}
	state, err := r.bus.info(ctx, r.log)
	if err != nil || state.FirstSeq <= from.Sequence+1 {
		return err
	}
	left, err := r.bus.count(ctx, r.log, r.group, state.FirstSeq-1, from.Handled)
	if err != nil {
		return err
	}
	r.bus.countDiscarded(r.group, from.Unconfirmed-left)
	r.last = min(from.Handled, state.FirstSeq-1)
	return nil
}

// noteGap tells of messages that vanished. The shaper accounts for those that it discards.
func (r *Reader) noteGap(next uint64) {
	discardable := r.group.stream() == Rows && r.bus.config.WhenFull == config.DropOldest
	if missing := next - r.last - 1; missing > 0 && r.last > 0 && !discardable {
		r.bus.metrics.missing.WithLabelValues(string(r.group.stream())).Add(float64(missing))
		r.bus.tel.Noisy.Error("messages were deleted from the bus before they were read", zap.String("stream", r.log.name), zap.Uint64("messages", missing))
	}
}
