package bus

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// maxGapTries is how many consumers must skip a message before it counts as
// lost. A cluster puts each on a server of its choice, and only one may be damaged.
const maxGapTries = 8

var errGap = errors.New("a server's copy of the stream lacks messages")

func deliveryOf(m *jetstream.RawStreamMsg) *delivery {
	return &delivery{position{m.Sequence, m.Time.UnixNano()}, m.Data}
}

// unpurged returns the first message after the reader's last that we have not purged ourselves.
// A collector's backlog that was discarded has been counted by the node that did so.
func (r *Reader) unpurged(ctx context.Context) (uint64, error) {
	e, err := r.bus.extent(ctx, r.log)
	if err == nil && e.Epoch != r.history.epoch { // a node that was behind the times has replaced it
		var state jetstream.StreamState
		state, err = r.bus.info(ctx, r.log, r.history)
		return orShed(r.last.sequence, state) + 1, err
	}
	return max(r.last.sequence, e.purged(r.history)) + 1, err
}

// bridge is for a delivery that does not follow the last. It returns the next
// message that there is, and reports those that should have been there.
func (r *Reader) bridge(ctx context.Context, m *delivery) (*delivery, error) {
	if from, err := r.unpurged(ctx); err != nil || from >= m.sequence {
		return m, err
	}
	led, err := r.bus.message(ctx, r.log, r.last.sequence+1)
	if err != nil {
		return nil, err
	}
	if led != nil && led.Sequence < m.sequence {
		r.dropConsumer()
		m = deliveryOf(led)
	}
	return m, r.giveUp(ctx, m.sequence-1)
}

// giveUp reports the loss of the unread messages up to one, unless another try may find them.
func (r *Reader) giveUp(ctx context.Context, through uint64) error {
	from, err := r.unpurged(ctx)
	if err != nil || from > through {
		return err
	}
	// The tries also give a new extent the time to reach the server that we ask for it.
	r.gapTries++
	if r.gapTries < maxGapTries && r.bus.conn.ConnectedClusterName() != "" {
		return errGap
	}
	return r.bus.reportGaps(ctx, r.log, r.history, gap{from, through})
}

// checkSilence asks whether a silent consumer should have delivered something. It
// may be stuck at a message that it can't read, or on a copy that has fallen behind.
func (r *Reader) checkSilence(ctx context.Context) (*delivery, error) {
	state, err := r.bus.info(ctx, r.log, r.history)
	switch next := orShed(r.last.sequence, state) + 1; {
	case err != nil:
		return nil, err
	case state.LastSeq < r.last.sequence:
		return nil, errors.New("the stream ends before what was read from it") // the next consumer verifies it
	case state.LastSeq == r.last.sequence, state.Msgs > 0 && time.Since(state.LastTime) < time.Second && next == state.LastSeq:
		return nil, nil
	default:
		r.dropConsumer()
		return r.rescue(ctx, next, state)
	}
}

// maxProbes is how many unreadable messages are passed over at a time.
const maxProbes = 256

// rescue takes the next message from the leader, and passes over those that the leader can't give either.
func (r *Reader) rescue(ctx context.Context, next uint64, state jetstream.StreamState) (*delivery, error) {
	through := min(next+maxProbes-1, state.LastSeq)
	for from := next; from <= through; from++ {
		m, err := r.bus.message(ctx, r.log, from)
		if err != nil {
			return nil, err
		} else if m == nil {
			continue
		}
		if time.Since(m.Time) > complainAfter {
			r.complain(errors.New("the consumer delivers nothing, though messages wait"))
		}
		r.gapTries = maxGapTries // each would take silenceLimit
		return deliveryOf(m), r.giveUp(ctx, m.Sequence-1)
	}
	r.gapTries = maxGapTries
	if err := r.giveUp(ctx, through); err != nil {
		return nil, err
	}
	r.skip(through)
	return nil, nil
}
