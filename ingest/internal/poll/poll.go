package poll

import (
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/snmp"
)

// Options are the parts of a poll that depend on earlier ones.
type Options struct {
	// Since is sysUpTime at the start of the last complete poll. Tables with a
	// TimeFilter give only the rows that changed from then on. Zero reads them all.
	Since Uptime
	// BeforeFlows, if set, is called when a meter's flows are about to be read,
	// with their rule sets; RFC 2064's meter has only 0. What it returns is a warning.
	BeforeFlows func(ruleSets []uint32) *Fault
	// Budget, if set, bounds the poll's memory together with others', until its result is released.
	Budget *Budget
}

// Poll reads a plan. It returns whatever it could read, however it ends.
func (s *Session) Poll(p *Plan, o Options) *Result {
	r := &Result{claim: &claim{budget: o.Budget}, arena: &arena{}}
	s.arena = r.arena
	defer func() { s.arena = nil }()
	if len(p.Tables) > 0 {
		s.startSizing(p.Tables[0].Entry)
	}
	s.getInstances(r, p)
	mark := timeMark(o.Since, r.Uptime)
	for tables := p.Tables; len(tables) > 0 && !r.aborted; {
		n := 1
		for n < len(tables) && tables[n].Base == tables[0].Base && tables[0].timeMark == noTimeMark {
			n++
		}
		s.pollTables(r, tables[:n], mark, o)
		tables = tables[n:]
	}
	if !r.aborted {
		s.endSizing()
	}
	if r.foundNothing(p) {
		r.Warnings = append(r.Warnings, faultf(NoObjects, "the device has none of the profile's objects: check them, the context, and what the credential may read"))
	}
	r.Time = s.answered
	return r
}

// foundNothing does not count sysUpTime, which most profiles include only to date the rest.
func (r *Result) foundNothing(p *Plan) bool {
	values := r.Values() + r.Unreadable + r.Null
	if len(p.Instances)+len(p.Tables) > 1 && slices.ContainsFunc(r.Scalars, func(v snmp.Varbind) bool { return v.Name == snmp.SysUpTime }) {
		values--
	}
	return values == 0 && r.failures == 0 && !r.unchanged
}

// reading is what was read of a table and those that augment it.
type reading struct {
	spans [][]*span // by table
	bands []Band
}

func (g *reading) varbinds() (n int) {
	for _, sp := range slices.Concat(g.spans...) {
		n += len(sp.varbinds)
	}
	return n
}

// pollTables reads tables whose rows are one.
func (s *Session) pollTables(r *Result, tables []*Table, mark uint32, o Options) {
	var got *reading
	faults, filtered := r.failures, false
	if tables[0].timeMark != noTimeMark {
		got = s.readChanged(r, tables[0], mark, o.BeforeFlows)
		filtered = got != nil && mark != 0
	}
	if got == nil {
		got = s.readWhole(r, tables)
	}
	for i, t := range tables {
		rows := Rows{Table: t, Bands: got.bands, Empty: t.columns == nil && !filtered && r.failures == faults}
		for _, sp := range got.spans[i] {
			rows.Empty = rows.Empty && len(sp.varbinds) == 0
			if run := sp.values(r); len(run) > 0 {
				rows.Runs = append(rows.Runs, run)
			}
		}
		if t.unknown && rows.Empty { // as snmpwalk does, since the OID may name a value
			value, _ := s.Get(t.Entry)
			for _, v := range value {
				s.addScalar(r, v)
				rows.Empty = false
			}
		}
		r.Tables = append(r.Tables, rows)
	}
}

func (s *Session) readWhole(r *Result, tables []*Table) *reading {
	byRows := func() (*reading, bool) {
		var lanes []*lane
		for _, t := range tables {
			lanes = append(lanes, t.lanes()...)
		}
		w, ok := s.readRows(r, lanes)
		got := &reading{bands: w.bands}
		for _, t := range tables {
			got.spans = append(got.spans, spansOf(w.lanes, t))
		}
		return got, ok
	}
	return s.readEitherWay(r, tables, byRows, func(t *Table) []*span { return s.walkAll(r, t, t.spans) })
}

// readEitherWay reads tables row by row where the agent allows, and otherwise walks each.
func (s *Session) readEitherWay(r *Result, tables []*Table, byRows func() (*reading, bool), walk func(*Table) []*span) *reading {
	begun := &reading{}
	if !tables[0].opaque && !s.avoids(noRows, tables[0].Entry) {
		room, before := s.room, *r
		var ok bool
		if begun, ok = byRows(); ok {
			return begun
		}
		s.room, *r = room, before
		if z := s.sizer.size(); !z.Narrow || z == smallest { // otherwise it is only the size that forbids it
			s.avoid(noRows, tables[0].Entry)
		}
	}
	start, faults := time.Now(), r.failures
	got := &reading{}
	for _, t := range tables {
		got.spans = append(got.spans, walk(t))
	}
	if r.failures > faults && begun.varbinds() > got.varbinds() {
		return begun // the agent has got worse since
	}
	got.bands = s.timeRows(r, tables, got.spans, start)
	return got
}
