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
	if t.Entry == flowDataEntry && beforeFlows != nil && !r.aborted {
		if warning := beforeFlows(ruleSetsOf(stems)); warning != nil {
			r.Warnings = append(r.Warnings, warning)
		}
	}
	if len(stems) == 0 {
		return []*span{}
	}
	// Many agents give every row the mark 0, and no other. A true filter has each under 1 too.
	if mark > 1 && !r.aborted {
		if name, _ := s.Next(stems[0].Child(1)); !name.Under(stems[0].Child(1)) {
			mark = 0
		}
	}
	walk := func(stems []oid.OID) []*span {
		return s.walkAll(r, func(bool) (spans []*span) {
			for _, stem := range stems {
				spans = append(spans, newSpan(stem.Child(mark), false))
			}
			return spans
		})
	}
	column, _ := stems[0].After(t.Entry).Next()
	first := 1
	for first < len(stems) && stems[first].Under(t.Entry.Child(column)) {
		first++
	}
	room := s.room
	spans := walk(stems[:first])
	spans = append(spans, walk(stems[first:])...)
	for i, sp := range spans {
		if !r.aborted && newRowFollows(sp, stems[i], mark) {
			s.room = room
			return nil
		}
	}
	s.completeLate(r, t.Entry, spans[:first], spans[first:])
	return spans
}

// completeLate gets the missing cells of rows that changed, and so came into view,
// after the first column was read. Without them a flow would have counts and no addresses.
func (s *Session) completeLate(r *Result, entry oid.OID, first, others []*span) {
	rowOf := func(name oid.OID) oid.Suffix {
		_, row := name.After(entry).Next()
		return row
	}
	isLate, have := map[oid.Suffix]bool{}, map[oid.OID]bool{}
	var late []oid.Suffix
	spans := slices.Concat(first, others)
	for i, sp := range spans {
		for _, v := range sp.varbinds {
			row := rowOf(v.Name)
			if _, known := isLate[row]; !known {
				if isLate[row] = i >= len(first); isLate[row] {
					late = append(late, row)
				}
			}
			if len(late) > 0 && isLate[row] {
				have[v.Name] = true
			}
		}
	}
	for _, sp := range spans {
		var missing []oid.OID
		column := sp.root[:len(sp.root)-len(rowOf(sp.root))]
		for _, row := range late {
			if name := column.Join(row); !sp.faulty && name.Under(sp.root) && !have[name] {
				missing = append(missing, name)
			}
		}
		scalars := len(r.Scalars)
		s.get(r, missing)
		sp.varbinds, r.Scalars = append(sp.varbinds, r.Scalars[scalars:]...), r.Scalars[:scalars]
	}
}

// ruleSetsOf returns the rule sets in the stems of flowDataTable.
func ruleSetsOf(stems []oid.OID) (ruleSets []uint32) {
	for _, stem := range stems {
		_, index := stem.After(flowDataEntry).Next()
		if ruleSet, _ := index.Next(); !slices.Contains(ruleSets, ruleSet) {
			ruleSets = append(ruleSets, ruleSet)
		}
	}
	return ruleSets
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
		s.spend(r, 1)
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
