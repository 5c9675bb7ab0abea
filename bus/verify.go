package bus

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mibflow/mibflow/internal/pause"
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
		pause.For(ctx, confirmAfter)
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
		h.refuted.Store(true)
		_, err = request(ctx, func(ctx context.Context) (jetstream.Stream, error) { return b.js.UpdateStream(ctx, c) })
	}
	if err == nil {
		_, err = b.info(ctx, l, h)
	}
	return cmp.Or(err, errors.New("the stream's new epoch has not taken effect yet"))
}
