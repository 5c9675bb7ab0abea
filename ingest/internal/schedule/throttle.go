package schedule

import (
	runtime "runtime/metrics"
	"time"
)

const (
	// backedUp is how many goroutines must be waiting for a core before polls are held back.
	backedUp = 8
	// longestHold keeps polls starting whatever else takes the cores.
	longestHold = 500 * time.Millisecond
	// fewPolls may always run.
	fewPolls = 32
)

// throttle holds new polls back while those that run wait for a core. More of them at once would end
// no sooner, would push each other out of the caches, and would each have their rows in memory.
type throttle struct {
	turn     chan struct{} // held by the next poll to start
	runnable func() uint64
}

func newThrottle() *throttle {
	sample := []runtime.Sample{{Name: "/sched/goroutines/runnable:goroutines"}}
	return &throttle{turn: make(chan struct{}, 1), runnable: func() uint64 {
		runtime.Read(sample)
		return sample[0].Value.Uint64()
	}}
}

func (t *throttle) wait() {
	began := time.Now()
	t.turn <- struct{}{}
	defer func() { <-t.turn }()
	for t.runnable() > backedUp && time.Since(began) < longestHold {
		time.Sleep(time.Millisecond / 2)
	}
}
