// Package annotate adds notes to records: the values of annotated objects that
// belong to the same device, or to a row whose index the record holds.
package annotate

import (
	"slices"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/shaper/internal/names"
)

// Rules are the configured annotations. They never change.
type Rules struct {
	catalog *mib.Catalog
	scalars []*mib.Object
	tables  []*table
	ways    []*way
	// Sources are the objects whose values the rules need.
	Sources []names.Source
}

// table is some columns of a conceptual row, and of those that augment it.
type table struct {
	row     *mib.Object
	columns []*mib.Object
}

// way leads to a table through the value of another object.
type way struct {
	via *mib.Object
	to  table
}

func (t *table) add(columns ...*mib.Object) {
	for _, c := range columns {
		if !slices.Contains(t.columns, c) {
			t.columns = append(t.columns, c)
		}
	}
}

// NewRules returns nil for a configuration without annotations.
func NewRules(c *config.Config) *Rules {
	if len(c.Annotate) == 0 {
		return nil
	}
	r := &Rules{catalog: c.Catalog}
	for _, a := range c.Annotations() {
		o := c.Catalog.Lookup(a.Object.OID)
		if o.Kind == mib.Scalar {
			if !slices.Contains(r.scalars, o) {
				r.scalars = append(r.scalars, o)
			}
			continue
		}
		r.tableOf(o).add(o)
		if a.Via.OID != "" {
			r.wayTo(o, c.Catalog.Lookup(a.Via.OID)).to.add(o)
		}
	}
	for _, o := range c.AnnotationSources() {
		source := names.Source{Object: o.OID, Base: o.Syntax.Base}
		if o.Kind == mib.Column {
			source.Entry = o.BaseRow().OID
		}
		r.Sources = append(r.Sources, source)
	}
	return r
}

func (r *Rules) tableOf(column *mib.Object) *table {
	at := slices.IndexFunc(r.tables, func(t *table) bool { return t.row.OID == column.BaseRow().OID })
	if at < 0 {
		at, r.tables = len(r.tables), append(r.tables, &table{row: column.BaseRow()})
	}
	return r.tables[at]
}

func (r *Rules) wayTo(column, via *mib.Object) *way {
	at := slices.IndexFunc(r.ways, func(w *way) bool { return w.via == via && w.to.row.OID == column.BaseRow().OID })
	if at < 0 {
		at, r.ways = len(r.ways), append(r.ways, &way{via: via, to: table{row: column.BaseRow()}})
	}
	return r.ways[at]
}
