package shaper

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// table is a conceptual row together with those that augment it.
type table struct {
	base oid.OID
	// indexes are the INDEX clauses to try; there are none without a MIB.
	indexes [][]mib.IndexPart
	// last is the shape of the previous row, which the next most likely has too.
	last *batch.Shape
}

// column is an object that varbinds can be instances of. A scalar has no table.
type column struct {
	object  oid.OID
	base    mib.Base
	table   *table
	entry   oid.OID // its own conceptual row, which may augment the table's base
	inIndex bool
}

// flowDataEntry is 1.3.6.1.2.1.40.2.1.1.
const flowDataEntry oid.OID = "\x2b\x06\x01\x02\x01\x28\x02\x01\x01"

func (b *builder) tableOf(row *mib.Object) *table {
	if row.Augments != nil {
		row = row.Augments
	}
	t := b.tables[row.OID]
	if t != nil {
		return t
	}
	t = &table{base: row.OID}
	if row.Index != nil {
		t.indexes = append(t.indexes, row.Index)
	}
	if row.OID == flowDataEntry && len(row.Index) == 3 {
		// RFC 2720 put the rule set before RFC 2064's index, and kept the OID.
		t.indexes = append(t.indexes, row.Index[1:])
	}
	b.tables[row.OID] = t
	return t
}

// walkedTable returns the table of an entry that a poll walked, with or without a MIB.
func (b *builder) walkedTable(entry oid.OID) *table {
	if row := b.catalog.Lookup(entry); row != nil && row.Kind == mib.Row && row.OID == entry {
		return b.tableOf(row)
	}
	if b.tables[entry] == nil {
		entry = entry.Clone()
		b.tables[entry] = &table{base: entry}
	}
	return b.tables[entry]
}

// classify returns the object that name is an instance of, or nil.
func (b *builder) classify(name oid.OID, walked []batch.Table) *column {
	object := b.catalog.Lookup(name)
	if object != nil && (object.Kind == mib.Scalar || (object.Kind == mib.Column && object.Row != nil)) {
		c := b.columns[object.OID]
		if c == nil {
			c = b.define(object)
		}
		return c
	}
	// What no MIB defines is still a column where the poll walked its entry.
	for _, w := range walked {
		if len(name) > len(w.Entry) && name.Under(w.Entry) {
			_, suffix := name.After(w.Entry).Next()
			object := name[:len(name)-len(suffix)]
			if b.columns[object] == nil {
				object = object.Clone()
				b.columns[object] = &column{object: object, table: b.walkedTable(w.Entry), entry: object[:len(w.Entry)]}
			}
			return b.columns[object]
		}
	}
	return nil
}

func (b *builder) define(object *mib.Object) *column {
	c := &column{object: object.OID, base: object.Syntax.Base}
	if object.Kind == mib.Column {
		c.table, c.entry = b.tableOf(object.Row), object.Row.OID
		c.inIndex = slices.ContainsFunc(object.Row.Index, func(part mib.IndexPart) bool { return part.Object.OID == object.OID })
	}
	b.columns[object.OID] = c
	return c
}
