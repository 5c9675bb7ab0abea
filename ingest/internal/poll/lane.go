package poll

import (
	"math"
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
)

// lane is a span that holds one column, while a table is read row by row.
type lane struct {
	*span
	table *Table
	kept  int // how many varbinds belong to finished bands; the rest are fresh
	// due is the next row that it is known to have, and idle counts the bands
	// in a row to which it gave nothing.
	due  oid.Suffix
	idle int
}

const (
	// guessedColumns is how many columns are tried at a time beyond those that a MIB defines.
	guessedColumns = 12
	// maxColumns is more than any table has, so what has more is something else.
	maxColumns = 512
)

// lanes gives each column a lane. Those of a whole table adjoin, and cover the
// entry, so that columns which the catalog doesn't know are found too.
func (t *Table) lanes() (lanes []*lane) {
	for _, column := range t.columns {
		lanes = append(lanes, &lane{span: newSpan(column, false), table: t})
	}
	switch {
	case t.columns != nil:
		return lanes
	case t.readable == nil:
		return t.adjoining(t.Entry, "", columnsFrom(1))
	}
	return t.adjoining(t.Entry, "", t.readable)
}

func columnsFrom(first uint32) (columns []uint32) {
	for i := range uint32(guessedColumns) {
		columns = append(columns, first+i)
	}
	return columns
}

// adjoining returns a lane that ends with each of the columns, and one for the rest up to end.
func (t *Table) adjoining(from, end oid.OID, columns []uint32) (lanes []*lane) {
	add := func(to oid.OID) {
		lanes = append(lanes, &lane{span: &span{root: t.Entry, from: from, cursor: from, to: to, columns: true}, table: t})
		from = to
	}
	for _, column := range columns {
		add(t.Entry.Child(column + 1))
	}
	add(end)
	return lanes
}

// split ends a lane with the column of its first name, and returns lanes for what else it covered.
func (l *lane) split(first oid.OID) (rest []*lane, ok bool) {
	if !l.columns || !l.holds(first) {
		return nil, true
	}
	column, _ := first.After(l.root).Next()
	end := l.to
	if column > math.MaxUint32-2*guessedColumns {
		return nil, false
	}
	switch l.to = l.root.Child(column + 1); end {
	case l.to:
		return nil, true
	case "":
		return l.table.adjoining(l.to, end, columnsFrom(column+1)), true
	}
	return l.table.adjoining(l.to, end, nil), true
}

// RowOf returns the index of one of the table's cells.
func (t *Table) RowOf(name oid.OID) oid.Suffix {
	_, row := name.After(t.Entry).Next()
	return row
}

func (l *lane) row(i int) oid.Suffix { return l.table.RowOf(l.varbinds[i].Name) }
func (l *lane) fresh() bool          { return len(l.varbinds) > l.kept }

// resting reports whether the column is so sparse here that it is asked only once its next row is reached.
func (l *lane) resting() bool { return l.idle >= 2 && l.table.timeMark == noTimeMark }

// rewind forgets the varbinds from the nth on, so that they are read again.
func (l *lane) rewind(n int) {
	if n >= len(l.varbinds) {
		return
	}
	l.due, l.cursor = l.row(n), l.from
	if n > 0 {
		l.cursor = l.varbinds[n-1].Name
	}
	l.varbinds, l.done, l.atEnd, l.beyond = l.varbinds[:n], false, false, ""
}

// skipEmpty ends the lanes that follow an empty one, as far as its answer has shown them empty too.
func skipEmpty(lanes []*lane) {
	for i := 1; i < len(lanes); i++ {
		before, l := lanes[i-1], lanes[i]
		shown := before.to != "" && before.done && !before.faulty && len(before.varbinds) == 0
		if shown && !l.done && l.first == "" && !l.holds(before.beyond) {
			l.done, l.atEnd, l.first, l.beyond = true, before.atEnd, before.beyond, before.beyond
		}
	}
}

// spansOf returns the spans of one table's lanes.
func spansOf(lanes []*lane, t *Table) []*span {
	spans := make([]*span, 0, len(lanes))
	for _, l := range lanes {
		if l.table == t {
			spans = append(spans, l.span)
		}
	}
	return slices.Clip(spans)
}
