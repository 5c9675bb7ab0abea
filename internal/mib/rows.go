package mib

import (
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/mib/smi"
	"github.com/mibflow/mibflow/internal/oid"
)

func parentOf(o *Object) oid.OID {
	parent, _ := o.OID.Parent()
	return parent
}

// classify tells tables, rows, columns and scalars apart. It trusts the shape of
// the tree over the SYNTAX of tables and rows, which authors often get wrong.
func (l *linker) classify(m *module, o *Object) {
	def, parent := m.draft.definitions[o], m.byOID.at(parentOf(o))
	inTable := parent != nil && parent.Kind == Table
	if o.Kind == Notification || (o.Kind == Node && !inTable) {
		return
	}
	hasColumns, hasRow := false, false
	if m.byOID.at(o.OID) == o {
		for _, child := range m.byOID.children(o.OID) {
			inner := m.draft.definitions[child.value]
			hasColumns = hasColumns || inner.Macro == smi.ObjectType
			hasRow = hasRow || (hasIndex(inner) && child.value.Syntax.Base == Unknown && inner.Syntax.Name != smi.SequenceOf)
		}
	}
	local := m.draft.types[def.Syntax.Name]
	isSequence := def.Syntax.Name == smi.Sequence || (local != nil && local.Syntax.Name == smi.Sequence)
	standard := l.standardObject(m.draft.source, o)
	switch {
	case standard != nil && (def.Damaged || o.Syntax.Base == Unknown) && !standard.leaf():
		o.Kind = standard.Kind
	case inTable && hasColumns:
		o.Kind = Row
	case o.Kind == Node:
	case def.Syntax.Name == smi.SequenceOf || hasRow:
		o.Kind = Table
	case o.Syntax.Base == Unknown && (inTable || hasIndex(def)), hasColumns && (isSequence || hasIndex(def)):
		o.Kind = Row
	case parent != nil && parent.Kind == Row:
		o.Kind = Column
	}
}

func hasIndex(def *smi.Definition) bool { return len(def.Index) > 0 || def.Augments != "" }

// relate points an object at the others that it belongs with. Those may be in
// other modules: another edition may win the row, or add a column to it.
func (l *linker) relate(m *module, o *Object) {
	switch o.Kind {
	case Table:
		for _, child := range l.members(m, o) {
			if child.Kind == Row && o.Row == nil {
				o.Row = child
			}
		}
	case Row:
		o.Columns = slices.DeleteFunc(l.members(m, o), func(child *Object) bool { return !child.leaf() })
		l.index(o, 0)
	case Scalar, Column:
		if row := l.holder(m, o); row != nil && row.Kind == Row {
			o.Kind, o.Row = Column, row
		}
		if def := m.draft.definitions[o]; o.Syntax.Base == Unknown && def.Syntax.Name != "" {
			l.fault(m.draft.source, def.Line, "type %s does not lead to a base type, so its objects have the type that the device sends", def.Syntax.Name)
		}
	}
}

// holder returns the object directly above o. Another module's takes the place
// of m's own only under the same name, as unrelated modules do share OIDs.
func (l *linker) holder(m *module, o *Object) *Object {
	own := m.byOID.at(parentOf(o))
	if own != nil && own.Kind == Node && o.Kind == Scalar {
		return own
	}
	if winner := l.owner(parentOf(o)); winner != nil && (own == nil || own.Name == winner.Name) && l.owner(o.OID) == o {
		return winner
	}
	return own
}

// members returns the objects directly below o, in OID order.
func (l *linker) members(m *module, o *Object) []*Object {
	if m.byOID.at(o.OID) != o {
		return nil // a second definition of the same OID, which no lookup returns
	}
	var members []*Object
	for _, child := range m.byOID.children(o.OID) {
		members = append(members, child.value)
	}
	if l.owner(o.OID) == o {
		for _, child := range l.owners.children(o.OID) {
			other := l.build(child.value)
			if member := other.byOID.at(child.oid); member != nil && l.holder(other, member) == o {
				members = append(members, member)
			}
		}
	}
	slices.Reverse(members) // the winner of an OID comes before m's own, and stays
	slices.SortStableFunc(members, func(a, b *Object) int { return oid.Compare(a.OID, b.OID) })
	return slices.CompactFunc(members, func(a, b *Object) bool { return a.OID == b.OID })
}

// current returns the edition of o that lookups return, such as IF-MIB's ifIndex
// for RFC1213-MIB's, provided that it is the same thing.
func (l *linker) current(o *Object) *Object {
	if o == nil {
		return nil
	}
	winner := l.owner(o.OID)
	if winner != nil && winner.Name == o.Name && winner.Syntax.Base == o.Syntax.Base && winner.Syntax.FixedSize == o.Syntax.FixedSize {
		return winner
	}
	return o
}

// index resolves a row's INDEX or AUGMENTS clause, once.
func (l *linker) index(row *Object, depth int) {
	m := l.home[row]
	if m == nil || m.draft.indexed[row] || depth > maxChain {
		return
	}
	m.draft.indexed[row] = true
	s, def := m.draft.source, m.draft.definitions[row]
	if table := m.byOID.at(parentOf(row)); !hasIndex(def) && table != nil && table.Kind == Table {
		def = m.draft.definitions[table] // some SMIv1 modules put INDEX there
	}
	switch {
	case len(def.Index) > 0:
		row.Index, row.IndexText = l.indexParts(m, row, def)
	case def.Augments != "":
		l.augment(m, row, def, depth)
	default:
		l.fault(s, m.draft.definitions[row].Line, "%s has no INDEX, so its rows are exported flat", row.Name)
	}
	if standard := l.standardObject(s, row); standard != nil && (row.Index == nil || def.Damaged) {
		l.index(standard, depth+1)
		row.Index, row.IndexText, row.Augments = standard.Index, standard.IndexText, standard.Augments
	}
}

func (l *linker) augment(m *module, row *Object, def *smi.Definition, depth int) {
	base := l.current(l.object(m, def.Augments, def.Line))
	if base != nil && base.Kind == Row {
		l.index(base, depth+1)
	}
	if base == nil || base.IndexText == "" {
		l.fault(m.draft.source, def.Line, "%s augments %s, which does not lead to a row with an INDEX, so its rows are exported flat", row.Name, def.Augments)
		return
	}
	if row.Augments = base; base.Augments != nil {
		row.Augments = base.Augments
	}
	row.Index, row.IndexText = base.Index, base.IndexText
}

func (l *linker) indexParts(m *module, row *Object, def *smi.Definition) (parts []IndexPart, text string) {
	names := make([]string, len(def.Index))
	for i, part := range def.Index {
		names[i] = part.String()
		if baseNamed(part.Name) != Unknown {
			continue
		}
		switch o := l.current(l.object(m, part.Name, def.Line)); {
		case o != nil && o.Syntax.Base != Unknown:
			parts = append(parts, IndexPart{o, part.Implied})
		case o == nil && l.namedType(m, part.Name, def.Line, 0).Base != Unknown:
		default:
			l.fault(m.draft.source, def.Line, "the type of %s in the INDEX of %s is not known, so its rows are exported flat", part.Name, row.Name)
		}
	}
	if len(parts) < len(names) {
		parts = nil
	}
	return parts, strings.Clone(strings.Join(names, ", "))
}
