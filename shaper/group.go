package shaper

import (
	"cmp"
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// builder shapes one observation after another. All that it keeps between them
// is memory to reuse and bounded caches, so its result depends on its input alone.
type builder struct {
	catalog *mib.Catalog
	tables  map[oid.OID]*table
	columns map[oid.OID]*column
	shapes  map[string]*batch.Shape
	cached  int // octets in the keys of shapes
	// recent has the columns of the last notification, by position: storms repeat one trap.
	recent      [32]*column
	lastScalars *batch.Shape

	// The present observation.
	in      *batch.Observation
	cells   []cell // by varbind
	rows    []row
	byKey   map[rowKey]int32 // filled only once there are too many rows to search
	scalars []int32
	fields  []batch.Field
	key     []byte
	data    []byte
	out     batch.Shaped
}

// cell is where a varbind belongs.
type cell struct {
	column *column // nil for a varbind that is exported under its full OID
	next   int32   // the row's next cell, or -1
}

type rowKey struct {
	table  *table
	suffix oid.Suffix
}

type row struct {
	rowKey
	first, last int32
}

// The bounds on a builder's caches.
const (
	maxShapeOctets = 256 << 10
	maxColumns     = 16384
)

func newBuilder(catalog *mib.Catalog) *builder {
	return &builder{
		catalog: catalog, byKey: map[rowKey]int32{},
		tables: map[oid.OID]*table{}, columns: map[oid.OID]*column{}, shapes: map[string]*batch.Shape{},
	}
}

// group puts each varbind among the scalars or in a row. Rows are joined by
// their index suffix, never by position.
func (b *builder) group() {
	if len(b.columns) > maxColumns || len(b.tables) > maxColumns {
		*b = builder{catalog: b.catalog, in: b.in, byKey: b.byKey, shapes: b.shapes, cached: b.cached,
			tables: map[oid.OID]*table{}, columns: map[oid.OID]*column{}}
	}
	b.cells, b.rows, b.scalars = b.cells[:0], b.rows[:0], b.scalars[:0]
	clear(b.byKey)
	var c *column
	at := int32(-1)
	for i := range b.in.Varbinds {
		name := b.in.Varbinds[i].Name
		c = b.columnOf(name, i, c)
		b.cells = append(b.cells, cell{column: c, next: -1})
		switch {
		case c == nil:
		case c.table == nil && (name.After(c.object) == "\x00" || name == c.object): // some agents leave out the .0
		case c.table == nil, name == c.object && b.in.Kind == batch.Notification:
			b.cells[i].column = nil // no instance that the MIB allows
		default:
			if at = b.rowOf(rowKey{c.table, name.After(c.object)}, at); b.add(at, int32(i)) {
				continue
			}
			b.cells[i].column = nil
		}
		b.scalars = append(b.scalars, int32(i))
	}
}

// columnOf tries the likely column before it asks the catalog.
func (b *builder) columnOf(name oid.OID, position int, previous *column) *column {
	if b.in.Kind == batch.Poll {
		if previous != nil && name.Under(previous.object) {
			return previous
		}
		return b.classify(name, b.in.Tables)
	}
	likely := &b.recent[position%len(b.recent)]
	if *likely == nil || !name.Under((*likely).object) {
		*likely = b.classify(name, nil)
	}
	return *likely
}

// rowOf finds or starts a row. A walk goes down a column, so it is most often the one after the last.
func (b *builder) rowOf(key rowKey, last int32) int32 {
	const searchable = 8
	if next := last + 1; int(next) < len(b.rows) && b.rows[next].rowKey == key {
		return next
	}
	if len(b.rows) <= searchable {
		for i := range b.rows {
			if b.rows[i].rowKey == key {
				return int32(i)
			}
		}
	} else {
		for i := len(b.byKey); i < len(b.rows); i++ {
			b.byKey[b.rows[i].rowKey] = int32(i)
		}
		if i, found := b.byKey[key]; found {
			return i
		}
	}
	b.rows = append(b.rows, row{rowKey: key, first: -1})
	return int32(len(b.rows) - 1)
}

// add appends a cell to a row, unless a notification has given that cell before.
func (b *builder) add(at, i int32) bool {
	r := &b.rows[at]
	if r.first < 0 {
		r.first, r.last = i, i
		return true
	}
	for other := r.first; other >= 0 && b.in.Kind == batch.Notification; other = b.cells[other].next {
		if b.cells[other].column == b.cells[i].column {
			return false
		}
	}
	b.cells[r.last].next, r.last = i, i
	return true
}

// walk is what a poll did with one table and those that augment it.
type walk struct {
	table *table
	entry oid.OID // that the rows are exported under
	empty bool
}

// walks lists a poll's tables, and puts each one's rows together.
func (b *builder) walks() (walks []walk) {
	find := func(t *table) int { return slices.IndexFunc(walks, func(w walk) bool { return w.table == t }) }
	for _, walked := range b.in.Tables {
		t := b.walkedTable(walked.Entry)
		if i := find(t); i < 0 {
			walks = append(walks, walk{t, walked.Entry, walked.Empty})
		} else {
			walks[i].entry, walks[i].empty = t.base, walks[i].empty && walked.Empty
		}
	}
	order := map[*table]int{}
	together := true
	for i := range b.rows {
		if t := b.rows[i].table; i == 0 || t != b.rows[i-1].table {
			if _, seen := order[t]; seen {
				together = false
			} else {
				order[t] = len(order)
			}
		}
	}
	if !together {
		slices.SortStableFunc(b.rows, func(x, y row) int { return cmp.Compare(order[x.table], order[y.table]) })
	}
	for i := range walks {
		_, hasRows := order[walks[i].table]
		walks[i].empty = walks[i].empty && !hasRows
	}
	return walks
}
