package rfc8038

import (
	"math/bits"
	"slices"

	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/oid"
)

const ifIndex oid.OID = "\x2b\x06\x01\x02\x01\x02\x02\x01\x01" // 1.3.6.1.2.1.2.2.1.1

// placedRow is a row made of a record's own fields, and the position of one of them.
type placedRow struct {
	position int
	row      naming.Row
}

// addFlatRows adds the rows in the order in which they were sent.
func (a *assembly) addFlatRows() {
	slices.SortFunc(a.flat, func(x, y placedRow) int { return x.position - y.position })
	for _, p := range a.flat {
		a.Rows = append(a.Rows, rowOf(p.row))
	}
}

// takeIndexedRows makes a row of the values that have the same mibIndexIndicator
// (RFC 8038 section 5.8.5), unless the catalog has them in unrelated tables.
func (a *assembly) takeIndexedRows() {
	type key struct {
		indicator uint64
		entry     oid.OID
	}
	var keys []key
	members := map[key][]int{}
	for i := range a.cells {
		k := key{indicator: a.fieldOptions(a.template, i).index & (1<<min(len(a.cells), 64) - 1)}
		if k.indicator == 0 || a.cells[i].Object == "" {
			continue
		}
		if entry, _ := a.cells[i].Object.Parent(); entry != "" && a.names.Known(entry) {
			k.entry = a.names.Base(entry)
		}
		if members[k] == nil {
			keys = append(keys, k)
		}
		members[k] = append(members[k], i)
	}
	var shown uint64 // the index fields of rows that have a column
	for _, k := range keys {
		if slices.ContainsFunc(members[k], func(i int) bool { return k.indicator>>i&1 == 0 }) {
			shown |= k.indicator
		}
	}
	for _, k := range keys {
		a.takeIndexedRow(k.indicator, members[k], shown)
	}
}

func (a *assembly) takeIndexedRow(indicator uint64, members []int, shown uint64) {
	var index, columns []naming.Cell
	for _, i := range members {
		if a.used[i] = true; indicator>>i&1 == 0 {
			columns = append(columns, a.cells[i])
		}
	}
	if columns == nil && indicator&^shown == 0 {
		return // INDEX objects that index only themselves, and are shown with their row
	}
	for rest := indicator; rest != 0; rest &= rest - 1 {
		i := bits.TrailingZeros64(rest)
		index, a.used[i] = append(index, a.indexCell(i)), true
	}
	owners := columns
	if owners == nil {
		owners = a.cells[members[len(members)-1]:][:1]
	}
	a.flat = append(a.flat, placedRow{members[0], a.names.IndexedRow(a.names.EntryOf(owners), index, columns)})
}

// takeFlatRows finds each mibObjectIdentifier that holds an instance of the value
// after it. The values that follow share that instance's suffix.
func (a *assembly) takeFlatRows() {
	for i, f := range a.template.fields {
		if f.id != mibObjectIdentifier || a.used[i] {
			continue
		}
		end := i + 1
		for end < len(a.cells) && !a.used[end] && a.cells[end].Object != "" {
			end++
		}
		columns := a.cells[i+1 : end]
		instance, valid := oid.FromBER(a.cells[i].Raw)
		if !valid || len(columns) == 0 || !instance.Under(columns[0].Object) {
			continue
		}
		a.flat = append(a.flat, placedRow{i, a.names.FlatRow(instance.After(columns[0].Object), columns)})
		for j := i; j < end; j++ {
			a.used[j] = true
		}
	}
}

// indexCell returns a field as an INDEX value. An interface is an ifIndex (RFC 8038 section 6.6).
func (a *assembly) indexCell(position int) naming.Cell {
	c, id := a.cells[position], a.template.fields[position].id
	if c.Type == "" {
		c, _ = a.elementCell(id, "") // a row or a part of the header, which indexes nothing
	} else if (id == ingressInterface || id == egressInterface) && c.Type.IsUnsigned() && naming.Number(c.Raw) < 1<<32 {
		c.Object, c.Shown.Type = ifIndex, naming.Integer
		if naming.Number(c.Raw) >= 1<<31 {
			c.Shown.Type = naming.Unsigned
		}
	}
	return c
}

// takeBareIndexes finds the rows that are all index, such as that of a linkDown
// with only an ifIndex. In the indexed form, no column is there to point at them.
func (a *assembly) takeBareIndexes() {
	if !a.Device.IsValid() || a.FlowID == 0 {
		return // another exporter may use the objects as mere data types
	}
	var left []naming.Cell
	var positions []int
	for i := range a.cells {
		if !a.used[i] {
			left, positions = append(left, a.indexCell(i)), append(positions, i)
		}
	}
	if slices.ContainsFunc(left, func(c naming.Cell) bool { return c.Object == "" }) {
		return // a flow, or the mapped form
	}
	for start := 0; start < len(left); start++ {
		if row := a.names.RowIndexedBy(left[start:]); row != nil {
			size := len(row.Index)
			a.flat = append(a.flat, placedRow{positions[start], a.names.IndexedRow(row.OID, left[start:start+size], nil)})
			for _, i := range positions[start : start+size] {
				a.used[i] = true
			}
			start += size - 1
		}
	}
}
