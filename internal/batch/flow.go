package batch

import (
	"encoding/binary"
	"iter"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// FlowShape is all that a collector needs to read a flow or an options record.
type FlowShape struct {
	// Templates has the record's own, and then those of its lists and of About.
	Templates []ipfix.Template
	About     []About
	offsets   []int // of the record's own fields, as far as they are fixed
}

// About is an options record whose scope is a template, and which is therefore
// part of that template's meaning (RFC 7119 section 4.1).
type About struct {
	Subject, Template int // positions in Templates: what it is about, and its own
	At                int // where in Data two octets are to name the subject
	Data              string
}

// NewFlowShape returns a shape that shares no memory with f.
func NewFlowShape(f FlowShape) *Shape {
	key := []byte{byte(FlowRecord)}
	put := func(numbers ...int) {
		for _, n := range numbers {
			key = binary.AppendUvarint(key, uint64(n))
		}
	}
	put(len(f.Templates))
	for _, t := range f.Templates {
		put(t.Scope, len(t.Fields))
		for _, field := range t.Fields {
			put(int(field.Element), int(field.Length), int(field.Enterprise))
		}
	}
	put(len(f.About))
	for _, a := range f.About {
		put(a.Subject, a.Template, a.At)
		key = appendText(key, a.Data)
	}
	s, _ := parseShape(string(key))
	return s
}

func readFlowShape(r *reader) *FlowShape {
	f := &FlowShape{}
	for n := r.position(); n > 0 && r.err == nil; n-- {
		t := ipfix.Template{Scope: r.position()}
		for n := r.position(); n > 0 && r.err == nil; n-- {
			t.Fields = append(t.Fields, ipfix.Field{Element: ipfix.Element(r.position()) & ipfix.MaxElement, Length: uint16(r.position()), Enterprise: uint32(r.number())})
		}
		if len(t.Fields) == 0 || t.Scope > len(t.Fields) {
			r.fail("template")
		}
		f.Templates = append(f.Templates, t)
	}
	for n := r.position(); n > 0 && r.err == nil; n-- {
		a := About{Subject: r.position(), Template: r.position(), At: r.position(), Data: r.text()}
		if max(a.Subject, a.Template) >= len(f.Templates) || a.At+2 > len(a.Data) {
			r.fail("options record")
		}
		f.About = append(f.About, a)
	}
	if len(f.Templates) == 0 {
		r.fail("flow")
		return f
	}
	f.offsets = f.Templates[0].Offsets()
	return f
}

// holds reports whether data is exactly one record.
func (f *FlowShape) holds(data string) bool {
	fixed := len(f.offsets) - 1
	if len(data) < f.offsets[fixed] {
		return false
	}
	rest := data[f.offsets[fixed]:]
	size, whole := ipfix.Template{Fields: f.Templates[0].Fields[fixed:]}.Measure(rest)
	return whole && size == len(rest)
}

func (s *Shape) hasLists() bool { return s.Flow != nil && len(s.Flow.Templates) > 1 }

// ListTemplates yields each place in Data at which a list names its template, and that template's position in the shape.
func (r *Row) ListTemplates() iter.Seq2[int, int] {
	return func(yield func(at, template int) bool) {
		for rest := r.Lists; len(rest) >= 2; rest = rest[2:] {
			at := int(ipfix.Number(rest[:2]))
			if at+2 > len(r.Data) || !yield(at, int(ipfix.Number(r.Data[at:at+2]))) {
				return
			}
		}
	}
}

func (s *Shape) holdsLists(row *Row) bool {
	if row.Lists == "" {
		return true
	}
	octets := 0
	for _, template := range row.ListTemplates() {
		if template < len(s.Flow.Templates) {
			octets += 2
		}
	}
	return octets == len(row.Lists)
}
