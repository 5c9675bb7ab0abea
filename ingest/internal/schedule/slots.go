package schedule

import (
	"time"

	"github.com/cespare/xxhash/v2"
)

// slots are the times at which something is due: one an interval, at an offset
// that depends only on its name. Every node and every run agrees on them.
type slots struct {
	interval time.Duration
	hash     uint64
}

func newSlots(name string, interval time.Duration) slots {
	return slots{interval, xxhash.Sum64String(name)}
}

// after returns the first slot that is later than t.
func (s slots) after(t time.Time) time.Time {
	offset := int64(s.hash % uint64(s.interval))
	return time.Unix(0, (t.UnixNano()-offset)/int64(s.interval)*int64(s.interval)+offset).Add(s.interval)
}

// soon spreads first runs over a stretch that gives each of this many targets some room.
func (s slots) soon(t time.Time, targets int, room time.Duration) time.Time {
	return t.Add(time.Duration(s.hash % uint64(min(s.interval, time.Duration(targets)*room))))
}

// first is when a new job starts. Nobody wants to wait a minute for a first
// row, so a small fleet gets one poll ahead of a slot that is far off. A
// device's contexts count as targets, so that many are not polled in one burst.
func (s slots) first(t time.Time, targets int) time.Time {
	const long, room, apart = 30 * time.Second, 100 * time.Millisecond, 2 * time.Second
	slot, early := s.after(t), s.soon(t, targets, room)
	if s.interval >= long && time.Duration(targets)*room < s.interval/2 && slot.Sub(early) > apart {
		return early
	}
	return slot
}

// between returns how many slots are later than from, and not later than to.
func (s slots) between(from, to time.Time) int {
	return max(int(s.after(to).Sub(s.after(from))/s.interval), 0)
}

// backoff returns how many slots to skip after this many silent polls in a row.
func (s slots) backoff(silences int) int {
	const longest = 5 * time.Minute
	if silences < 2 {
		return 0
	}
	return min(1<<min(silences-1, 3), max(int(longest/s.interval), 1)) - 1
}
