package bus

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// adopt replaces h by the history of the stream as it is now, and reports what was
// lost with it. If the bus does not answer, it leaves that to the next look at the stream.
func (b *Bus) adopt(ctx context.Context, l *partitionLog, h *history, info *jetstream.StreamInfo) {
	next := newHistory(info.Config.Metadata[epochKey])
	// Its readers must not take what was shed earlier for a loss.
	if l.history.Load() != h || b.settleStream(ctx, l) != nil || b.beginExtent(ctx, l, next, info.State) != nil {
		return
	}
	read := b.delivered(l, h)
	lost, err := b.missing(ctx, l, h.receipts.after(read))
	if err != nil || !l.history.CompareAndSwap(h, next) {
		return
	}
	h.end()
	kept := slices.DeleteFunc(h.receipts.after(read), func(r receipt) bool {
		_, gone := slices.BinarySearchFunc(lost, r.sequence, bySequence)
		return gone
	})
	for _, r := range kept {
		next.receipts.add(r, 0)
	}
	switch {
	case info.Config.Metadata[causeKey] != string(rolledBack):
		b.reportLoss(l, replaced, sum(lost))
	case h.refuted.Load() || len(lost) > 0: // otherwise the node that found it has told of it
		b.reportLoss(l, rolledBack, sum(lost))
	}
	if b.server != nil {
		b.server.journal.restart(l.name, next.epoch, kept)
		// Some may be holes in what is left, which a reader will come to.
		var holes []gap
		for _, r := range lost {
			if r.sequence <= info.State.LastSeq {
				holes = withMessage(holes, r.sequence)
			}
		}
		b.rememberGaps(ctx, l, next, holes...)
	}
	b.doubtState()
}

// missing returns the receipts whose messages the stream does not have.
func (b *Bus) missing(ctx context.Context, l *partitionLog, all []receipt) ([]receipt, error) {
	if len(all) == 0 {
		return nil, nil
	}
	found := map[uint64]bool{}
	err := b.scanHeaders(ctx, l, all[0].sequence-1, all[len(all)-1].sequence, func(sequence uint64, header nats.Header) {
		at, known := slices.BinarySearchFunc(all, sequence, bySequence)
		found[sequence] = known && all[at].matches(header)
	})
	return slices.DeleteFunc(all, func(r receipt) bool { return found[r.sequence] }), err
}

// recall gives a stream the history that it had when a node last saw it, and verifies that.
func (b *Bus) recall(ctx context.Context, l *partitionLog) error {
	e, err := b.extent(ctx, l)
	if err != nil {
		return err
	}
	if l.history.Load() == nil { // after a failed try, what it found is not reported again
		l.history.Store(b.remembered(l, e))
	}
	if err := b.replay(ctx, l, l.history.Load()); err != nil {
		return err
	}
	var state jetstream.StreamState
	for err = errNewHistory; errors.Is(err, errNewHistory) && ctx.Err() == nil; {
		h := l.history.Load()
		if state, err = b.verify(ctx, l, h); err == nil {
			err = b.beginExtent(ctx, l, h, state)
		} else if l.history.Load() == h {
			return err
		}
	}
	if err != nil || b.server == nil {
		return err
	}
	l.history.Load().tail.begin(state.LastSeq)
	if l.deferred != nil && state.Msgs > 0 { // only JetStream knows their IDs, which a stage that goes back to its cursor repeats
		l.deferred.putOff(lagPause)
	}
	return b.reportHoles(ctx, l, l.history.Load())
}

func (b *Bus) remembered(l *partitionLog, e extent) *history {
	var known []receipt
	if b.server != nil {
		var epoch string
		if epoch, known = b.server.journal.read(l.name); epoch != "" {
			e.Epoch = epoch
		}
	}
	h := newHistory(cmp.Or(e.Epoch, l.stream.CachedInfo().Config.Metadata[epochKey]))
	if b.server != nil && len(known) == 0 {
		b.server.journal.restart(l.name, h.epoch, nil)
	}
	read := max(b.cursors.slowest(l, h), e.Purged)
	// Of another process's messages, we know only that each held something.
	for sequence := max(read, e.Written-min(e.Written, maxReceipts)) + 1; sequence < e.Written; sequence++ {
		known = append(known, receipt{sequence: sequence, observations: 1})
	}
	if e.Written > read {
		known = append(known, receipt{e.Written, e.WrittenID, 1})
	}
	for _, r := range known {
		if r.sequence > read {
			h.receipts.add(r, read)
		}
	}
	return h
}
