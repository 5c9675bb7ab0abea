package batch

import (
	"encoding/binary"
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
)

// noteMark starts a note's key, where another's has its layout.
const noteMark Layout = 6

// Anchor says which values of a record are the index of a note's row.
// A note of scalars is about the whole record, and has no Fields.
type Anchor struct {
	Row    int   // among the record's rows; it may be an earlier note
	Fields []int // of that row, one for each INDEX object
}

// NewNote is NewShape for a note.
func NewNote(about Anchor, entry oid.OID, fields []Field) *Shape {
	s, _ := parseShape(string(AppendNoteKey(nil, about, entry, fields)))
	return s
}

// AppendNoteKey is AppendShapeKey for a note.
func AppendNoteKey(key []byte, about Anchor, entry oid.OID, fields []Field) []byte {
	key = binary.AppendUvarint(binary.AppendUvarint(append(key, byte(noteMark)), uint64(about.Row)), uint64(len(about.Fields)))
	for _, at := range about.Fields {
		key = binary.AppendUvarint(key, uint64(at))
	}
	layout := Indexed
	if len(about.Fields) == 0 {
		layout = Scalars
	}
	return AppendShapeKey(key, layout, entry, len(about.Fields), fields)
}

func readAnchor(r *reader) *Anchor {
	a := &Anchor{Row: r.position()}
	for n := r.number(); n > 0 && r.err == nil; n-- {
		a.Fields = append(a.Fields, r.position())
	}
	return a
}

// follows reports whether a row of this shape may come after these rows of a record.
func (s *Shape) follows(kind Kind, record []Row) bool {
	if s.Note == nil {
		return (s.Flow != nil) == (kind == Flow)
	}
	if s.Note.Row >= len(record) {
		return false
	}
	about := record[s.Note.Row].Shape
	fields := len(about.Fields)
	if about.Flow != nil {
		fields = len(about.Flow.Templates[0].Fields)
	}
	return !slices.ContainsFunc(s.Note.Fields, func(at int) bool { return at >= fields })
}

// Value returns one of a row's values: as IPFIX encodes it, and without a variable length's prefix.
func (r *Row) Value(position int) (field, value string) {
	data := r.Data
	if flow := r.Shape.Flow; flow != nil {
		first := min(position, len(flow.offsets)-1)
		data = data[flow.offsets[first]:]
		for _, f := range flow.Templates[0].Fields[first : position+1] {
			before := data
			value, data, _ = f.Cut(data)
			field = before[:len(before)-len(data)]
		}
		return field, value
	}
	for _, f := range r.Shape.Fields[:position+1] {
		field, value, data = f.Type.Cut(data)
	}
	return field, value
}
