package flows

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	maxDepth         = 8
	maxListTemplates = 32 // of one record
)

var errList = errors.New("a list is cut short, or nested too deeply")

// lists finds where a record's lists name templates (RFC 6313 section 4.5), whose IDs will be others in our export.
type lists struct {
	templates []*template
	ids       []byte // the exporter's for each of templates
	places    []byte // batch.Row's Lists

	in     *set
	record []byte
}

// translate replaces each ID by its template's position in the shape. The exporter's fields start at an offset.
func (l *lists) translate(in *set, record []byte, at int) error {
	l.templates, l.ids, l.places = l.templates[:0], l.ids[:0], l.places[:0]
	if in.template.lists == nil {
		return nil
	}
	if len(record) > math.MaxUint16 {
		return errList
	}
	l.in, l.record = in, record
	return l.records(in.template.Fields, at, len(record), 0)
}

// records walks the records between two offsets.
func (l *lists) records(fields []ipfix.Field, at, end, depth int) error {
	for at < end {
		before := at
		for _, f := range fields {
			value, rest, whole := f.Cut(snmp.View(l.record[at:end]))
			if !whole {
				return errList
			}
			if at = end - len(rest); isList(f) && value != "" {
				if err := l.list(f.Element, at-len(value), at, depth+1); err != nil {
					return err
				}
			}
		}
		if at == before {
			return errList
		}
	}
	return nil
}

func (l *lists) list(element ipfix.Element, at, end, depth int) error {
	if depth > maxDepth {
		return errList
	}
	at++ // past the semantic
	switch element {
	case ipfix.BasicList:
		r := templateReader{rest: snmp.View(l.record[at:end])}
		if f := r.field(false); isList(f) && !r.cut {
			return l.records([]ipfix.Field{f}, end-len(r.rest), end, depth)
		}
		return nil
	case ipfix.SubTemplateMultiList:
		for at < end {
			if end-at < 4 {
				return errList
			}
			size := int(binary.BigEndian.Uint16(l.record[at+2:]))
			if size < 4 || at+size > end {
				return errList
			}
			if err := l.block(at, at+4, at+size, depth); err != nil {
				return err
			}
			at += size
		}
		return nil
	default:
		if end-at < 2 {
			return errList
		}
		return l.block(at, at+2, end, depth)
	}
}

// block takes records of the template whose ID is at an offset.
func (l *lists) block(place, at, end, depth int) error {
	id := binary.BigEndian.Uint16(l.record[place:])
	t := l.in.owner.at(id, l.in.arrived(), l.in.now)
	switch {
	case t == nil && at < end:
		return errNoTemplate
	case t == nil: // an empty list needs none, and must not name one of ours by chance
		clear(l.record[place : place+2])
		return nil
	}
	position := slices.Index(l.templates, t)
	if position < 0 {
		if position = len(l.templates); position == maxListTemplates {
			return errList
		}
		l.templates, l.ids = append(l.templates, t), binary.BigEndian.AppendUint16(l.ids, id)
	}
	binary.BigEndian.PutUint16(l.record[place:], uint16(1+position))
	l.places = binary.BigEndian.AppendUint16(l.places, uint16(place))
	return l.records(t.Fields, at, end, depth)
}
