package export

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/rowindex"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Without traps.extra_rows, the shaper leaves the cells in a vendor's notification as scalars
// under their full OIDs, which no element stands for. That key would change what other
// collectors get, so for one with the built-in numbers they are made into rows here.

// cell is a field of a notification's scalars that is in truth a column's instance.
type cell struct {
	at     int
	column *mib.Object
	suffix oid.Suffix
	index  string // the values of its INDEX objects
}

// cellsOf returns those that have an element as a column, and none as they are.
func (pl *planner) cellsOf(kind recordKind, s *batch.Shape) []cell {
	m := pl.options.Collector.Mapping
	if !kind.notification || s.Layout != batch.Scalars || s.Note != nil || m == nil || !m.Complete() || pl.options.Collector.For.FlowsOnly {
		return nil
	}
	cells, known := pl.cells[s]
	if known {
		return cells
	}
	for at, f := range s.Fields {
		o := pl.filter.catalog.Lookup(f.Object)
		if o == nil || o.Kind != mib.Column || o.Row == nil || o.Row.Index == nil || m.Element(f.Object) != nil || m.Element(o.OID) == nil {
			continue
		}
		if index, ok := rowindex.Append(nil, o.Row.Index, f.Object.After(o.OID)); ok {
			cells = append(cells, cell{at, o, f.Object.After(o.OID), string(index)})
		}
	}
	pl.cells[s], pl.octets = cells, pl.octets+nodeOctets+3*len(s.Key())
	return cells
}

func (c *cell) entry() oid.OID { return c.column.BaseRow().OID }

// withCells returns a notification's rows, and after them one for each conceptual row among its scalars.
func (pl *planner) withCells(rows []batch.Row) []batch.Row {
	cells := pl.cellsOf(recordKind{notification: true}, rows[0].Shape)
	rows = slices.Clip(rows)
	for i, first := range cells {
		sameRow := func(c cell) bool { return c.suffix == first.suffix && c.entry() == first.entry() }
		if slices.ContainsFunc(cells[:i], sameRow) {
			continue
		}
		fields, data := rowindex.AppendFields(nil, first.column.Row.Index), []byte(first.index)
		rowindex.Widen(fields, first.index)
		index := len(fields)
		for _, c := range cells[i:] {
			if value, _ := rows[0].Value(c.at); sameRow(c) && !repeatsIndex(fields[:index], &c, value) {
				fields, data = append(fields, batch.Field{Object: c.column.OID, Type: rows[0].Shape.Fields[c.at].Type}), append(data, value...)
			}
		}
		rows = append(rows, batch.Row{Shape: pl.rowShape(first.entry(), index, fields), Data: snmp.View(data)})
	}
	return rows
}

// repeatsIndex reports whether a cell is an INDEX object with the value that its instance already gives.
func repeatsIndex(index []batch.Field, c *cell, value string) bool {
	rest := c.index
	for _, f := range index {
		var field string
		if field, _, rest = f.Type.Cut(rest); f.Object == c.column.OID {
			return field == value
		}
	}
	return false
}

// rowShape gives equal shapes one pointer, by which their plan is found.
func (pl *planner) rowShape(entry oid.OID, index int, fields []batch.Field) *batch.Shape {
	key := string(batch.AppendShapeKey(nil, batch.Indexed, entry, index, fields))
	if pl.shapes[key] == nil {
		pl.shapes[key], pl.octets = batch.NewShape(batch.Indexed, entry, index, fields), pl.octets+nodeOctets+3*len(key)
	}
	return pl.shapes[key]
}
