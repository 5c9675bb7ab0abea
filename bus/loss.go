package bus

import (
	"context"
	"slices"
	"sync"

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
type gap struct{ from, through uint64 }

// maxGaps bounds the gaps that are remembered. Later ones may be counted once for each collector.
const maxGaps = 4096

// gaps are those that this node has reported, so that each reader doesn't do so again.
type gaps struct {
	mu   sync.Mutex
	list []gap
}

// add reports whether the gap is news.
func (gs *gaps) add(g gap) bool {
	gs.mu.Lock()
	defer gs.mu.Unlock()
	if slices.ContainsFunc(gs.list, func(known gap) bool { return known.from <= g.from && g.through <= known.through }) {
		return false
	}
	if len(gs.list) < maxGaps {
		gs.list = append(gs.list, g)
	}
	return true
}

// reportGaps tells of messages that are gone, though we did not purge them.
func (b *Bus) reportGaps(l *partitionLog, h *history, found ...gap) {
	var total loss
	for _, g := range found {
		if g.from <= g.through && h.reported.add(g) {
			lost := h.receipts.within(g)
			total = loss{total.messages + lost.messages, total.observations + lost.observations}
		}
	}
	if total.messages > 0 {
		b.reportLoss(l, damaged, total)
	}
}

// reportHoles looks for gaps before any reader meets them, which for a collector that is down may take long.
func (b *Bus) reportHoles(ctx context.Context, l *partitionLog, h *history) error {
	state, err := b.info(ctx, l, h, jetstream.WithDeletedDetails(true))
	if err != nil {
		return err
	}
	e, err := b.extent(ctx, l)
	needed := max(e.purged(h), b.cursors.slowest(l, h)) + 1
	found := []gap{{needed, orShed(0, state)}}
	for _, sequence := range state.Deleted {
		if last := &found[len(found)-1]; sequence == last.through+1 && last.from <= last.through {
			last.through++
		} else if sequence >= needed {
			found = append(found, gap{sequence, sequence})
		}
	}
	if err == nil {
		b.reportGaps(l, h, found...)
	}
	return err
}

// reportRepair tells of a damaged file. Which of its messages were still needed shows once the streams are open.
func (b *Bus) reportRepair(d salvage.Damage) {
	b.metrics.incidents.WithLabelValues(string(damaged)).Inc()
	b.tel.Log.Error("a file of the bus was damaged, or its last write was cut short; its intact records were kept, and the disk should be checked",
		zap.String("stream", d.Stream), zap.String("file", d.File), zap.Int("octets_removed", d.Octets))
}
