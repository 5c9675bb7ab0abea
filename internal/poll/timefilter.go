package poll

import (
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// flowDataEntry is 1.3.6.1.2.1.40.2.1.1.
const flowDataEntry oid.OID = "\x2b\x06\x01\x02\x01\x28\x02\x01\x01"

// timeMark returns the TimeFilter value to ask for. A device that has been up
// for less time than has passed since the last poll has rebooted or wrapped,
// even if its sysUpTime has already overtaken the old one.
func timeMark(since, now Uptime) uint32 {
	if since.At.IsZero() || now.At.IsZero() || now.Ticks < since.Ticks {
		return 0
	}
	passed := now.At.Sub(since.At)
	if drift := passed/1000 + 500*time.Millisecond; time.Duration(now.Ticks)*10*time.Millisecond < passed+drift {
		return 0
	}
	return since.Ticks
}

// walkChanged reads the rows under one time mark (RFC 4502 section 4). It
// returns nil for an agent that uses the mark as a plain index, whose table
// must be walked whole.
func (s *Session) walkChanged(r *Result, t *Table, mark uint32, beforeFlows func([]uint32) *Fault) []*span {
	stems, plain := s.stems(r, t)
	if plain {
		return nil
	}
	spans := []*span{}
	var ruleSets []uint32
	for _, stem := range stems {
		spans = append(spans, newSpan(stem.Child(mark), false))
		if arcs := stem.After(t.Entry).Arcs(); len(arcs) == 2 && !slices.Contains(ruleSets, arcs[1]) {
			ruleSets = append(ruleSets, arcs[1])
		}
	}
	if t.Entry == flowDataEntry && beforeFlows != nil && len(stems) > 0 {
		if warning := beforeFlows(ruleSets); warning != nil {
			r.Warnings = append(r.Warnings, warning)
		}
	}
	room := s.room
	s.walk(r, spans)
	for i, sp := range spans {
		if !r.aborted && newRowFollows(sp, stems[i], mark) {
			s.room = room
			return nil
		}
	}
	return spans
}

// stems finds each OID that a time mark follows: a column, and any index before
// the mark. It skips from one to the next without reading the rows between.
func (s *Session) stems(r *Result, t *Table) (stems []oid.OID, plain bool) {
	for cursor := t.Entry; !r.aborted; {
		name, err := s.Next(cursor)
		if err != nil {
			s.fail(r, AsFault(err))
		}
		if !name.Under(t.Entry) {
			return stems, false
		}
		arcs, position := name.After(t.Entry).Arcs(), t.timeMark
		if t.Entry == flowDataEntry && len(arcs) >= 3 {
			position = len(arcs) - 3 // either edition ends with the mark and the flow's number
		}
		// With a true TimeFilter, the first instance of any row has the mark 0.
		if len(arcs) < position+2 || arcs[position+1] != 0 || oid.Compare(name, cursor) <= 0 {
			return nil, true
		}
		stem := t.Entry.Child(arcs[:position+1]...)
		if t.covers(stem) {
			stems = append(stems, stem)
		}
		parent, last := stem.Parent()
		if cursor = parent.Child(last + 1); last+1 == 0 {
			cursor = stem.Child(last)
		}
		if s.room--; s.room < 0 {
			s.fail(r, faultf(MaxVarbinds, "the poll reached polling.max_varbinds, which is %d", s.limit))
		}
	}
	return stems, false
}

// newRowFollows reports whether the span ended at a row that a true TimeFilter
// would have given under our mark too. A row under the very next mark may just
// have changed during the walk.
func newRowFollows(sp *span, stem oid.OID, mark uint32) bool {
	if !sp.beyond.Under(stem) {
		return false
	}
	later, row := sp.beyond.After(stem).Next()
	if later == mark+1 && len(sp.varbinds) > 0 {
		return false
	}
	return !slices.ContainsFunc(sp.varbinds, func(v snmp.Varbind) bool { return v.Name.After(sp.root) == row })
}
