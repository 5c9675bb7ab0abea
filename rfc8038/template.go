package rfc8038

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mibflow/mibflow/internal/naming"
)

const (
	templateSet        = 2
	optionsTemplateSet = 3
	firstDataSet       = 256
	variableLength     = 65535
)

type field struct {
	id     elementID
	length int
}

type template struct {
	id     uint16
	scope  int // how many of the fields are scope fields
	fields []field
	// shortest is the size of the shortest record. Less than that is padding.
	shortest int
	purpose  purpose
	times    int // how many fields are observation times
}

// reader takes numbers and fields off the front of a string. After a read past
// the end it is short, and gives only zeros.
type reader struct {
	rest  string
	short bool
}

func (r *reader) take(n int) (taken string) {
	if n > len(r.rest) {
		r.rest, r.short = "", true
		return ""
	}
	taken, r.rest = r.rest[:n], r.rest[n:]
	return taken
}

func (r *reader) number(size int) int { return int(naming.Number(r.take(size))) }

// value reads a field of fixed or variable length (RFC 7011 section 7).
func (r *reader) value(length int) (string, error) {
	if length == variableLength {
		if length = r.number(1); length == 255 {
			length = r.number(2)
		}
	}
	if r.short {
		return "", errors.New("its length is cut off")
	} else if length > len(r.rest) {
		return "", fmt.Errorf("it has %d octets, but only %d are left", length, len(r.rest))
	}
	return r.take(length), nil
}

// specifier reads a field specifier (RFC 7011 section 3.2).
func (r *reader) specifier() field {
	f := field{id: elementID(r.number(2)), length: r.number(2)}
	if f.id&0x8000 != 0 {
		f.id = elementID(naming.Number(r.take(4)))<<16 | f.id&0x7fff
	}
	return f
}

func (m *message) readTemplates(set int, body string) error {
	for r := (reader{rest: body}); len(r.rest) >= 4; {
		id, count := r.number(2), r.number(2)
		switch {
		case id == 0 && count == 0:
			// Padding, to a boundary of more than four octets.
		case id < firstDataSet && (count > 0 || id != set):
			return fmt.Errorf("template %d: IDs below 256 are reserved", id)
		case count == 0:
			m.withdraw(set, id)
		default:
			t, err := readTemplate(&r, set, id, count)
			if err != nil {
				return fmt.Errorf("template %d: %w", id, err)
			}
			m.define(t)
		}
	}
	return nil
}

func readTemplate(r *reader, set, id, count int) (*template, error) {
	t := &template{id: uint16(id)}
	if set == optionsTemplateSet {
		if t.scope = r.number(2); t.scope == 0 || t.scope > count {
			return nil, fmt.Errorf("%d of its %d fields are said to be scope fields", t.scope, count)
		}
	}
	for i := range count {
		f := r.specifier()
		if r.short {
			return nil, fmt.Errorf("field %d: the set ends before it, though %d fields are announced", i, count)
		}
		if f.id.observationTime() {
			t.times++
		}
		if t.fields = append(t.fields, f); f.length == variableLength {
			t.shortest++
		} else {
			t.shortest += f.length
		}
	}
	if t.shortest == 0 {
		return nil, errors.New("all its fields have length 0")
	}
	t.purpose = purposeOf(t)
	return t, nil
}

func (m *message) define(t *template) {
	old := m.templates[t.id]
	if old != nil && old.scope == t.scope && slices.Equal(old.fields, t.fields) {
		return
	}
	if old != nil {
		if !m.session.datagram {
			m.note(Irregular, "template %d is redefined without a withdrawal", t.id)
		}
		m.dropOptions(t.id, m.session.messages)
	}
	put(m.session, m.templates, t.id, t)
}

// withdraw follows RFC 7011 sections 8.1 and 8.4.
func (m *message) withdraw(set, id int) {
	switch {
	case m.session.datagram:
		m.note(Irregular, "the withdrawal of template %d is ignored, as it must be over UDP", id)
	case id == set:
		for _, t := range m.templates {
			if (t.scope > 0) == (set == optionsTemplateSet) {
				m.dropTemplate(t.id)
			}
		}
	case m.templates[uint16(id)] == nil:
		m.note(Irregular, "template %d is withdrawn, but was not defined", id)
	default:
		m.dropTemplate(uint16(id))
	}
}

func (m *message) dropTemplate(id uint16) {
	remove(m.session, m.templates, id)
	m.dropOptions(id, 0)
}

// dropOptions forgets a template's field options, but for those of one message.
func (m *message) dropOptions(id uint16, keep uint64) {
	options := m.options[id]
	if options == nil {
		return
	}
	for position, o := range options.fields {
		if o.fromMessage != keep {
			remove(m.session, options.fields, position)
		}
	}
	if len(options.fields) == 0 {
		remove(m.session, m.options, id)
	}
}
