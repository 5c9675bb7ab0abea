package poll

import (
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// span is a stretch of the MIB that one lane of a walk goes through: the part
// of root's subtree that is after from and before to.
type span struct {
	root, from oid.OID
	to         oid.OID // empty for the end of the subtree
	// columns says that root's children are columns, so that a fault in one can
	// be stepped over to reach the next.
	columns bool
	column  oid.OID // where root is only a part of one

	cursor   oid.OID
	varbinds []snmp.Varbind // in the order they came, with or without values
	// seen is made only once the agent has gone backwards; until then no name can repeat.
	seen     map[oid.OID]struct{}
	progress bool // in the present answer
	stumbles int  // faults since the last progress

	stamps []stamp // when the walker got the varbinds

	done, faulty bool
	atEnd        bool // the agent said that the MIB ends here, which is yet to be checked
	// first and beyond are the first name that the agent gave and the one that
	// ended the span; either is empty at the end of the MIB.
	first, beyond oid.OID
	strayed       bool // to a name before from
}

func newSpan(root oid.OID, columns bool) *span {
	return &span{root: root, from: root, cursor: root, columns: columns}
}

// holds reports whether a name is in the subtree, and not past the span's end.
func (sp *span) holds(name oid.OID) bool {
	return name.Under(sp.root) && (sp.to == "" || oid.Compare(name, sp.to) < 0)
}

// take is given the agent's answers in order. It returns a fault if one is wrong.
func (sp *span) take(v *snmp.Varbind) *Fault {
	if v.Type == snmp.EndOfMibView {
		sp.done, sp.atEnd = true, true
		return nil
	}
	if sp.first == "" {
		sp.first = v.Name
	}
	forward := oid.Compare(v.Name, sp.cursor) > 0
	if !sp.holds(v.Name) {
		if sp.done, sp.beyond = true, v.Name; !forward {
			sp.strayed, sp.faulty = true, true
			return faultf(WrongOID, "the device answered a walk at %s with %s, which comes before it", sp.cursor, v.Name)
		}
		return nil
	}
	if !forward && oid.Compare(v.Name, sp.from) < 0 {
		sp.done, sp.strayed = true, true
		return nil
	}
	if sp.cursor = v.Name; (!forward || sp.seen != nil) && sp.repeats(v.Name) {
		return nil
	}
	sp.varbinds, sp.progress, sp.stumbles = append(withRoom(sp.varbinds), *v), true, 0
	return nil
}

func (sp *span) repeats(name oid.OID) bool {
	if sp.seen == nil {
		sp.seen = map[oid.OID]struct{}{sp.from: {}}
		for i := range sp.varbinds {
			sp.seen[sp.varbinds[i].Name] = struct{}{}
		}
	}
	_, repeated := sp.seen[name]
	sp.seen[name] = struct{}{}
	return repeated
}

// maxStumbles is how many faults in a row, with no value between them, end a span.
const maxStumbles = 8

// stepOver moves past what the span is stuck at, further with each fault in a row:
// one instance, and then a column or, where the layout is unknown, ever larger subtrees.
func (sp *span) stepOver() {
	sp.faulty = true
	sp.stumbles++
	stuck, last := sp.cursor, oid.OID("")
	if n := len(sp.varbinds); n > 0 {
		if last = sp.varbinds[n-1].Name; sp.seen != nil {
			last = slices.MaxFunc(sp.varbinds, func(a, b snmp.Varbind) int { return oid.Compare(a.Name, b.Name) }).Name
		}
	}
	switch {
	case oid.Compare(last, stuck) >= 0:
		stuck = last
	case sp.columns:
		column, _ := stuck.After(sp.root).Next()
		stuck = sp.root.Child(column)
	default:
		stuck, _ = stuck.Parent()
	}
	parent, arc := stuck.Parent()
	sp.cursor = parent.Child(max(arc+1, arc)) // the last arc of all has no successor
	sp.done = sp.stumbles >= maxStumbles || len(stuck) <= len(sp.root) || (sp.to != "" && oid.Compare(sp.cursor, sp.to) >= 0)
}

// values returns the varbinds that have one, and counts the others.
func (sp *span) values(r *Result) []snmp.Varbind {
	kept := 0
	for i := range sp.varbinds {
		if r.admit(&sp.varbinds[i]) {
			if kept != i {
				sp.varbinds[kept] = sp.varbinds[i]
			}
			kept++
		}
	}
	return sp.varbinds[:kept]
}

// joined reports whether the lanes kept to their spans, and adjacent ones saw the
// same thing at each boundary. If not, the agent's order is not lexicographic, or
// it mixes up lanes, and they may have missed rows.
func joined(spans []*span) bool {
	for i, sp := range spans {
		// Whatever ended one span's walk is where a later span that holds it must have begun.
		skipped := func(later *span) bool {
			return later.root != sp.root && sp.beyond.Under(later.root) && later.first != sp.beyond && !later.faulty
		}
		if sp.strayed || (!sp.faulty && slices.ContainsFunc(spans[i+1:], skipped)) {
			return false
		}
		if i == 0 || spans[i-1].to == "" || sp.faulty || spans[i-1].faulty {
			continue
		}
		left, right := spans[i-1].beyond, sp.first
		if left != right && (left.Under(sp.root) || right.Under(sp.root)) {
			return false
		}
	}
	return true
}
