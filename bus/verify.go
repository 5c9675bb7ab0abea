package bus

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// confirmAfter is how long a stream must look rolled back. A leader that was
// just elected may not have applied all that it has, and one that was just
// deposed may still answer.
const confirmAfter = time.Second

// verify returns a stream's state if it still has the history that the cursors,
// this node's receipts and these positions rest on. If not, it starts a new
// epoch. Nothing may be purged or skipped on the word of a sequence number alone.
func (b *Bus) verify(ctx context.Context, l *partitionLog, h *history, positions ...position) (jetstream.StreamState, error) {
	l.doubted.Store(false)
	broken := l.beforeBreak.Load()
	state, intact, err := b.compare(ctx, l, h, positions)
	if err == nil && !intact && !b.config.Embedded() {
		sleep(ctx, confirmAfter)
		state, intact, err = b.compare(ctx, l, h, positions)
	}
	if err == nil && !intact {
		err = b.startEpoch(ctx, l, h)
	}
	if err != nil {
		l.doubted.Store(true)
	} else {
		l.beforeBreak.CompareAndSwap(broken, nil)
	}
	return state, err
}

// compare gathers what we rely on before it asks, since the stream may grow meanwhile.
func (b *Bus) compare(ctx context.Context, l *partitionLog, h *history, positions []position) (state jetstream.StreamState, intact bool, err error) {
	claims := map[position]bool{}
	for _, at := range slices.AppendSeq(slices.Clone(positions), maps.Values(b.cursors.of(l, h))) {
		claims[at] = true
	}
	_, written, _ := h.receipts.unread(b.delivered(l, h))
	if state, err = b.info(ctx, l, h); err != nil {
		return state, false, err
	}
	holds := func(sequence uint64, same func(*jetstream.RawStreamMsg) bool) (bool, error) {
		// Nothing else can have written to the embedded bus, so there a number is proof enough.
		if sequence > state.LastSeq || sequence <= orShed(0, state) || b.config.Embedded() {
			return sequence <= state.LastSeq, nil
		}
		m, err := b.message(ctx, l, sequence)
		return m == nil || m.Sequence != sequence || same(m), err
	}
	for at := range claims {
		if intact, err = holds(at.sequence, at.matches); err != nil || !intact {
			return state, false, err
		}
	}
	intact, err = holds(written.sequence, func(m *jetstream.RawStreamMsg) bool { return written.matches(m.Header) })
	return state, intact, err
}

// startEpoch voids every node's positions in a stream. If all goes well, its error is errNewHistory.
func (b *Bus) startEpoch(ctx context.Context, l *partitionLog, h *history) error {
	info, err := b.describe(ctx, l)
	if err == nil && info.Config.Metadata[epochKey] == h.epoch {
		c := info.Config
		c.Metadata = newEpoch()
		c.Metadata[causeKey] = string(rolledBack)
		_, err = request(ctx, func(ctx context.Context) (jetstream.Stream, error) { return b.js.UpdateStream(ctx, c) })
	}
	if err == nil {
		_, err = b.info(ctx, l, h)
	}
	return cmp.Or(err, errors.New("the stream's new epoch has not taken effect yet"))
}

// adopt replaces h by the history of the stream as it is now, and reports what was lost with it.
func (b *Bus) adopt(ctx context.Context, l *partitionLog, h *history, info *jetstream.StreamInfo) {
	next := newHistory(info.Config.Metadata[epochKey])
	// Its readers must not take what was shed earlier for a loss.
	if l.history.Load() != h || b.beginExtent(ctx, l, next, info.State) != nil {
		return
	}
	read := b.delivered(l, h)
	if !l.history.CompareAndSwap(h, next) {
		return
	}
	h.end()
	how := replaced
	if info.Config.Metadata[causeKey] == string(rolledBack) {
		how = rolledBack
	}
	kept, lost := b.sift(context.WithoutCancel(ctx), l, h.receipts.take(read), info.State)
	b.reportLoss(l, how, sum(lost))
	// Some of them may be holes in what is left, which a reader will come to.
	var holes []gap
	for _, r := range lost {
		if r.sequence <= info.State.LastSeq && b.server != nil {
			holes = withMessage(holes, r.sequence)
		}
	}
	b.rememberGaps(context.WithoutCancel(ctx), l, next, holes...)
	for _, r := range kept {
		next.receipts.add(r, 0)
	}
	if b.server != nil {
		b.server.journal.restart(l.name, next.epoch, kept)
	}
	b.doubtState()
}

// sift divides receipts by whether the stream has their messages. Any that can't be looked for count as lost.
func (b *Bus) sift(ctx context.Context, l *partitionLog, all []receipt, state jetstream.StreamState) (kept, lost []receipt) {
	if len(all) == 0 {
		return nil, nil
	}
	wanted := map[uint64]receipt{}
	for _, r := range all {
		wanted[r.sequence] = r
	}
	last := min(all[len(all)-1].sequence, state.LastSeq)
	_ = b.scanHeaders(ctx, l, orShed(all[0].sequence-1, state), last, func(sequence uint64, header nats.Header) {
		if r, found := wanted[sequence]; found && r.matches(header) {
			kept = append(kept, r)
		}
	})
	found := map[receipt]bool{}
	for _, r := range kept {
		found[r] = true
	}
	return kept, slices.DeleteFunc(all, func(r receipt) bool { return found[r] })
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
	for err = errNewHistory; errors.Is(err, errNewHistory) && ctx.Err() == nil; {
		h := l.history.Load()
		var state jetstream.StreamState
		if state, err = b.verify(ctx, l, h); err == nil {
			err = b.beginExtent(ctx, l, h, state)
		} else if l.history.Load() == h {
			return err
		}
	}
	if err != nil || b.server == nil {
		return err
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
