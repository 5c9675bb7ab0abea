package poll

import (
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	// carefulSteps is how many single GETNEXTs follow an error before the walk speeds up again.
	carefulSteps = 32
	// maxLanes is how many spans the walker takes side by side.
	maxLanes = 4
)

// walker goes through spans from one end to the other, and gets past what an agent does wrong.
type walker struct {
	*Session
	result  *Result
	careful int
	narrow  bool // one lane at a time
	weight  int  // how many ordinary varbinds each of these is as large as
}

// walkAll reads the spans that divide gives it, and reads them again in one lane
// if side by side they can't be trusted.
func (s *Session) walkAll(r *Result, t *Table, divide func(unsplit bool) []*span) []*span {
	unsplit := s.avoids(noLanes, t.Entry)
	spans, room, before := divide(unsplit), s.room, *r
	s.walk(r, spans, unsplit)
	if unsplit || len(spans) < 2 || r.aborted || joined(spans) {
		return spans
	}
	spans, s.room, *r = divide(true), room, before
	if s.walk(r, spans, true); !r.aborted && joined(spans) {
		s.avoid(noLanes, t.Entry)
	}
	return spans
}

func (s *Session) walk(r *Result, spans []*span, narrow bool) {
	(&walker{Session: s, result: r, narrow: narrow, weight: 1}).run(spans)
}

func (w *walker) run(spans []*span) {
	for pending := slices.Clone(spans); len(pending) > 0 && !w.result.aborted; {
		z := w.sizer.size()
		if w.careful > 0 {
			z = smallest
		}
		lanes := powerOfTwoUpTo(min(maxLanes, z.Varbinds, len(pending))) // see evenLimit
		if z.Narrow || w.narrow {
			lanes = 1
		}
		w.page(pending[:lanes], min(z.Repetitions, max(z.Varbinds/lanes/w.weight, 1)))
		// Only the lanes just used can have ended, so only they are looked at.
		open := slices.DeleteFunc(pending[:lanes], func(sp *span) bool { return sp.done })
		if ended := lanes - len(open); ended > 0 {
			copy(pending[ended:], open)
			pending, w.careful = pending[ended:], 0
		}
	}
	for _, sp := range spans {
		sp.faulty = sp.faulty || !sp.done
	}
}

func (w *walker) page(lanes []*span, repetitions int) {
	var cursors [maxLanes]oid.OID
	for i, sp := range lanes {
		cursors[i] = sp.cursor
	}
	single := len(lanes) == 1 && repetitions == 0
	pdu, again, fault := w.askOnward(cursors[:len(lanes)], repetitions)
	w.careful = max(w.careful-1, 0)
	switch {
	case again:
	case fault != nil:
		w.stumble(lanes[0], fault)
		lanes[0].done = true
	case pdu.Status == snmp.NoError && pdu.Varbinds != "":
		w.deal(lanes, pdu.Varbinds, single)
	case len(lanes) > 1:
		w.narrow = true // so that one lane's trouble does not slow the others to single steps
	case !single:
		w.careful = carefulSteps // to find which object it is, and keep all before it
	case pdu.Status == snmp.NoSuchName:
		lanes[0].done, lanes[0].atEnd = true, true // SNMPv1's end of the MIB
	default:
		w.stumble(lanes[0], w.statusFault(pdu.Status, lanes[0].cursor))
	}
	for _, sp := range lanes {
		if !w.result.aborted {
			w.resume(sp)
		}
		sp.stamp(w.read)
	}
}

// stumble names a fault once, however many steps it takes to get past it.
func (w *walker) stumble(sp *span, f *Fault) {
	if sp.stumbles == 0 || !f.local() {
		w.fail(w.result, f)
	}
	sp.stepOver()
}

// deal hands an answer's varbinds to the lanes in turn (RFC 3416 section 4.2.3).
func (w *walker) deal(lanes []*span, answers snmp.Varbinds, single bool) {
	for _, sp := range lanes {
		sp.progress = false
	}
	dealt := 0
	for v := (snmp.Varbind{}); answers.Next(&v); dealt++ {
		sp := lanes[dealt%len(lanes)]
		switch {
		case sp.done:
			continue
		case v.Name == "":
			w.result.Unreadable++
			continue
		}
		before := len(sp.varbinds)
		if fault := sp.take(&v); fault != nil {
			w.fail(w.result, fault)
		}
		if !w.spend(w.result, len(sp.varbinds)-before) {
			sp.varbinds = sp.varbinds[:before]
			return
		}
	}
	for _, sp := range lanes[:min(dealt, len(lanes))] {
		switch {
		case sp.done || sp.progress:
		case !single:
			w.careful = carefulSteps // some agents loop only in GETBULK
		default:
			w.stumble(sp, faultf(Loop, "the device goes round in a loop at %s", sp.cursor))
		}
	}
}

// Walk returns all that is under each root, as one table each.
func (s *Session) Walk(roots ...oid.OID) *Result {
	plan := &Plan{}
	for _, root := range roots {
		plan.Tables = append(plan.Tables, &Table{Entry: root, Base: root, timeMark: noTimeMark, opaque: true})
	}
	return s.Poll(plan, Options{})
}
