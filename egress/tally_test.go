package egress

import (
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

// wire is a tally of a distant collector, with a clock and the totals so far.
type wire struct {
	tally
	now               time.Time
	sequence          uint32
	exported, dropped int
}

func newWire() *wire {
	return &wire{tally: tally{delay: 4 * time.Second}, now: time.Unix(1, 0), sequence: 1<<32 - 5}
}

// send writes a batch of one observation, or an empty message, and returns what would refuse it.
func (w *wire) send(observations int) transport.Refusal {
	a := &attempt{first: ipfix.Header{Domain: 1, Sequence: w.sequence}, empty: observations == 0, amount: amount{observations, observations}}
	w.sequence += uint32(observations)
	a.end = w.sequence
	w.begin(a)
	w.wrote(w.now)
	w.finish(a, true, w.now)
	return transport.Refusal{Quoted: true, Header: a.first, Empty: a.empty}
}

func (w *wire) wait(d time.Duration) {
	w.now = w.now.Add(d)
	exported, dropped := w.decide(w.now, false)
	w.exported, w.dropped = w.exported+exported.observations, w.dropped+dropped.observations
}

func (w *wire) expect(t *testing.T, exported, dropped int, refusing bool) {
	t.Helper()
	if w.exported != exported || w.dropped != dropped || w.refusing != refusing {
		t.Fatalf("%d exported, %d dropped, refusing %t; want %d, %d, %t", w.exported, w.dropped, w.refusing, exported, dropped, refusing)
	}
}

func TestALateRefusalBlamesOnlyWhatFollowed(t *testing.T) {
	w := newWire()
	w.send(1)
	second := w.send(1)
	w.send(1)
	w.wait(3 * time.Second)
	w.refuse(second, w.now)
	w.wait(time.Second)
	w.expect(t, 1, 1, true)
	w.refuse(w.send(0), w.now)
	w.wait(0)
	w.expect(t, 1, 2, true)
}

func TestRationedRefusalsCountEveryLossAndDoNotFlap(t *testing.T) {
	for _, quoted := range []bool{true, false} {
		w := newWire()
		for n := range 101 {
			if r := w.send(1); n%10 == 0 {
				r.Quoted = quoted
				w.refuse(r, w.now)
			}
			w.wait(100 * time.Millisecond)
			w.expect(t, 0, n/10*10+1, true)
		}
		w.wait(time.Hour) // silence proves nothing while nothing is sent
		w.expect(t, 0, 101, true)
		w.send(1)
		w.wait(4 * time.Second)
		w.expect(t, 1, 101, false)
	}
}

func TestASessionThatEndsLeavesNothingUncounted(t *testing.T) {
	w := newWire()
	w.refuse(w.send(1), w.now)
	w.send(1)
	if exported, dropped := w.decide(w.now, true); exported.observations != 0 || dropped.observations != 2 {
		t.Errorf("while refused: %v exported and %v dropped", exported, dropped)
	}
	w = newWire()
	w.send(1)
	if exported, dropped := w.decide(w.now, true); exported.observations != 1 || dropped.observations != 0 {
		t.Errorf("otherwise: %v exported and %v dropped", exported, dropped)
	}
}
