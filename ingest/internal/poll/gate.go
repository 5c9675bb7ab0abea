package poll

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/semaphore"
)

// gateRoom is divided among a gate's holders, so that its limit can change while it is held.
const gateRoom = 1 << 30

// Gate is a semaphore whose limit may change. Waiters pass in the order they came.
type Gate struct {
	room  *semaphore.Weighted
	share atomic.Int64
}

// NewGate returns a gate that lets one pass at a time.
func NewGate() *Gate {
	g := &Gate{room: semaphore.NewWeighted(gateRoom)}
	g.SetLimit(1)
	return g
}

// SetLimit holds for those that come later.
func (g *Gate) SetLimit(n int) { g.share.Store(gateRoom / int64(n)) }

// Do calls do once there is room, unless ctx ends first. A nil gate always has room.
func (g *Gate) Do(ctx context.Context, do func()) error {
	if g != nil {
		share := g.share.Load()
		if err := g.room.Acquire(ctx, share); err != nil {
			return err
		}
		defer g.room.Release(share)
	}
	do()
	return nil
}
