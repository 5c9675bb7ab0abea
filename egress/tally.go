package egress

import (
	"slices"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

// tally decides which batches a UDP collector got. A refusal comes only after
// the write, and hosts ration refusals, so a batch is lost if it was refused or
// lies between two that were, and it is exported once the network has kept quiet.
type tally struct {
	delay time.Duration // until a refusal, at most

	mu        sync.Mutex
	undecided []*attempt // by their start; none stays much longer than delay
	refusing  bool
	refusedAt time.Time
	// witness is the first write that came so long after the last refusal that it would draw another.
	witness time.Time
}

// attempt is a batch, or an empty message that only asks whether the collector is there.
type attempt struct {
	first ipfix.Header
	end   uint32 // the sequence number after it
	empty bool
	kept  bool // its messages are of many sessions, so first and end say nothing
	amount

	ended   time.Time // zero while it is being written
	verdict verdict
}

type amount struct{ observations, records int }

func (a *amount) add(more amount) {
	a.observations += more.observations
	a.records += more.records
}

type verdict uint8

const (
	open verdict = iota
	arrived
	lost
)

func (a *attempt) drew(r transport.Refusal) bool {
	if a.kept {
		return !r.Empty
	}
	return !r.Quoted || r.Empty == a.empty && r.Header.Domain == a.first.Domain &&
		(a.empty || r.Header.Sequence-a.first.Sequence < a.end-a.first.Sequence)
}

func (t *tally) begin(a *attempt) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.undecided = append(t.undecided, a)
}

// finish ends an attempt. One that was not written whole stays in the backlog, so it counts for nothing.
func (t *tally) finish(a *attempt, whole bool, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	a.ended = now
	if !whole {
		a.amount = amount{}
	}
}

func (t *tally) wrote(now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.refusing && t.witness.IsZero() && now.Sub(t.refusedAt) >= t.delay/2 {
		t.witness = now
	}
}

// refuse blames the attempt that a refusal quotes, or else the latest.
func (t *tally) refuse(r transport.Refusal, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	at := len(t.undecided) - 1
	for at >= 0 && !t.undecided[at].drew(r) {
		at--
	}
	for i, a := range t.undecided[:at+1] {
		switch {
		case i == at, t.refusing && a.verdict == open:
			a.verdict = lost
		case a.verdict == open && !a.ended.IsZero():
			a.verdict = arrived
		}
	}
	t.refusing, t.refusedAt, t.witness = true, now, time.Time{}
}

// decide takes out what is known by now. With last, it takes the rest to be as things stand.
func (t *tally) decide(now time.Time, last bool) (exported, dropped amount) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.refusing && !t.witness.IsZero() && now.Sub(t.witness) >= t.delay {
		t.refusing = false
	}
	t.undecided = slices.DeleteFunc(t.undecided, func(a *attempt) bool {
		switch {
		case a.ended.IsZero():
			return false
		case a.verdict == lost, a.verdict == open && last && t.refusing:
			dropped.add(a.amount)
		case a.verdict == arrived, last, !t.refusing && now.Sub(a.ended) >= t.delay:
			exported.add(a.amount)
		default:
			return false
		}
		return true
	})
	return exported, dropped
}

func (t *tally) state() (refusing, waiting bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.refusing, len(t.undecided) > 0
}
