package naming

import (
	"slices"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// Row is a conceptual row, whose cells have been described.
type Row struct {
	Table, Entry, OID, Suffix string
	Empty                     bool
	Index, Columns            []Cell
}

func (n *Names) newRow(entry oid.OID) Row {
	o := n.object(entry)
	row := Row{Entry: o.name, OID: o.dotted}
	if table, _ := entry.Parent(); table != "" && n.object(table).defined {
		row.Table = n.object(table).name
	}
	return row
}

// EmptyTable stands for a table without rows.
func (n *Names) EmptyTable(entry oid.OID) Row {
	row := n.newRow(entry)
	row.Empty = true
	return row
}

// FlatRow is a row whose index is known only as a suffix. It describes the cells in place.
func (n *Names) FlatRow(suffix oid.Suffix, columns []Cell) Row {
	row := n.newRow(n.EntryOf(columns))
	row.Suffix = suffix.String()
	row.setColumns(&Describer{Names: n}, columns)
	if suffix == "" {
		for i := range columns {
			columns[i].Shown.Instance = columns[i].Shown.OID
		}
	}
	return row
}

// IndexedRow is a row with the values of its index. It describes the cells in place.
func (n *Names) IndexedRow(entry oid.OID, index, columns []Cell) Row {
	row, d := n.newRow(entry), &Describer{Names: n}
	row.Suffix, row.Index = n.suffix(entry, index).String(), index
	for i := range index {
		c := &index[i]
		d.Describe(c)
		// Another table's object has no instance in this row. One that is also sent
		// as a column has that column's value.
		repeated := slices.ContainsFunc(columns, func(column Cell) bool { return column.Object == c.Object })
		if owner, _ := c.Object.Parent(); row.Suffix != "" && !repeated && owner != "" && n.Base(owner) == n.Base(entry) {
			c.Shown.Instance = c.Shown.OID + "." + row.Suffix
		}
	}
	row.setColumns(d, columns)
	return row
}

func (r *Row) setColumns(d *Describer, columns []Cell) {
	r.Columns = columns
	for i := range columns {
		c := &columns[i]
		d.Describe(c)
		if r.Suffix != "" && c.Shown.OID != "" {
			c.Shown.Instance = c.Shown.OID + "." + r.Suffix
		}
	}
}

// Base returns the row that entry augments, or else entry.
func (n *Names) Base(entry oid.OID) oid.OID {
	if o := n.object(entry); o.defined && o.known != nil && o.known.Augments != nil {
		return o.known.Augments.OID
	}
	return entry
}

// EntryOf finds the row of columns that were sent without one.
func (n *Names) EntryOf(columns []Cell) oid.OID {
	first, _ := columns[0].Object.Parent()
	for _, c := range columns {
		if entry, _ := c.Object.Parent(); entry != first {
			return n.Base(first)
		}
	}
	return first
}

// RowIndexedBy returns the row with the longest INDEX that cells start with, and
// that has one of them as a column.
func (n *Names) RowIndexedBy(cells []Cell) (found *mib.Object) {
	for _, c := range cells[:min(len(cells), oid.MaxArcs)] {
		o := n.object(c.Object)
		if !o.defined || o.known == nil || o.known.Kind != mib.Column || o.known.Row == nil {
			break
		}
		row := o.known.Row
		same := func(p mib.IndexPart, c Cell) bool { return p.Object.OID == c.Object }
		if size := len(row.Index); size > 0 && size <= len(cells) && slices.EqualFunc(row.Index, cells[:size], same) &&
			(found == nil || size > len(found.Index)) {
			found = row
		}
	}
	return found
}
