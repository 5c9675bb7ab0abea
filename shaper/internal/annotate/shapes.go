package annotate

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
)

// unknown stands among a note's types for a column that it has no value of.
const unknown batch.Type = 0

// noteShapes gives equal notes one shape.
type noteShapes struct {
	known  map[string]*batch.Shape
	fields []batch.Field
	key    []byte
}

// of returns the shape of a link's note about a row of its record. There is a type for each of the link's INDEX objects and columns.
func (n *noteShapes) of(l *link, row int, types []batch.Type) *batch.Shape {
	if s := l.last; s == nil || s.Note.Row != row || !slices.Equal(s.Note.Fields, l.fields) || !slices.Equal(l.lastTypes, types) {
		l.last, l.lastTypes = n.intern(l, row, types), append(l.lastTypes[:0], types...)
	}
	return l.last
}

func (n *noteShapes) intern(l *link, row int, types []batch.Type) *batch.Shape {
	n.fields = n.fields[:0]
	for i, t := range types {
		if i < len(l.fields) {
			n.fields = append(n.fields, batch.Field{Object: l.row.Index[i].Object.OID, Type: t})
		} else if t != unknown {
			n.fields = append(n.fields, batch.Field{Object: l.columns[i-len(l.fields)].OID, Type: t})
		}
	}
	about, entry := batch.Anchor{Row: row, Fields: l.fields}, l.entry(n.fields[len(l.fields):])
	n.key = batch.AppendNoteKey(n.key[:0], about, entry, n.fields)
	s := n.known[string(n.key)]
	if s == nil {
		if n.known == nil || len(n.known) >= maxShapes {
			n.known = map[string]*batch.Shape{}
		}
		s = batch.NewNote(about, entry, n.fields)
		n.known[s.Key()] = s
	}
	return s
}

// entry returns the columns' own conceptual row, or the base where they come from several (RFC 8038 section 5.8.3). Scalars have none.
func (t *table) entry(columns []batch.Field) oid.OID {
	if t.row == nil {
		return ""
	}
	own, _ := columns[0].Object.Parent()
	if slices.ContainsFunc(columns[1:], func(f batch.Field) bool { return !f.Object.Under(own) }) {
		return t.row.OID
	}
	return own
}
