package outbox

import (
	"sync"
	"sync/atomic"
	"time"
)

// A synced write costs as much CPU as hundreds of traps, so batches grow with
// the load: up to calmRate they go every leastLinger, and above it less often.
const (
	leastLinger = 50 * time.Millisecond
	mostLinger  = 500 * time.Millisecond
	calmRate    = 1500 // notifications a second
)

// pace says when partitions that have just stored a batch may store the next.
// It is one time for all of them, because they then share the cost of waking
// up. A partition that was quiet does not ask, so its first trap never waits.
type pace struct {
	arrivals atomic.Int64 // notifications since the round began

	mu         sync.Mutex
	began, due time.Time // of the present round
}

func (p *pace) next(now time.Time) time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !now.Before(p.due) {
		rate := float64(p.arrivals.Swap(0)) / now.Sub(p.began).Seconds()
		p.began, p.due = now, now.Add(linger(rate))
	}
	return p.due
}

func linger(rate float64) time.Duration {
	return min(time.Duration(max(rate/calmRate, 1)*float64(leastLinger)), mostLinger)
}
