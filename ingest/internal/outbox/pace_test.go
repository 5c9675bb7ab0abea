package outbox

import (
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
)

func TestBatchesGrowWithTheLoadAndShrinkAfterIt(t *testing.T) {
	var p pace
	now := time.Unix(1700000000, 0).Add(readLead)
	due := p.next(now).due
	for _, step := range []struct {
		rate int
		want time.Duration
	}{{1000, leastLinger}, {2 * calmRate, 2 * leastLinger}, {200_000, mostLinger}, {1000, leastLinger}} {
		p.arrivals.Add(int64(step.rate) * due.Sub(now).Milliseconds() / 1000)
		now = due
		if due = p.next(now).due; due.Sub(now) != step.want {
			t.Errorf("at %d a second, the next batch goes after %s", step.rate, due.Sub(now))
		}
		if other := p.next(now.Add(time.Millisecond)).due; !other.Equal(due) {
			t.Errorf("another partition goes %s later", other.Sub(due))
		}
	}
}

func TestAQuietPartitionJoinsOnlyAShortRound(t *testing.T) {
	var p pace
	now := time.Unix(1700000000, 0).Add(readLead)
	if p.join(now).due.After(now) {
		t.Error("the first trap waits")
	}
	due := p.next(now).due
	if got := p.join(now.Add(time.Millisecond)).due; !got.Equal(due) {
		t.Errorf("it goes %s before the others", due.Sub(got))
	}
	p.arrivals.Add(100_000)
	if p.next(due); p.join(due).due.After(due) {
		t.Error("it waits for another partition's storm")
	}
}

func TestOnlyAnInformWaitsForTheDisk(t *testing.T) {
	r := newStormRig()
	r.traps(1, 1, 10)
	r.AddParts([]batch.Observation{*observation(batch.Poll, 1, 10)}, true, func(error) {})
	if r.flush(); r.synced != 0 || r.stored[device(1)] != 2 {
		t.Errorf("%d of a trap and a poll were stored, with %d syncs", r.stored[device(1)], r.synced)
	}
	syncedFirst := false
	r.Notify(observation(batch.Notification, 1, 10), func(error) { syncedFirst = r.synced == 1 })
	if r.flush(); !syncedFirst {
		t.Error("an inform was answered before it was on the disk")
	}
}
