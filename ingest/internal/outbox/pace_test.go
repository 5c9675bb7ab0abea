package outbox

import (
	"testing"
	"time"
)

func TestBatchesGrowWithTheLoadAndShrinkAfterIt(t *testing.T) {
	var p pace
	now := time.Unix(1700000000, 0)
	due := p.next(now)
	for _, step := range []struct {
		rate int
		want time.Duration
	}{{1000, leastLinger}, {3000, 2 * leastLinger}, {200_000, mostLinger}, {1000, leastLinger}} {
		p.arrivals.Add(int64(step.rate) * due.Sub(now).Milliseconds() / 1000)
		now = due
		if due = p.next(now); due.Sub(now) != step.want {
			t.Errorf("at %d a second, the next batch goes after %s", step.rate, due.Sub(now))
		}
		if other := p.next(now.Add(time.Millisecond)); !other.Equal(due) {
			t.Errorf("another partition goes %s later", other.Sub(due))
		}
	}
}
