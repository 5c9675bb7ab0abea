package poll

import (
	"maps"
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
)

// FlowDataEntry is 1.3.6.1.2.1.40.2.1.1, the row of a meter's flow.
const FlowDataEntry oid.OID = "\x2b\x06\x01\x02\x01\x28\x02\x01\x01"

// Restarted reports whether sysUpTime has begun again between two readings. A
// device that has been up for less time than has passed has rebooted or wrapped,
// even if its sysUpTime has already overtaken the old one.
func Restarted(since, now Uptime) bool {
	passed := now.At.Sub(since.At)
	drift := passed/1000 + 500*time.Millisecond
	return now.Ticks < since.Ticks || time.Duration(now.Ticks)*10*time.Millisecond < passed+drift
}

// timeMark returns the TimeFilter value to ask for.
func timeMark(since, now Uptime) uint32 {
	if since.At.IsZero() || now.At.IsZero() || Restarted(since, now) {
		return 0
	}
	return since.Ticks
}

// readChanged reads the rows under one time mark (RFC 4502 section 4). It
// returns nil for an agent that uses the mark as a plain index, whose table
// must be read whole.
func (s *Session) readChanged(r *Result, t *Table, mark uint32, beforeFlows func([]uint32) *Fault) *reading {
	stems, plain := s.stems(r, t)
	if plain {
		return nil
	}
	if t.Entry == FlowDataEntry && beforeFlows != nil && !r.aborted {
		if warning := beforeFlows(ruleSetsOf(stems)); warning != nil {
			r.Warnings = append(r.Warnings, warning)
		}
	}
	if len(stems) == 0 || r.aborted {
		return &reading{spans: [][]*span{nil}}
	}
	// Many agents give every row the mark 0, and no other. A true filter has each under 1 too.
	later := s.laterMarks(stems[0])
	if s.hidden(r, stems[0], 0, later...) {
		return nil
	}
	if len(later) == 0 || !later[0].Under(stems[0].Child(1)) {
		mark = 0
	}
	room, before := s.room, *r
	got := s.readBulkFlows(r, t, stems, mark)
	if got == nil {
		got = s.readUnder(r, t, stems, mark)
	}
	spans, first := got.spans[0], firstColumn(t, stems)
	for i, sp := range spans {
		if !r.aborted && newRowFollows(sp, stems[i]) && s.hidden(r, stems[i], mark, sp.beyond) {
			s.room, *r = room, before
			return nil
		}
	}
	r.unchanged = true
	s.completeLate(r, t, spans[:first], spans[first:])
	return got
}

// firstColumn returns how many of the stems are of the first column.
func firstColumn(t *Table, stems []oid.OID) (n int) {
	column, _ := stems[0].After(t.Entry).Next()
	for n < len(stems) && stems[n].Under(t.Entry.Child(column)) {
		n++
	}
	return n
}

func (t *Table) spansUnder(stems []oid.OID, mark uint32) (spans []*span) {
	for _, stem := range stems {
		sp := newSpan(stem.Child(mark), false)
		sp.column = stem[:len(stem)-len(t.RowOf(stem))]
		spans = append(spans, sp)
	}
	return spans
}

// sideBySide groups the stems' spans by the index before the time mark, in its order.
func sideBySide(t *Table, stems []oid.OID, spans []*span) (groups [][]*lane) {
	byIndex := map[oid.Suffix][]*lane{}
	for i, stem := range stems {
		index := t.RowOf(stem)
		byIndex[index] = append(byIndex[index], &lane{span: spans[i], table: t})
	}
	for _, index := range slices.SortedFunc(maps.Keys(byIndex), oid.Compare) {
		groups = append(groups, byIndex[index])
	}
	return groups
}

// readUnder gives a span for each stem.
func (s *Session) readUnder(r *Result, t *Table, stems []oid.OID, mark uint32) *reading {
	byRows := func() (*reading, bool) {
		got := &reading{spans: [][]*span{t.spansUnder(stems, mark)}}
		for _, lanes := range sideBySide(t, stems, got.spans[0]) {
			w, ok := s.readRows(r, lanes)
			if got.bands = append(got.bands, w.bands...); !ok {
				return got, false
			}
		}
		return got, true
	}
	walk := func(stems []oid.OID) []*span {
		return s.walkAll(r, t, func(bool) []*span { return t.spansUnder(stems, mark) })
	}
	return s.readEitherWay(r, []*Table{t}, byRows, func(*Table) []*span {
		first := firstColumn(t, stems)
		return append(walk(stems[:first]), walk(stems[first:])...)
	})
}

// completeLate gets the missing cells of rows that changed, and so came into view,
// after the first column was read. Without them a flow would have counts and no addresses.
func (s *Session) completeLate(r *Result, t *Table, first, others []*span) {
	isLate, have := map[oid.Suffix]bool{}, map[oid.OID]bool{}
	var late []oid.Suffix
	spans := slices.Concat(first, others)
	for i, sp := range spans {
		for _, v := range sp.varbinds {
			row := t.RowOf(v.Name)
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
		column := sp.root[:len(sp.root)-len(t.RowOf(sp.root))]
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
		_, index := stem.After(FlowDataEntry).Next()
		if ruleSet, _ := index.Next(); !slices.Contains(ruleSets, ruleSet) {
			ruleSets = append(ruleSets, ruleSet)
		}
	}
	return ruleSets
}
