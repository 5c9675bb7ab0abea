package console

import (
	"cmp"
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/oid"
)

const (
	scalarsName = "scalars"
	// maxColumns keeps one row within an answer, whatever its cells hold.
	maxColumns = 150
)

// TableName is a table that a device has in one context.
type TableName struct {
	Name    string `json:"name"`
	Context string `json:"context"`
	Rows    int    `json:"rows"`
}

// TablePage is some of a table's rows, as text. A cell that the device did not give is empty.
type TablePage struct {
	TableName
	// Oldest and Newest are when its rows were read. They differ where several polls have a part in it.
	Oldest  time.Time  `json:"oldest"`
	Newest  time.Time  `json:"newest"`
	Partial bool       `json:"partial"`
	Columns []Column   `json:"columns"`
	Cells   [][]string `json:"cells"`
	// MoreColumns is how many are left out.
	MoreColumns int `json:"more_columns,omitempty"`
}

// Column is a table's heading.
type Column struct {
	Name    string `json:"name"`
	Units   string `json:"units,omitempty"`
	Index   bool   `json:"index,omitempty"`
	Numeric bool   `json:"numeric,omitempty"`
}

func (l *latest) nameOf(t *table) TableName {
	if t.entry == "" {
		objects, _ := t.objects()
		return TableName{scalarsName, clip(t.context), len(objects)}
	}
	named := l.names.EmptyTable(t.entry)
	return TableName{cmp.Or(named.Table, named.Entry), clip(t.context), len(t.rows)}
}

func (l *latest) tableNames() (names []TableName) {
	for _, t := range l.tables {
		names = append(names, l.nameOf(t))
	}
	slices.SortFunc(names, func(a, b TableName) int {
		return cmp.Or(cmp.Compare(natural(a.Context), natural(b.Context)), cmp.Compare(a.Name, b.Name))
	})
	return fit(names, maxAnswer/2)
}

// tablePage is nil if the device has no such table.
func (l *latest) tablePage(q *valuesQuery) (page *TablePage, rows int) {
	for _, t := range l.tables {
		if q.Table == "" || clip(t.context) != q.Context {
			continue
		}
		if name := l.nameOf(t); name.Name == q.Table {
			page = &TablePage{TableName: name, Oldest: instant(t.oldest), Newest: instant(t.newest), Partial: t.partial}
			if t.entry == "" {
				l.fillScalars(page, t, q)
			} else {
				l.fillRows(page, t, q)
			}
			page.Cells = fit(page.Cells, maxAnswer)
			return page, name.Rows
		}
	}
	return nil, 0
}

func (l *latest) fillScalars(page *TablePage, t *table, q *valuesQuery) {
	page.Columns = []Column{{Name: "object", Index: true}, {Name: "value"}}
	objects, _ := t.objects()
	d := &naming.Describer{Names: l.names}
	for _, o := range objects {
		page.Cells = append(page.Cells, []string{l.catalog.Name(o), t.rows[0].value(o).text(d)})
	}
	by := slices.IndexFunc(page.Columns, func(c Column) bool { return c.Name == q.Sort })
	page.Cells = pageOf(q, page.Cells, func(a, b []string) int {
		if by < 0 {
			return 0
		}
		return cmp.Compare(natural(a[by]), natural(b[by]))
	})
}

func (l *latest) fillRows(page *TablePage, t *table, q *valuesQuery) {
	objects, index := t.objects()
	objects, page.MoreColumns = objects[:min(len(objects), maxColumns)], max(len(objects)-maxColumns, 0)
	// A row whose index could not be decoded is known by the end of its OIDs.
	flat := slices.ContainsFunc(t.shapes, func(s *batch.Shape) bool { return s.Layout == batch.Flat })
	if flat {
		page.Columns = []Column{{Name: "suffix", Index: true}}
	}
	var by oid.OID
	for i, o := range objects {
		column := l.column(o, i < index)
		if page.Columns = append(page.Columns, column); column.Name == q.Sort {
			by = o
		}
	}
	type keyed struct {
		row
		key string
	}
	rows := make([]keyed, len(t.rows))
	for i, r := range t.rows {
		if rows[i] = (keyed{*r, r.value(by).sortKey()}); q.Sort == "suffix" {
			rows[i].key = natural((*r)[0].Suffix.String())
		}
	}
	for _, r := range pageOf(q, rows, func(a, b keyed) int { return cmp.Compare(a.key, b.key) }) {
		var cells []string
		if flat {
			cells = []string{r.row[0].Suffix.String()}
		}
		d := &naming.Describer{Names: l.names}
		for _, o := range objects {
			cells = append(cells, r.value(o).text(d))
		}
		page.Cells = append(page.Cells, cells)
	}
}

func (l *latest) column(o oid.OID, index bool) Column {
	c := Column{Name: clip(l.catalog.Name(o)), Index: index}
	if known := l.catalog.Lookup(o); known != nil && known.OID == o {
		numbers := []mib.Base{mib.Integer, mib.Counter32, mib.Counter64, mib.Gauge32, mib.TimeTicks, mib.Unsigned32}
		c.Units, c.Numeric = clip(known.Units), slices.Contains(numbers, known.Syntax.Base) && known.Syntax.Names == nil
	}
	return c
}
