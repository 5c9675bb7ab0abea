package schedule

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestAPollIsHeldBackOnlyWhileTheCoresAreBackedUp(t *testing.T) {
	for busy, want := range map[time.Duration]time.Duration{0: 0, 3 * time.Millisecond: 3 * time.Millisecond, time.Hour: longestHold} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			th := throttle{turn: make(chan struct{}, 1), runnable: func() uint64 {
				if time.Since(began) < busy {
					return backedUp + 1
				}
				return backedUp
			}}
			var polls sync.WaitGroup
			for range 100 {
				polls.Go(th.wait)
			}
			if polls.Wait(); time.Since(began) != want {
				t.Errorf("with cores that are busy for %s, the last poll waited %s", busy, time.Since(began))
			}
		})
	}
}

func TestTheRuntimeSaysHowManyGoroutinesWait(t *testing.T) {
	if n := newThrottle().runnable(); n > 1000 { // it panics if the runtime has no such figure
		t.Errorf("%d goroutines wait", n)
	}
}
