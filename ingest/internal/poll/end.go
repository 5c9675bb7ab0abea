package poll

import (
	"cmp"
	"math"
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// pastEnd checks an agent's word that the MIB ends at a span's cursor. Some say so
// in the middle of a table. It returns the first place from which the agent does go on, and with what.
func (s *Session) pastEnd(sp *span) (from oid.OID, next snmp.Varbind, goesOn bool) {
	if !sp.atEnd {
		return "", next, false
	}
	sp.atEnd = false
	places := []oid.OID{sp.cursor}
	if len(sp.varbinds) > 0 {
		places = append(places, sp.placesBeyond()...)
	} else if s.end != "" && oid.Compare(sp.cursor, s.end) >= 0 {
		return "", next, false
	}
	for i, v := range s.nextOfEach(places) {
		// An agent whose rows are out of order has greater names behind it.
		known := func(other snmp.Varbind) bool { return other.Name == v.Name }
		if v.Type != snmp.EndOfMibView && oid.Compare(v.Name, places[i]) > 0 && !slices.ContainsFunc(sp.varbinds, known) {
			return places[i], v, true
		}
	}
	if s.end == "" || oid.Compare(sp.cursor, s.end) < 0 {
		s.end = sp.cursor
	}
	return "", next, false
}

// placesBeyond returns where to look for more: past the next row, in the next columns, and past the table.
func (sp *span) placesBeyond() []oid.OID {
	column := cmp.Or(sp.column, sp.root)
	if sp.columns {
		number, _ := sp.cursor.After(sp.root).Next()
		column = sp.root.Child(number)
	}
	entry, _ := column.Parent()
	if entry == "" {
		return []oid.OID{sibling(sp.cursor)}
	}
	next := sibling(column)
	places := []oid.OID{sibling(sp.cursor), next}
	if top := slices.IndexFunc(sp.varbinds, func(v snmp.Varbind) bool { return v.Name.Under(column) }); top >= 0 {
		places = append(places, next.Join(sp.varbinds[top].Name.After(column)))
	}
	return append(places, sibling(next), sibling(entry))
}

// sibling returns the name whose last arc is one more.
func sibling(name oid.OID) oid.OID {
	parent, arc := name.Parent()
	if parent == "" {
		return name.Child(math.MaxUint32) // the first two arcs are one number
	}
	return parent.Child(max(arc+1, arc)) // the last arc of all has no successor
}

// resume takes a walk on past an end that is none.
func (w *walker) resume(sp *span) {
	stuck := sp.cursor
	from, next, goesOn := w.pastEnd(sp)
	if !goesOn {
		return
	}
	answers := []snmp.Varbind{next}
	if from != stuck {
		w.fail(w.result, faultf(EarlyEnd, "the device says that its MIB ends at %s, and has more after it", stuck))
		sp.faulty = true
		if skipped, _ := w.Get(from); len(skipped) == 1 && sp.holds(skipped[0].Name) {
			answers = append(skipped, next)
		}
	}
	sp.done = false
	w.deal([]*span{sp}, snmp.EncodeVarbinds(answers...), true)
}
