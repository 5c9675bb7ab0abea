package poll

import (
	"cmp"
	"slices"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Plan is a profile's objects, as the requests that read them. Nothing is in it twice.
type Plan struct {
	Instances []oid.OID // to GET
	Tables    []*Table  // to walk; those with one Base are adjacent

	scalars []oid.OID // those of Instances that are a MIB's scalars
}

// Table is a conceptual row to walk.
type Table struct {
	Entry oid.OID
	Base  oid.OID // the entry that it augments, or else Entry

	columns  []oid.OID // the ones that the profile names; nil for the whole table
	cuts     []oid.OID // columns at which a whole table divides into lanes
	readable []uint32  // the numbers of the columns that its MIB defines
	unknown  bool      // no MIB defines it, so it may be a single value
	timeMark int       // the position of a TimeFilter in the index
	opaque   bool      // a subtree that need not be a table
}

const noTimeMark = -1

// NewPlan works out how to read the objects.
func NewPlan(catalog *mib.Catalog, objects []oid.OID) *Plan {
	p := &Plan{}
	for _, object := range objects {
		p.add(catalog, object)
	}
	// An entry that no MIB defines may hold other objects of the profile.
	p.Tables = slices.DeleteFunc(slices.Clone(p.Tables), func(t *Table) bool {
		return slices.ContainsFunc(p.Tables, func(outer *Table) bool { return outer != t && outer.covers(t.Entry) })
	})
	p.Instances = slices.DeleteFunc(p.Instances, func(name oid.OID) bool {
		return slices.ContainsFunc(p.Tables, func(t *Table) bool { return t.covers(name) })
	})
	p.scalars = slices.DeleteFunc(slices.Clone(p.Instances), func(name oid.OID) bool {
		known := catalog.Lookup(name)
		return known == nil || known.Kind != mib.Scalar || name != known.OID.Child(0)
	})
	order := map[oid.OID]int{}
	for i, t := range slices.Backward(p.Tables) {
		order[t.Base] = i
	}
	slices.SortStableFunc(p.Tables, func(a, b *Table) int {
		return cmp.Or(order[a.Base]-order[b.Base], oid.Compare(a.augmenting(), b.augmenting()))
	})
	// A time mark is a sysUpTime, so it is read first, and exported with the rest.
	if p.TimeFiltered() && !slices.Contains(p.Instances, snmp.SysUpTime) {
		p.Instances, p.scalars = slices.Insert(p.Instances, 0, snmp.SysUpTime), append(p.scalars, snmp.SysUpTime)
	}
	return p
}

// augmenting sorts a base table before those that augment it.
func (t *Table) augmenting() oid.OID {
	if t.Entry == t.Base {
		return ""
	}
	return t.Entry
}

func (t *Table) covers(name oid.OID) bool {
	return name.Under(t.Entry) && (t.columns == nil || slices.ContainsFunc(t.columns, name.Under))
}

// Reads reports whether the plan reads every instance of a scalar, a column or a conceptual row.
func (p *Plan) Reads(object oid.OID) bool {
	return slices.Contains(p.scalars, object.Child(0)) || slices.ContainsFunc(p.Tables, func(t *Table) bool { return t.covers(object) })
}

// TimeFiltered reports whether any table has a TimeFilter in its index.
func (p *Plan) TimeFiltered() bool {
	return slices.ContainsFunc(p.Tables, func(t *Table) bool { return t.timeMark != noTimeMark })
}

func (p *Plan) add(catalog *mib.Catalog, name oid.OID) {
	known := catalog.Lookup(name)
	parent, last := name.Parent()
	switch {
	case known == nil:
	case known.Kind == mib.Scalar && known.OID == name:
		p.addInstance(name.Child(0))
		return
	case known.Kind == mib.Column && known.OID == name && known.Row != nil:
		p.addTable(known.Row, name)
		return
	case known.Kind == mib.Scalar || known.Kind == mib.Column:
		p.addInstance(name)
		return
	case known.Kind == mib.Row && known.OID == parent:
		p.addTable(known, name) // a column of a later revision of the MIB
		return
	}
	children := catalog.Children(name)
	for _, child := range children {
		if child.Kind == mib.Row {
			p.addTable(child, "")
		} else if child.Readable {
			p.addInstance(child.OID.Child(0))
		}
	}
	if len(children) == 0 && last == 0 {
		p.addInstance(name)
	} else if len(children) == 0 {
		p.addTable(&mib.Object{OID: name}, "")
	}
}

func (p *Plan) addInstance(name oid.OID) {
	if !slices.Contains(p.Instances, name) {
		p.Instances = append(p.Instances, name)
	}
}

// addTable adds one column of a row, or all of them if column is empty.
func (p *Plan) addTable(row *mib.Object, column oid.OID) {
	i := slices.IndexFunc(p.Tables, func(t *Table) bool { return t.Entry == row.OID })
	if i < 0 {
		i, p.Tables = len(p.Tables), append(p.Tables, newTable(row))
	}
	if t := p.Tables[i]; column == "" {
		t.columns = nil
	} else if !t.covers(column) {
		t.columns = append(t.columns, column)
		slices.SortFunc(t.columns, oid.Compare)
	}
}

func newTable(row *mib.Object) *Table {
	t := &Table{Entry: row.OID, Base: row.OID, columns: []oid.OID{}, timeMark: noTimeMark, unknown: row.Kind != mib.Row}
	if row.Augments != nil {
		t.Base = row.Augments.OID
	}
	for i, part := range row.Index {
		if part.Object.Syntax.Is("TimeFilter") {
			t.timeMark = i
		}
		// Only a number is one arc long, so only after numbers is the mark's place known.
		if base := part.Object.Syntax.Base; t.timeMark != noTimeMark || (base != mib.Integer && base != mib.Unsigned32 && base != mib.Gauge32) {
			break
		}
	}
	readable := slices.DeleteFunc(slices.Clone(row.Columns), func(c *mib.Object) bool { return !c.Readable })
	for _, column := range readable {
		_, number := column.OID.Parent()
		t.readable = append(t.readable, number)
	}
	// Each lane overshoots its end, so narrow tables get fewer.
	for lanes, i := min(maxLanes, len(readable)/4), 1; i < lanes; i++ {
		t.cuts = append(t.cuts, readable[i*len(readable)/lanes].OID)
	}
	return t
}

// spans divides the table among the walker's lanes. Together they cover the whole entry, so
// columns that the catalog doesn't know are read too.
func (t *Table) spans(unsplit bool) (spans []*span) {
	for _, column := range t.columns {
		spans = append(spans, newSpan(column, false))
	}
	if t.columns != nil {
		return spans
	}
	spans = []*span{newSpan(t.Entry, !t.opaque)}
	for i := 0; i < len(t.cuts) && !unsplit; i++ {
		spans[i].to = t.cuts[i]
		spans = append(spans, &span{root: t.Entry, from: t.cuts[i], cursor: t.cuts[i], columns: true})
	}
	return spans
}
