package poll

import (
	"slices"

	"github.com/gosnmp/gosnmp"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// carefulSteps is how many single GETNEXTs follow an error before the walk speeds up again.
const carefulSteps = 32

// walker walks several spans side by side, and asks for less when the agent needs it.
type walker struct {
	*Session
	result  *Result
	sizes   []size
	step    int
	careful int
	narrow  bool // one lane at a time
	// probing says that the last request met silence, and this one is the smallest.
	// misses counts the large requests in a row that met silence.
	probing bool
	misses  int
}

// walkAll reads the spans that divide gives it, and reads them again in one lane
// if side by side they can't be trusted.
func (s *Session) walkAll(r *Result, divide func(unsplit bool) []*span) []*span {
	_, unsplit := s.agent.habits()
	spans, room, before := divide(unsplit), s.room, *r
	s.walk(r, spans, unsplit)
	if unsplit || len(spans) < 2 || r.aborted || joined(spans) {
		return spans
	}
	spans, s.room, *r = divide(true), room, before
	if s.walk(r, spans, true); !r.aborted && joined(spans) {
		s.agent.learn(0, true)
	}
	return spans
}

func (s *Session) walk(r *Result, spans []*span, narrow bool) {
	w := walker{Session: s, result: r, sizes: s.agent.ladder(s.access.Version), narrow: narrow}
	w.step, _ = s.agent.habits()
	w.step = min(w.step, len(w.sizes)-1)
	for pending := slices.Clone(spans); len(pending) > 0 && !r.aborted; {
		z := w.sizes[w.step]
		if w.careful > 0 || w.probing {
			z = smallest
		} else if w.narrow {
			z.lanes = 1
		}
		// Agents share a limit of their own among the lanes, and snmpsim never
		// answers again if it does not divide evenly.
		if z.lanes = min(z.lanes, len(pending)); z.lanes == 3 {
			z.lanes = 2
		}
		w.page(pending[:z.lanes], z)
		// Only the lanes just used can have ended, so only they are looked at.
		open := slices.DeleteFunc(pending[:z.lanes], func(sp *span) bool { return sp.done })
		if ended := z.lanes - len(open); ended > 0 {
			copy(pending[ended:], open)
			pending, w.careful = pending[ended:], 0
		}
	}
	for _, sp := range spans {
		sp.faulty = sp.faulty || !sp.done
	}
}

func (w *walker) page(lanes []*span, z size) {
	var cursors [maxLanes]oid.OID
	for i, sp := range lanes {
		cursors[i] = sp.cursor
	}
	r := newRequest(gosnmp.GetNextRequest, cursors[:len(lanes)]...)
	if z.repetitions > 0 {
		r.kind, r.repetitions = gosnmp.GetBulkRequest, z.repetitions
	}
	pdu, fault := w.ask(r, w.attemptsFor(z))
	// The agent is alive. Its size is blamed only after a second silence, or a lossy
	// link would bring every device down to GETNEXT.
	if w.probing && fault == nil && w.misses > 1 {
		w.shrink()
	} else if z != smallest && fault == nil {
		w.misses = 0
	}
	w.probing, w.careful = false, max(w.careful-1, 0)
	switch {
	case fault.silent() && z != smallest:
		w.probing = true
		w.misses++
	case fault != nil:
		w.stumble(lanes[0], fault)
		lanes[0].done = true
	case pdu.Status == snmp.NoError && pdu.Varbinds != "":
		w.deal(lanes, pdu.Varbinds, z)
	case z != smallest && (pdu.Status == snmp.TooBig || pdu.Status == snmp.NoError):
		w.shrink()
	case len(lanes) > 1:
		w.narrow = true // so that one lane's trouble does not slow the others to single steps
	case z != smallest:
		w.careful = carefulSteps // to find which object it is, and keep all before it
	case pdu.Status == snmp.NoSuchName:
		lanes[0].done = true // SNMPv1's end of the MIB
	default:
		w.stumble(lanes[0], w.statusFault(pdu.Status, lanes[0].cursor))
	}
}

// attemptsFor gives the last attempt of a large request to the smallest one, so
// that a dead device costs no more time than the target's retries allow.
func (w *walker) attemptsFor(z size) int {
	switch {
	case w.probing && w.answered.IsZero(), w.misses > 0 && z != smallest:
		return 1
	case z != smallest:
		return max(w.attempts-1, 1)
	}
	return w.attempts
}

func (w *walker) shrink() {
	w.step = min(w.step+1, len(w.sizes)-1)
	w.agent.learn(w.step, false)
}

// stumble names a fault once, however many steps it takes to get past it.
func (w *walker) stumble(sp *span, f *Fault) {
	if sp.stumbles == 0 || !f.local() {
		w.fail(w.result, f)
	}
	sp.stepOver()
}

// deal hands an answer's varbinds to the lanes in turn (RFC 3416 section 4.2.3).
func (w *walker) deal(lanes []*span, answers snmp.Varbinds, z size) {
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
		case z != smallest:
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
