package console

import (
	"cmp"
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/console/recent"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/oid"
)

// latest is a device's kept polls as tables, whichever profiles read them. It decodes a value only when asked for it.
type latest struct {
	catalog  *mib.Catalog
	names    *naming.Names
	tables   map[tableKey]*table
	standard map[string]oid.OID // by name, as they are asked for
}

// tableKey has no entry for scalars. A table that augments another has that one's.
type tableKey struct {
	entry   oid.OID
	context string
}

type table struct {
	tableKey
	rows   []*row
	byKey  map[string]*row
	shapes []*batch.Shape
	// oldest and newest are the times of its rows.
	oldest, newest int64
	partial        bool
}

// row is what each poll had of it, the latest last.
type row []batch.Row

func readLatest(polls []recent.Poll, catalog *mib.Catalog) *latest {
	l := &latest{catalog: catalog, names: naming.New(naming.MIBsOf(catalog), nil), tables: map[tableKey]*table{}, standard: map[string]oid.OID{}}
	var reader batch.RowReader
	var o batch.Shaped
	for _, poll := range polls {
		for _, message := range poll.Messages {
			for reader.Reset(message); reader.Next(&o); {
				for _, r := range o.Rows {
					l.add(r, &o.Header, poll.Partial)
				}
			}
		}
	}
	return l
}

func (l *latest) add(r batch.Row, h *batch.Header, partial bool) {
	key := tableKey{context: h.Context}
	if r.Shape.Entry != "" {
		key.entry = l.names.Base(r.Shape.Entry)
	}
	t, index := l.tables[key], indexOf(r)
	if r.Shape.Note != nil {
		// A note may be an hour old, so it only fills in what the polls lack of a row.
		if t != nil && key.entry != "" && t.byKey[index] != nil {
			*t.byKey[index] = slices.Insert(*t.byKey[index], 0, r)
		}
		return
	}
	if t == nil {
		t = &table{tableKey: key, byKey: map[string]*row{}, oldest: h.Time}
		l.tables[key] = t
	}
	t.newest, t.partial = max(t.newest, h.Time), partial
	if len(t.shapes) == 0 || t.shapes[len(t.shapes)-1] != r.Shape {
		t.shapes = append(t.shapes, r.Shape)
	}
	if r.Shape.Layout == batch.Empty {
		return
	}
	if t.byKey[index] == nil {
		t.byKey[index] = &row{}
		t.rows = append(t.rows, t.byKey[index])
	}
	*t.byKey[index] = append(*t.byKey[index], r)
}

// indexOf returns what tells a row from the others of its table.
func indexOf(r batch.Row) string {
	if r.Shape.Layout != batch.Indexed {
		return string(r.Suffix)
	}
	rest := r.Data
	for _, f := range r.Shape.Fields[:r.Shape.Index] {
		_, _, rest = f.Type.Cut(rest)
	}
	return r.Data[:len(r.Data)-len(rest)]
}

// all returns an entry's table in each context, in the order of their names.
func (l *latest) all(entry oid.OID) (tables []*table) {
	for _, t := range l.tables {
		if t.entry == entry {
			tables = append(tables, t)
		}
	}
	slices.SortFunc(tables, func(a, b *table) int { return cmp.Compare(natural(a.context), natural(b.context)) })
	return tables
}

// objects returns the table's INDEX objects, and then its columns in the order of their OIDs.
func (t *table) objects() (all []oid.OID, index int) {
	seen := map[oid.OID]bool{}
	for i, shape := range t.shapes {
		for j, f := range shape.Fields {
			if !seen[f.Object] {
				seen[f.Object], all = true, append(all, f.Object)
				if i == 0 && j < shape.Index {
					index++
				}
			}
		}
	}
	slices.SortFunc(all[index:], oid.Compare)
	return all, index
}
