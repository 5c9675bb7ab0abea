package poll

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestLargePollsWaitForTheOldestToEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := NewBudget(5 * smallPoll)
		oldest, second, third := &claim{budget: b}, &claim{budget: b}, &claim{budget: b}
		grows := func(c *claim, octets int) bool {
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			return !errors.Is(c.grow(ctx, octets), context.DeadlineExceeded)
		}
		if !grows(oldest, 100*smallPoll) || !grows(second, 4*smallPoll) {
			t.Error("a poll within the budget waits")
		}
		if grows(third, 2*smallPoll) {
			t.Error("a poll beyond the budget goes on")
		}
		if !grows(oldest, 200*smallPoll) || !grows(&claim{budget: b}, smallPoll-1) {
			t.Error("the oldest poll waits, or a small one")
		}
		time.AfterFunc(time.Minute, (&Result{claim: oldest}).Release)
		if start := time.Now(); !grows(second, 100*smallPoll) || time.Since(start) != time.Minute {
			t.Errorf("the next poll went on after %s", time.Since(start))
		}
	})
}
