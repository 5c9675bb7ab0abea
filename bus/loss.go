package bus

import (
	"context"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus/internal/salvage"
)

// incident is a way in which a stream or a bucket loses what it had stored.
type incident string

const (
	damaged    incident = "damaged"     // messages are unreadable, or gone from among others
	rolledBack incident = "rolled_back" // the last messages are gone
	replaced   incident = "replaced"    // it is another stream of the same name
)

func (i incident) explain() string {
	switch i {
	case damaged:
		return "stored messages were damaged, or something else deleted them; reading goes on with the rest"
	case rolledBack:
		return "a stream has lost its last messages, as after a restore from a backup or damage to the store; all that it still holds is read again"
	}
	return "a stream was deleted or replaced; all that it holds now is read"
}

// loss is what some reader still needed, and is gone.
type loss struct{ messages, observations int }

func (b *Bus) reportLoss(l *partitionLog, how incident, lost loss) {
	b.metrics.incidents.WithLabelValues(string(how)).Inc()
	b.metrics.missing.WithLabelValues(string(l.kind)).Add(float64(lost.messages))
	b.metrics.lost.WithLabelValues(string(l.kind)).Add(float64(lost.observations))
	// One incident may strike every stream, which is more lines than Noisy allows.
	log := b.tel.Log
	if !b.lossLines.Allow() {
		log = b.tel.Noisy
	}
	log.Error("the bus has lost data: "+how.explain(), zap.String("stream", l.name), zap.String("kind", string(how)),
		zap.Int("lost_messages", lost.messages), zap.Int("lost_observations", lost.observations))
}

// gap is a range of messages, with both its ends.
type gap struct {
	From    uint64 `json:"from"`
	Through uint64 `json:"through"`
}

// withMessage adds a message that is later than all in the gaps.
func withMessage(gaps []gap, sequence uint64) []gap {
	if last := len(gaps) - 1; last >= 0 && gaps[last].Through+1 == sequence {
		gaps[last].Through = sequence
		return gaps
	}
	return append(gaps, gap{sequence, sequence})
}

// reportGaps tells of messages that are gone, though we did not purge them. Each
// reader comes to the same gap, on any node and after each restart, so the extent lists those that were told of.
func (b *Bus) reportGaps(ctx context.Context, l *partitionLog, h *history, found ...gap) error {
	h.reporting.Lock()
	defer h.reporting.Unlock()
	e, err := b.extent(ctx, l)
	if err != nil {
		return err
	}
	found = slices.DeleteFunc(found, func(g gap) bool { return e.Epoch == h.epoch && e.lists(g) })
	var total loss
	for _, g := range found {
		lost := h.receipts.within(g)
		total = loss{total.messages + lost.messages, total.observations + lost.observations}
	}
	if total.messages > 0 {
		b.reportLoss(l, damaged, total)
		b.rememberGaps(ctx, l, h, found...)
	}
	return nil
}

func (b *Bus) rememberGaps(ctx context.Context, l *partitionLog, h *history, gaps ...gap) {
	if state, err := b.info(ctx, l, h); err == nil && len(gaps) > 0 && b.beginExtent(ctx, l, h, state) == nil {
		_ = b.extend(ctx, l, extent{Epoch: h.epoch, Gaps: gaps}) // without it, they are reported again
	}
}

// reportHoles looks for gaps before any reader meets them, which for a collector that is down may take long.
func (b *Bus) reportHoles(ctx context.Context, l *partitionLog, h *history) error {
	state, err := b.info(ctx, l, h, jetstream.WithDeletedDetails(true))
	if err != nil {
		return err
	}
	e, err := b.extent(ctx, l)
	if err != nil {
		return err
	}
	var found []gap
	needed := max(e.purged(h), b.cursors.slowest(l, h)) + 1
	if needed < state.FirstSeq {
		found = []gap{{needed, state.FirstSeq - 1}}
	}
	for _, sequence := range state.Deleted {
		if sequence >= needed {
			found = withMessage(found, sequence)
		}
	}
	return b.reportGaps(ctx, l, h, found...)
}

// reportRepair tells of a damaged file. Which of its messages were still needed shows once the streams are open.
func (b *Bus) reportRepair(d salvage.Damage) {
	b.metrics.incidents.WithLabelValues(string(damaged)).Inc()
	b.tel.Log.Error("a file of the bus was damaged, or its last write was cut short; its intact records were kept, and the disk should be checked",
		zap.String("stream", d.Stream), zap.String("file", d.File), zap.Int("octets_removed", d.Octets))
}
