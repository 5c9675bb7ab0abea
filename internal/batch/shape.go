package batch

import (
	"encoding/binary"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/oid"
)

// Type is the type of an exported value: a line of RFC 8038 table 1.
type Type uint8

// The value types. The numbers are part of the format.
const (
	Integer     Type = 1
	OctetString Type = 2
	OID         Type = 3
	Bits        Type = 4
	IPAddress   Type = 5
	Counter32   Type = 6
	Counter64   Type = 7
	Gauge       Type = 8
	TimeTicks   Type = 9
	Unsigned    Type = 10
)

// Width returns a value's size in octets, or 0 where it varies.
func (t Type) Width() int {
	switch t {
	case OctetString, OID, Bits:
		return 0
	case Counter64:
		return 8
	default:
		return 4
	}
}

// Cut takes one value off the front of a row's data. It returns the field as
// IPFIX encodes it, and the value alone, without a variable length's prefix.
// Data from a RowReader always cuts cleanly; otherwise field may be empty.
func (t Type) Cut(data string) (field, value, rest string) {
	start, end := t.span(data)
	if end > len(data) {
		return "", "", ""
	}
	return data[:end], data[start:end], data[end:]
}

func (t Type) span(data string) (start, end int) {
	if width := t.Width(); width > 0 {
		return 0, width
	}
	return ipfix.Field{Length: ipfix.Variable}.Span(data)
}

// AppendLength appends the prefix of a variable-length value (RFC 7011 section 7).
func AppendLength(dst []byte, size int) []byte {
	if size < 255 {
		return append(dst, byte(size))
	}
	return append(dst, 255, byte(size>>8), byte(size))
}

// Layout says what a shape's fields are to each other.
type Layout uint8

// The layouts. The numbers are part of the format.
const (
	// Scalars are values that belong to no row. A field names a scalar object
	// without its .0 or, for a varbind that fits no definition, the full instance.
	Scalars Layout = 1
	// Indexed is a conceptual row whose first fields are its INDEX objects.
	Indexed Layout = 2
	// Flat is a conceptual row whose index could not be decoded. Its fields are
	// all columns, and each Row has the index as a Suffix.
	Flat Layout = 3
	// Empty is a table without rows. Its fields are its INDEX objects, and its
	// Row has no data.
	Empty Layout = 4
	// FlowRecord is a flow or an options record. Its shape has a Flow, and no Fields.
	FlowRecord Layout = 5
)

// Field is one value of a shape.
type Field struct {
	Object oid.OID
	Type   Type
}

// Shape is what rows with the same objects and types have in common. It does
// not change once made, and holds no view of a message.
type Shape struct {
	Layout Layout
	Entry  oid.OID // the conceptual row; empty for Scalars
	Index  int     // how many of Fields are INDEX objects
	// Fields may name an INDEX object a second time, as a column: the device gave
	// it a value that differs from the one in the row's index.
	Fields []Field
	// Note is set where the row, which is Scalars or Indexed, annotates others.
	Note *Anchor
	Flow *FlowShape
	key  string
}

// NewShape returns a shape that shares no memory with its arguments.
func NewShape(layout Layout, entry oid.OID, index int, fields []Field) *Shape {
	s, _ := parseShape(string(AppendShapeKey(nil, layout, entry, index, fields)))
	return s
}

// AppendShapeKey appends the Key that a shape with these properties has.
func AppendShapeKey(dst []byte, layout Layout, entry oid.OID, index int, fields []Field) []byte {
	dst = binary.AppendUvarint(appendText(append(dst, byte(layout)), string(entry)), uint64(index))
	for _, f := range fields {
		dst = append(appendText(dst, string(f.Object)), byte(f.Type))
	}
	return dst
}

// Key is equal for two shapes exactly when they are the same.
func (s *Shape) Key() string { return s.key }

func parseShape(key string) (s *Shape, valid bool) {
	r := reader{rest: key}
	s = &Shape{key: key, Layout: Layout(r.fixed(1))}
	switch s.Layout {
	case FlowRecord:
		s.Flow = readFlowShape(&r)
		return s, r.err == nil && r.rest == ""
	case noteMark:
		s.Note, s.Layout = readAnchor(&r), Layout(r.fixed(1))
	default:
	}
	s.Entry, s.Index = oid.OID(r.text()), int(r.number())
	for r.rest != "" {
		f := Field{Object: r.oid(), Type: Type(r.fixed(1))}
		if f.Type < Integer || f.Type > Unsigned {
			r.fail("type")
		}
		s.Fields = append(s.Fields, f)
	}
	switch s.Layout {
	case Scalars:
		valid = s.Entry == "" && s.Index == 0
	case Flat:
		valid = s.Entry.Valid() && s.Index == 0
	case Indexed:
		valid = s.Entry.Valid() && s.Index > 0 && s.Index <= len(s.Fields)
	case Empty:
		valid = s.Entry.Valid() && s.Index == len(s.Fields)
	default:
	}
	if s.Note != nil {
		valid = valid && (s.Layout == Scalars || s.Layout == Indexed) && len(s.Note.Fields) == s.Index && s.Index < len(s.Fields)
	}
	return s, valid && r.err == nil && len(s.Fields) > 0
}

// holds reports whether data is exactly one value for each field.
func (s *Shape) holds(data string) bool {
	if s.Layout == Empty {
		return data == ""
	} else if s.Flow != nil {
		return s.Flow.holds(data)
	}
	for i := range s.Fields {
		field, value, rest := s.Fields[i].Type.Cut(data)
		if field == "" {
			return false
		}
		if s.Fields[i].Type == OID {
			if _, ok := oid.FromBER(value); !ok {
				return false
			}
		}
		data = rest
	}
	return data == ""
}
