package outbox

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mibflow/mibflow/internal/pause"
)

// A batch costs as much CPU as dozens of traps, so batches grow with the load:
// up to calmRate they go every leastLinger, and above it less often.
const (
	leastLinger = 2 * pause.Beat
	mostLinger  = 12 * pause.Beat
	calmRate    = 2000 // notifications a second
	// readLead is how long after a beat a round ends. The sockets are read on the beat, and what they held should go with it.
	readLead = 3 * time.Millisecond
)

// pace says when partitions may store their next batches. It is one time for
// all of them, because they then share the cost of waking up, and one write.
type pace struct {
	arrivals atomic.Int64  // notifications since the round began
	begun    chan struct{} // wakes run

	mu      sync.Mutex
	present round
}

// round is zero for a partition that need not wait.
type round struct {
	began, due time.Time
	over       <-chan struct{}
	end        func()
}

// run ends each round when it is due, until closing.
func (p *pace) run(closing <-chan struct{}) {
	alarm := pause.NewAlarm()
	go func() { <-closing; alarm.Close() }()
	for {
		select {
		case <-p.begun:
		case <-closing:
			return
		}
		p.mu.Lock()
		r := p.present
		p.mu.Unlock()
		alarm.Until(r.due)
		r.end()
	}
}

// next is asked by a partition that has just stored a batch.
func (p *pace) next(now time.Time) round {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := p.present; !now.Before(last.due) {
		if last.end != nil {
			last.end() // run may not have seen it
		}
		rate := float64(p.arrivals.Swap(0)) / now.Sub(last.began).Seconds()
		over, end := context.WithCancel(context.Background())
		p.present = round{began: now, due: pause.LastBeat(now.Add(linger(rate))).Add(readLead), over: over.Done(), end: end}
		pause.Wake(p.begun)
	}
	return p.present
}

// join is asked by one that was quiet. It goes with the present round, if there
// is one and that ends soon: a storm in one partition does not delay the others.
func (p *pace) join(now time.Time) round {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.present.due.Sub(now) > leastLinger+readLead {
		return round{}
	}
	return p.present
}

func linger(rate float64) time.Duration {
	return min(time.Duration(max(rate/calmRate, 1)*float64(leastLinger)), mostLinger)
}
