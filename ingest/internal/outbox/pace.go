package outbox

import (
	"sync"
	"sync/atomic"
	"time"
)

// A write to the bus costs as much CPU as a hundred traps, so batches grow with
// the load: up to calmRate they go every leastLinger, and above it less often.
const (
	leastLinger = 75 * time.Millisecond
	mostLinger  = 500 * time.Millisecond
	calmRate    = 2000 // notifications a second
)

// pace says when partitions may store their next batches. It is one time for
// all of them, because they then share the cost of waking up.
type pace struct {
	arrivals atomic.Int64 // notifications since the round began

	mu         sync.Mutex
	began, due time.Time // of the present round
}

// next is asked by a partition that has just stored a batch.
func (p *pace) next(now time.Time) time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !now.Before(p.due) {
		rate := float64(p.arrivals.Swap(0)) / now.Sub(p.began).Seconds()
		p.began, p.due = now, now.Add(linger(rate))
	}
	return p.due
}

// join is asked by one that was quiet. It goes with the present round, if there
// is one and that ends soon: a storm in one partition does not delay the others.
func (p *pace) join(now time.Time) time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.due.Sub(now) > leastLinger {
		return now
	}
	return p.due
}

func linger(rate float64) time.Duration {
	return min(time.Duration(max(rate/calmRate, 1)*float64(leastLinger)), mostLinger)
}
