package poll

import (
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// stems finds each OID that a time mark follows: a column, and any index before
// the mark. It skips from one to the next without reading the rows between.
func (s *Session) stems(r *Result, t *Table) (stems []oid.OID, plain bool) {
	known := map[oid.OID]oid.OID{}
	for cursor := t.Entry; !r.aborted; {
		if known[cursor] == "" && t.Entry == FlowDataEntry && cursor != t.Entry {
			s.lookAhead(t, cursor, known)
		}
		name := known[cursor]
		if name == "" {
			var err error
			if name, err = s.Next(cursor); err != nil {
				s.fail(r, AsFault(err))
			}
		}
		if !name.Under(t.Entry) {
			return stems, false
		}
		arcs, position := name.After(t.Entry).Arcs(), t.timeMark
		if t.Entry == FlowDataEntry && len(arcs) >= 3 {
			position = len(arcs) - 3 // either edition ends with the mark and the flow's number
		}
		// With a true TimeFilter, the first instance of any row has the mark 0, and the rest of its index follows.
		if len(arcs) < position+3 || arcs[position+1] != 0 || oid.Compare(name, cursor) <= 0 {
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

// lookAhead learns what follows the cursor, and the same place in the next columns, of which a meter has dozens.
func (s *Session) lookAhead(t *Table, cursor oid.OID, known map[oid.OID]oid.OID) {
	column, rest := cursor.After(t.Entry).Next()
	var places []oid.OID
	for i := range uint32(s.namesAtOnce(maxGet)) {
		places = append(places, t.Entry.Child(column+i).Join(rest))
	}
	for i, v := range s.askEach(snmp.GetNextRequest, places) {
		if v.Type != snmp.EndOfMibView {
			known[places[i]] = v.Name
		}
	}
}

// markSample is how many instances show how an agent treats time marks.
const markSample = 8

// laterMarks returns the first instances whose time mark is not 0.
func (s *Session) laterMarks(stem oid.OID) (names []oid.OID) {
	if repetitions := min(s.sizer.size().Repetitions, markSample); repetitions > 0 {
		request := newRequest(snmp.GetBulkRequest, stem.Child(1))
		request.Index = int32(repetitions)
		pdu, fault := s.ask(request, 1)
		for v := (snmp.Varbind{}); fault == nil && pdu.Status == snmp.NoError && pdu.Varbinds.Next(&v) && v.Type != snmp.EndOfMibView; {
			names = append(names, v.Name)
		}
	}
	if names == nil {
		cursor := stem.Child(1)
		for len(names) < markSample && cursor.Under(stem) {
			cursor, _ = s.Next(cursor) // the walk will meet the same fault, and tell of it
			names = append(names, cursor)
		}
	}
	return slices.DeleteFunc(names, func(name oid.OID) bool { return !name.Under(stem) })
}

// hidden reports whether the agent has any of these instances, but not their rows
// under an earlier mark. A true TimeFilter has each row under all earlier marks.
func (s *Session) hidden(poll *Result, stem oid.OID, mark uint32, later ...oid.OID) bool {
	var earlier []oid.OID
	for _, name := range later {
		_, row := name.After(stem).Next()
		earlier = append(earlier, stem.Child(mark).Join(row))
	}
	var r Result
	s.get(&r, slices.Compact(slices.Sorted(slices.Values(earlier))))
	if err := r.Err(); !Passing(err) {
		s.fail(poll, AsFault(err)) // rows may be hidden, for all we know
		return false
	}
	for i, name := range later {
		if slices.Contains(r.spoilt, earlier[i]) || slices.ContainsFunc(r.Scalars, func(v snmp.Varbind) bool { return v.Name == earlier[i] }) {
			continue
		}
		// The row may just have been deleted. Only GETNEXT can tell, since some agents can't GET such rows at all.
		if s.follows(name) && !s.follows(earlier[i]) {
			return true
		}
	}
	return false
}

// follows reports whether a walk comes to an instance from just before it.
func (s *Session) follows(name oid.OID) bool {
	before, last := name.Parent()
	if last > 0 {
		before = before.Child(last - 1)
	}
	next, _ := s.Next(before)
	if next == name {
		return true
	}
	found, _ := s.Get(name)
	return len(found) > 0
}

// newRowFollows reports whether the span ended at a row that it does not have.
func newRowFollows(sp *span, stem oid.OID) bool {
	if !sp.beyond.Under(stem) {
		return false
	}
	_, row := sp.beyond.After(stem).Next()
	return !slices.ContainsFunc(sp.varbinds, func(v snmp.Varbind) bool { return v.Name.After(sp.root) == row })
}
