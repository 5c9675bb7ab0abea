package bus

import (
	"context"
	"sync"
	"time"
)

// auditEvery is how often a stream is verified while it holds this node's unread messages.
const auditEvery = 5 * time.Second

// doubts tells when NATS may have been restored from a backup: after each
// reconnection, and when a stream turns out to have been.
type doubts struct {
	mu   sync.Mutex
	ctx  context.Context
	fire context.CancelFunc
}

// next returns a context that ends with the next doubt.
func (d *doubts) next() context.Context {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ctx == nil || d.ctx.Err() != nil {
		d.ctx, d.fire = context.WithCancel(context.Background())
	}
	return d.ctx
}

func (b *Bus) doubtState() {
	b.doubts.mu.Lock()
	defer b.doubts.mu.Unlock()
	if b.doubts.fire != nil {
		b.doubts.fire()
	}
}

// audit looks for losses on an external bus that no reader would meet: those of
// messages that wait for a stage or a collector that is down.
func (b *Bus) audit(ctx context.Context) {
	firstUnread := map[*partitionLog]receipt{}
	for doubt, enroll := b.doubts.next(), false; ; {
		select {
		case <-ctx.Done():
			b.leaveExtents()
			return
		case <-time.After(auditEvery):
		case <-doubt.Done():
			doubt, enroll = b.doubts.next(), true
			for _, l := range b.allLogs() {
				l.doubted.Store(true)
			}
		}
		enroll = enroll && b.storeEnrolled(ctx) != nil
		for _, l := range b.allLogs() {
			h := l.history.Load()
			first, last, _ := h.receipts.unread(b.delivered(l, h))
			stuck := first.sequence != 0 && first == firstUnread[l]
			firstUnread[l] = first
			if first.sequence == 0 || !stuck && !l.doubted.Load() {
				continue
			}
			b.attest(ctx, l, h, last)
		}
	}
}

// attest leaves word on the bus of a message that is there, for a node that has no receipt for it.
func (b *Bus) attest(ctx context.Context, l *partitionLog, h *history, r receipt) {
	if state, err := b.verify(ctx, l, h); err == nil && b.beginExtent(ctx, l, h, state) == nil {
		_ = b.extend(ctx, l, extent{Epoch: h.epoch, Written: r.sequence, WrittenID: r.id}) // without it, a later loss may go uncounted
	}
}

// leaveExtents is for a node that is stopping, and its receipts with it.
func (b *Bus) leaveExtents() {
	ctx, cancel := context.WithTimeout(context.Background(), requestTimeout)
	defer cancel()
	for _, l := range b.allLogs() {
		h := l.history.Load()
		if _, last, _ := h.receipts.unread(b.delivered(l, h)); last.sequence != 0 {
			b.attest(ctx, l, h, last)
		}
	}
}
