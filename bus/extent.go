package bus

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
)

// extent says which of a stream's messages should be there. It is kept apart
// from the stream, so that damage to the stream can't hide itself.
type extent struct {
	Epoch string `json:"epoch"`
	// Purged is the last message that a node has set out to delete. A gap after it is a loss.
	Purged uint64 `json:"purged"`
	// Written is a message that was stored, and WrittenID the hash of its ID. They are
	// brought up to date only while there is a backlog, since otherwise the cursors say as much.
	Written   uint64 `json:"written,omitempty"`
	WrittenID uint64 `json:"written_id,omitempty"`
	// Gaps are the losses after Purged that have been reported.
	Gaps []gap `json:"gaps,omitempty"`
}

// maxGaps bounds an extent. Further gaps are reported by each reader that comes to them.
const maxGaps = 128

func (e extent) lists(g gap) bool {
	return slices.ContainsFunc(e.Gaps, func(known gap) bool { return known.From <= g.From && g.Through <= known.Through })
}

func extentKey(l *partitionLog) string { return fmt.Sprintf("extent.%s.%d", l.kind, l.partition) }

func (e extent) purged(h *history) uint64 {
	if e.Epoch != h.epoch {
		return 0
	}
	return e.Purged
}

// extent returns the zero value if there is none. On a cluster it may be a moment out of date.
func (b *Bus) extent(ctx context.Context, l *partitionLog) (e extent, err error) {
	value, _, err := get(ctx, b.state, extentKey(l))
	_ = json.Unmarshal(value, &e) // an unreadable one is none
	return e, err
}

// extend raises the stored extent to at least this one. An extent of another epoch is replaced.
func (b *Bus) extend(ctx context.Context, l *partitionLog, to extent) error {
	_, err := b.Settle(ctx, extentKey(l), func(stored []byte) []byte {
		var e extent
		if json.Unmarshal(stored, &e) != nil || e.Epoch != to.Epoch {
			e = extent{Epoch: to.Epoch}
		}
		e.Purged = max(e.Purged, to.Purged)
		if to.Written > e.Written {
			e.Written, e.WrittenID = to.Written, to.WrittenID
		}
		e.Gaps = slices.DeleteFunc(append(e.Gaps, to.Gaps...), func(g gap) bool { return g.Through <= e.Purged })
		e.Gaps = e.Gaps[:min(len(e.Gaps), maxGaps)]
		value, _ := json.Marshal(e) // plain fields can't fail
		return value
	})
	return err
}

// beginExtent starts an epoch's extent at the stream's first message, unless it has one.
func (b *Bus) beginExtent(ctx context.Context, l *partitionLog, h *history, state jetstream.StreamState) error {
	if e, err := b.extent(ctx, l); err != nil || e.Epoch == h.epoch {
		return err
	}
	return b.extend(ctx, l, extent{Epoch: h.epoch, Purged: orShed(0, state)})
}
