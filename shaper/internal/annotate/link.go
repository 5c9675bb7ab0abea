package annotate

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/mib"
)

// plan is the notes that every row of a shape is to get.
type plan struct {
	shape *batch.Shape
	// scalars is for a record that starts with such a row. It has only columns, which are the scalars that the row lacks.
	scalars link
	links   []*link
}

// link is one of a plan's notes.
type link struct {
	table
	fields []int // of the row, which hold the table's index
	onward []*step
	// Its last note.
	last      *batch.Shape
	lastTypes []batch.Type
}

// step is a way that starts at one of a link's columns. Its one field is wherever the note at hand has that column.
type step struct {
	via *mib.Object
	link
}

func (r *Rules) planOf(s *batch.Shape) *plan {
	p := &plan{shape: s, links: r.linksOf(s)}
	p.scalars.columns = slices.DeleteFunc(slices.Clone(r.scalars), func(o *mib.Object) bool { return has(s, o) })
	return p
}

func (r *Rules) linksOf(s *batch.Shape) (links []*link) {
	objects := r.objectsOf(s)
	at := func(row *mib.Object, fields []int) *link {
		i := slices.IndexFunc(links, func(l *link) bool { return l.row.OID == row.OID && slices.Equal(l.fields, fields) })
		if i < 0 {
			i, links = len(links), append(links, &link{table: table{row: row}, fields: fields})
		}
		return links[i]
	}
	for _, t := range r.tables {
		for _, fields := range anchors(objects, t.row) {
			at(t.row, fields).add(t.columns...)
		}
	}
	for _, w := range r.ways {
		if i := slices.IndexFunc(objects, func(o *mib.Object) bool { return o != nil && o.OID == w.via.OID }); i >= 0 {
			at(w.to.row, []int{i}).add(w.to.columns...)
		} else if w.via.Kind == mib.Column && w.via.Readable {
			for _, fields := range anchors(objects, w.via.BaseRow()) {
				l := at(w.via.BaseRow(), fields)
				l.add(w.via)
				l.onward = append(l.onward, &step{w.via, link{table: w.to, fields: []int{0}}})
			}
		}
	}
	// A row's own values are newer than ours.
	for _, l := range links {
		if entry := r.catalog.Lookup(s.Entry); s.Index == len(l.fields) && slices.Max(l.fields) < s.Index && entry != nil && entry.Kind == mib.Row && entry.BaseRow().OID == l.row.OID {
			l.columns = slices.DeleteFunc(l.columns, func(c *mib.Object) bool { return has(s, c) })
		}
	}
	return links
}

func has(s *batch.Shape, o *mib.Object) bool {
	return slices.ContainsFunc(s.Fields, func(f batch.Field) bool { return f.Object == o.OID })
}

// objectsOf returns the object of each field that can hold an index, and nil for the others.
func (r *Rules) objectsOf(s *batch.Shape) (objects []*mib.Object) {
	if s.Flow != nil {
		t := s.Flow.Templates[0]
		objects = make([]*mib.Object, len(t.Fields))
		for _, element := range []ipfix.Element{ipfix.IngressInterface, ipfix.EgressInterface} {
			if at := t.Find(element); at >= 0 && t.Fields[at].Length <= 8 {
				objects[at] = r.catalog.Lookup(mib.IfIndex)
			}
		}
		return objects
	}
	if s.Layout != batch.Scalars && s.Layout != batch.Indexed {
		return nil
	}
	for _, f := range s.Fields {
		o := r.catalog.Lookup(f.Object)
		if o == nil || o.Kind != mib.Scalar && o.Kind != mib.Column {
			o = nil
		}
		objects = append(objects, o)
	}
	return objects
}

// anchors returns each list of fields that holds a row's index. Where that has several parts, only one pairing is safe.
func anchors(objects []*mib.Object, row *mib.Object) (all [][]int) {
	if len(row.Index) == 1 {
		for i, o := range objects {
			if o != nil && o.Refers(row.Index[0].Object) {
				all = append(all, []int{i})
			}
		}
		return all
	}
	var fields []int
	for _, part := range row.Index {
		at := slices.IndexFunc(objects, func(o *mib.Object) bool { return o != nil && o.Refers(part.Object) })
		if at < 0 || slices.Contains(fields, at) {
			return nil
		}
		fields = append(fields, at)
	}
	return [][]int{fields}
}
