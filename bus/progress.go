package bus

import (
	"context"
	"sync"
	"sync/atomic"
)

// progress is how far a Reader's caller has got.
type progress struct {
	untrimmed atomic.Int64 // octets read since the partition was last trimmed
	// stalledBefore is the message that CatchUp last gave up waiting for.
	stalledBefore atomic.Uint64

	mu      sync.Mutex
	history *history
	// offset is added to the numbers that the caller sees. It grows with each new
	// history, so that a late Ack for an earlier one can't pass for this one's.
	offset      uint64
	current     counted // the last message that the caller was given
	handled     uint64  // the last that it came back from
	acked       position
	unconfirmed []counted // handled and not acknowledged, so bounded by the stream

	saving sync.Mutex
	saved  cursor
}

type counted struct {
	position
	observations int
}

// begin starts afresh at a cursor.
func (p *progress) begin(h *history, from cursor) {
	p.saving.Lock()
	defer p.saving.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.offset += p.current.sequence
	p.history, p.saved, p.acked, p.unconfirmed = h, from, from.position(), nil
	p.current, p.handled = counted{position: p.acked}, from.Sequence
}

// give notes the caller's next message, and returns its number as the caller sees it.
func (p *progress) give(m counted) uint64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.current = m
	return p.offset + m.sequence
}

// handle notes that the caller has come back from its last message.
func (p *progress) handle() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.current.sequence > max(p.acked.sequence, p.handled) {
		p.unconfirmed = append(p.unconfirmed, p.current)
	}
	p.handled = p.current.sequence
}

// pass moves on over messages that are gone, and that the caller need not acknowledge.
func (p *progress) pass(through uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.current, p.handled = counted{position: position{sequence: through}}, through
	if len(p.unconfirmed) == 0 {
		p.acked = p.current.position
	}
}

func (p *progress) handledIn() (*history, uint64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.history, p.handled
}

// Ack says that the group is done with every message up to this one. It does not
// wait, and may be called from any goroutine. The cursor is stored within two seconds.
func (r *Reader) Ack(sequence uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	sequence -= min(sequence, r.offset)
	for len(r.unconfirmed) > 0 && r.unconfirmed[0].sequence <= sequence {
		r.acked, r.unconfirmed = r.unconfirmed[0].position, r.unconfirmed[1:]
	}
	if sequence >= r.current.sequence {
		r.acked = r.current.position
	}
}

func (r *Reader) cursor() (at cursor, h *history) {
	r.mu.Lock()
	defer r.mu.Unlock()
	at = cursor{Epoch: r.history.epoch, Sequence: r.acked.sequence, Time: r.acked.time, Handled: max(r.acked.sequence, r.handled)}
	for _, m := range r.unconfirmed {
		at.Unconfirmed += m.observations
	}
	return at, r.history
}

func (r *Reader) save(ctx context.Context) error {
	r.saving.Lock()
	defer r.saving.Unlock()
	at, h := r.cursor()
	// Until this reader has moved, the last one's cursor says more.
	if at == r.saved || at.Handled == r.saved.Sequence || h.current.Err() != nil {
		return nil
	}
	err := r.bus.saveCursor(ctx, r.group, r.log.partition, at)
	if err == nil {
		r.saved = at
	}
	return err
}

// countUnconfirmed accounts for what the last reader passed on in vain, and a full
// bus discarded before it could be passed on again. It returns the last such message.
func (r *Reader) countUnconfirmed(ctx context.Context, h *history, from cursor) (through uint64, err error) {
	if from.Unconfirmed == 0 || !r.log.kind.exported() {
		return 0, nil
	}
	state, err := r.bus.info(ctx, r.log, h)
	if err != nil || state.FirstSeq <= from.Sequence+1 {
		return 0, err
	}
	if e, err := r.bus.extent(ctx, r.log); err != nil || e.purged(h) <= from.Sequence {
		return 0, err // it was not we who deleted them, and the reader will find that out
	}
	left, err := r.bus.count(ctx, r.log, h, r.group, state.FirstSeq-1, from.Handled)
	if err != nil {
		return 0, err
	}
	r.bus.countDiscarded(r.group, from.Unconfirmed-left)
	return min(from.Handled, state.FirstSeq-1), nil
}
