package flows

import (
	"fmt"
	"slices"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// The enterprise numbers for what NetFlow v9 says, and IANA's elements can't.
const (
	// HighTypes has the field types from 32768 up, less 32768.
	HighTypes = 4294967294
	// Displaced has the field types and scopes whose numbers would mean something else in our export.
	Displaced = 4294967295
)

// maxFields bounds a template, far above any exporter's.
const maxFields = 1024

// template is one of an exporter's, in IPFIX's terms.
type template struct {
	ipfix.Template
	options bool
	// since is when it was defined, and refreshed when it was last sent.
	since, refreshed int64
	// previous is what its ID meant before. Data that arrived then can be read
	// later: through another ingest node, or again after a crash.
	previous *template
	used     bool // by data from the same port
	layout
}

func newTemplate(t ipfix.Template, options bool, now int64) *template {
	return &template{Template: t, options: options, since: now, refreshed: now, layout: newLayout(t)}
}

func (t *template) same(other *template) bool {
	return t.options == other.options && t.Scope == other.Scope && slices.Equal(t.Fields, other.Fields)
}

func (t *template) size() int {
	if t == nil {
		return 0
	}
	return 384 + 12*len(t.Fields) + t.previous.size()
}

// templateSet reads a set that holds no data.
func (d *Decoder) templateSet(dev *device, s *session, m *message, set uint16, body string) error {
	plain := uint16(ipfix.TemplateSet)
	if m.version == version9 {
		plain = 0
	}
	if set != plain && set != plain+1 {
		return fmt.Errorf("the set ID %d is reserved", set)
	}
	for len(body) >= 4 && !padding(body) {
		r := templateReader{rest: body, version9: m.version == version9}
		id, t := r.template(set != plain)
		switch body = r.rest; {
		case r.withdrawn: // over UDP it may be a late one, so it is ignored (RFC 7011 section 8.4)
		case r.cut:
			return fmt.Errorf("template %d is cut short", id)
		case id < ipfix.MinTemplateID || len(t.Fields) > maxFields || t.Scope > len(t.Fields) || set != plain && t.Scope == 0 && !r.version9:
			return fmt.Errorf("template %d, with %d fields and %d scopes, is not allowed", id, len(t.Fields), t.Scope)
		default:
			defined := newTemplate(t, set != plain, m.arrived())
			if defined.least == 0 {
				return fmt.Errorf("the records of template %d would be empty", id)
			}
			d.define(dev, s, id, defined)
		}
	}
	return nil
}

// templateReader reads one template record.
type templateReader struct {
	rest                     string
	version9, cut, withdrawn bool
}

func (r *templateReader) u16() uint16 {
	if len(r.rest) < 2 {
		r.cut, r.rest = true, ""
		return 0
	}
	n := u16(r.rest)
	r.rest = r.rest[2:]
	return n
}

func (r *templateReader) template(options bool) (id uint16, t ipfix.Template) {
	id, count, scopes := r.u16(), int(r.u16()), 0
	switch {
	case options && r.version9: // both counts are of octets
		scopes = count / 4
		count = scopes + int(r.u16())/4
	case count == 0:
		r.withdrawn = true
	case options:
		scopes = int(r.u16())
	}
	if scopes > count {
		t.Scope = scopes
		return id, t
	}
	for i := 0; i < count && !r.cut; i++ {
		f := r.field(i < scopes)
		if f.Length == 0 && r.version9 {
			continue // it holds nothing, and many collectors refuse such a template
		}
		if t.Fields = append(t.Fields, f); i < scopes {
			t.Scope++
		}
	}
	return id, t
}

func (r *templateReader) field(scope bool) ipfix.Field {
	number, length := ipfix.Element(r.u16()), r.u16()
	f := ipfix.Field{Element: number & ipfix.MaxElement, Length: length}
	switch {
	case number > ipfix.MaxElement && r.version9:
		f.Enterprise = HighTypes
	case number > ipfix.MaxElement:
		f.Enterprise = uint32(r.u16())<<16 | uint32(r.u16())
	case r.version9 && scope:
		return scope9(f)
	case r.version9 && (isList(f) || number >= ipfix.MIBObjectValueInteger && number <= ipfix.MIBModuleName):
		f.Enterprise = Displaced
	case scope && number == ipfix.ObservationDomainID: // our own domain is another (RFC 7119 section 6)
		f.Element = ipfix.OriginalObservationDomainID
	}
	return f
}

// scope9 translates a scope of RFC 3954 section 6.1: system, interface, line card, cache or template.
func scope9(f ipfix.Field) ipfix.Field {
	elements := [...]ipfix.Element{1: ipfix.ExportingProcessID, 2: ipfix.IngressInterface, 3: ipfix.LineCardID, 4: ipfix.MeteringProcessID, 5: ipfix.TemplateID}
	if f.Element > 0 && int(f.Element) < len(elements) && f.Length <= 4 {
		return elements[f.Element].Sized(f.Length)
	}
	f.Enterprise = Displaced
	return f
}
