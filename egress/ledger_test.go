package egress

import (
	"testing"
	"time"

	"github.com/mibflow/mibflow/bus"
)

func TestWindowStartsWhenThePeerHasTheBatch(t *testing.T) {
	l, now := newLedger(5*time.Second), time.Unix(0, 0)
	a := l.open(new(bus.Reader))
	l.enter(a, 1, 100)
	l.check(99, now)
	l.enter(a, 2, 200)
	for _, step := range []struct {
		after   time.Duration
		settled int64
		owed    int
	}{{time.Hour, 99, 2}, {0, 100, 2}, {5*time.Second - 1, 200, 2}, {1, 200, 1}, {5 * time.Second, 200, 0}} {
		now = now.Add(step.after)
		if l.check(step.settled, now); len(a.entries) != step.owed {
			t.Fatalf("after %+v, the account holds %+v", step, a.entries)
		}
	}
}

func TestNothingInAStalledCollectorsBufferIsAcknowledged(t *testing.T) {
	l, now := newLedger(5*time.Second), time.Unix(0, 0)
	a := l.open(new(bus.Reader))
	for i, end := range []int64{100, peerBuffer + 100, peerBuffer + 200} {
		l.enter(a, uint64(i+1), end)
		l.check(peerBuffer+150, now)
	}
	if l.check(peerBuffer+150, now.Add(time.Hour)); len(a.entries) != 2 {
		t.Fatalf("while it stalls, the account holds %+v", a.entries)
	}
	l.check(peerBuffer+200, now.Add(time.Hour))
	if l.check(peerBuffer+200, now.Add(time.Hour+5*time.Second)); len(a.entries) != 0 {
		t.Errorf("a window after it read again, the account holds %+v", a.entries)
	}
}

func TestLedgerIsBounded(t *testing.T) {
	l := newLedger(time.Second)
	a := l.open(new(bus.Reader))
	for n := range 1000 {
		l.enter(a, uint64(n), int64(n+1))
		l.check(0, time.Unix(0, 0))
	}
	if last := a.entries[len(a.entries)-1]; len(a.entries) > maxEntries || last.sequence != 999 || last.end != 1000 {
		t.Errorf("%d entries end with %+v", len(a.entries), last)
	}
}
