package schedule

import (
	runtime "runtime/metrics"
	"sync"
	"time"
)

const (
	// backedUp is how many goroutines must be waiting for a core before polls are held back.
	backedUp = 8
	// longestHold keeps polls starting whatever else takes the cores.
	longestHold = 10 * time.Millisecond
)

// throttle holds new polls back while those that run wait for a core. More of them at once would end
// no sooner, would push each other out of the caches, and would each have their rows in memory.
type throttle struct {
	mu       sync.Mutex // held by the next poll to start
	runnable func() uint64
}

func newThrottle() *throttle {
	sample := []runtime.Sample{{Name: "/sched/goroutines/runnable:goroutines"}}
	return &throttle{runnable: func() uint64 {
		runtime.Read(sample)
		return sample[0].Value.Uint64()
	}}
}

func (t *throttle) wait() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for began := time.Now(); t.runnable() > backedUp && time.Since(began) < longestHold; {
		time.Sleep(time.Millisecond / 2)
	}
}
