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

	cursor   oid.OID
	varbinds []snmp.Varbind // in the order they came, with or without values
	// seen is made only once the agent has gone backwards; until then no name can repeat.
	seen     map[oid.OID]struct{}
	progress bool // in the present answer
	stumbles int  // faults since the last progress

	done, faulty bool
	// first and beyond are the first name that the agent gave and the one that
	// ended the span; either is empty at the end of the MIB.
	first, beyond oid.OID
	strayed       bool // into root before from
}

func newSpan(root oid.OID, columns bool) *span {
	return &span{root: root, from: root, cursor: root, columns: columns}
}

// take is given the agent's answers in order. It returns a fault if one is wrong.
func (sp *span) take(v *snmp.Varbind) *Fault {
	if v.Type == snmp.EndOfMibView {
		sp.done = true
		return nil
	}
	if sp.first == "" {
		sp.first = v.Name
	}
	forward := oid.Compare(v.Name, sp.cursor) > 0
	if !v.Name.Under(sp.root) || (sp.to != "" && oid.Compare(v.Name, sp.to) >= 0) {
		if sp.done, sp.beyond = true, v.Name; !forward {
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
	sp.varbinds, sp.progress, sp.stumbles = append(sp.varbinds, *v), true, 0
	return nil
}

func (sp *span) repeats(name oid.OID) bool {
	if sp.seen == nil {
		sp.seen = map[oid.OID]struct{}{sp.root: {}}
		for i := range sp.varbinds {
			sp.seen[sp.varbinds[i].Name] = struct{}{}
		}
	}
	_, repeated := sp.seen[name]
	sp.seen[name] = struct{}{}
	return repeated
}

// maxStumbles is how many faults in a row, with no value between them, end a span.
const maxStumbles = 3

// stepOver gives up the column that the span is stuck in.
func (sp *span) stepOver() {
	sp.faulty = true
	if sp.stumbles++; !sp.columns || sp.stumbles >= maxStumbles {
		sp.done = true
		return
	}
	furthest := sp.cursor
	if len(sp.varbinds) > 0 {
		last := slices.MaxFunc(sp.varbinds, func(a, b snmp.Varbind) int { return oid.Compare(a.Name, b.Name) })
		if oid.Compare(last.Name, furthest) > 0 {
			furthest = last.Name
		}
	}
	column, _ := furthest.After(sp.root).Next()
	sp.cursor = sp.root.Child(column + 1)
	sp.done = column+1 == 0 || (sp.to != "" && oid.Compare(sp.cursor, sp.to) >= 0)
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

// joined reports whether adjacent spans saw the same thing at each boundary. If
// not, the agent's order is not lexicographic, and they may have missed rows.
func joined(spans []*span) bool {
	for i, sp := range spans {
		if sp.strayed {
			return false
		}
		if i == 0 || sp.faulty || spans[i-1].faulty {
			continue
		}
		left, right := spans[i-1].beyond, sp.first
		if left != right && (left.Under(sp.root) || right.Under(sp.root)) {
			return false
		}
	}
	return true
}
