package annotate

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/shaper/internal/names"
)

// maxShapes bounds each of an annotator's caches.
const maxShapes = 1024

// maxNoteOctets bounds the notes of one record, whose values devices choose.
const maxNoteOctets = 32 << 10

// Annotator applies rules to one observation after another. It is not safe for concurrent use.
type Annotator struct {
	*Rules
	// Added and Missed count values, until the caller resets them.
	Added, Missed int

	plans  map[*batch.Shape]*plan
	recent [4]*plan // by a row's place in its record, which saves the map while records are alike
	shapes noteShapes

	// The observation at hand.
	header *batch.Header
	view   names.View
	found  []found // the objects that have been looked up in view
	device scalarNote
	rows   []batch.Row
	data   []byte
	// The record at hand: where it starts in rows and in data, and the rows that it has notes on.
	first, firstOctet int
	noted             []noted
	suffixes          []byte
	// The note at hand.
	types  []batch.Type // of its link's index and columns, with 0 for a value that is not known
	suffix []byte
}

type found struct {
	object *mib.Object
	names.Instances
}

// scalarNote is the note of scalars, which is the same for an observation's records of one shape.
type scalarNote struct {
	of            *plan
	shape         *batch.Shape
	data          string // empty if no value is known
	added, missed int
}

type noted struct {
	row        *mib.Object
	start, end int // of its suffix in Annotator.suffixes
}

// New returns an annotator for rules that are not nil.
func New(r *Rules) *Annotator {
	return &Annotator{Rules: r, plans: map[*batch.Shape]*plan{}}
}

// Annotate adds notes to an observation's rows. They are valid until the next call.
func (a *Annotator) Annotate(s *batch.Shaped, known names.View) {
	a.header, a.view, a.rows, a.data = &s.Header, known, a.rows[:0], a.data[:0]
	a.found, a.device.of = a.found[:0], nil
	for rest := s.Rows; len(rest) > 0; {
		record := batch.Record(s.Kind, rest)
		a.first, a.firstOctet, a.noted, a.suffixes = len(a.rows), len(a.data), a.noted[:0], a.suffixes[:0]
		a.rows, rest = append(a.rows, record...), rest[len(record):]
		if record[0].Shape.Flow != nil && !ownFlow(&record[0], s.Device) {
			continue
		}
		for i := range record {
			p := a.planFor(record[i].Shape, i)
			if i == 0 {
				a.noteScalars(p)
			}
			for _, l := range p.links {
				a.note(l, i)
			}
		}
	}
	s.Rows = a.rows
}

// ownFlow reports whether a record is a flow of the device, and not one that it only passed on.
func ownFlow(row *batch.Row, device netip.Addr) bool {
	t := &row.Shape.Flow.Templates[0]
	for i, f := range slices.Backward(t.Fields) {
		if f.Enterprise == 0 && (f.Element == ipfix.OriginalExporterIPv4Address || f.Element == ipfix.OriginalExporterIPv6Address) {
			_, value := row.Value(i)
			var address [16]byte
			return t.Scope == 0 && value == string(ipfix.AppendAddress(address[:0], device))
		}
	}
	return false
}

func (a *Annotator) planFor(s *batch.Shape, place int) *plan {
	recent := &a.recent[place%len(a.recent)]
	if *recent != nil && (*recent).shape == s {
		return *recent
	}
	p := a.plans[s]
	if p == nil {
		if len(a.plans) >= maxShapes {
			clear(a.plans)
		}
		p = a.planOf(s)
		a.plans[s] = p
	}
	*recent = p
	return p
}

func (a *Annotator) instancesOf(o *mib.Object) *names.Instances {
	for i := range a.found {
		if a.found[i].object == o {
			return &a.found[i].Instances
		}
	}
	a.found = append(a.found, found{o, a.view.Of(o.OID)})
	return &a.found[len(a.found)-1].Instances
}

// add puts an instance in the note at hand, or counts that it is not known.
func (a *Annotator) add(o *mib.Object, suffix oid.Suffix) {
	v, known := a.instancesOf(o).Get(suffix)
	if !known || len(a.data)-a.firstOctet+len(v.Data) > maxNoteOctets {
		a.Missed++
		a.types = append(a.types, unknown)
		return
	}
	a.Added++
	a.types, a.data = append(a.types, v.Type), append(a.data, v.Data...)
}

func (a *Annotator) noteScalars(first *plan) {
	n := &a.device
	if n.of == first {
		a.Added, a.Missed, a.firstOctet = a.Added+n.added, a.Missed+n.missed, a.firstOctet-len(n.data)
	} else {
		added, missed := a.Added, a.Missed
		n.of, n.data = first, a.addScalars(first.scalars.columns)
		n.added, n.missed = a.Added-added, a.Missed-missed
		if n.data != "" {
			n.shape = a.shapes.of(&first.scalars, 0, a.types)
		}
	}
	if n.data != "" {
		a.addRow(n.shape, n.data)
	}
}

func (a *Annotator) addScalars(objects []*mib.Object) (data string) {
	start := len(a.data)
	a.types = a.types[:0]
	for _, o := range objects {
		switch name := a.header.Name; {
		case o.OID != mib.TargetName:
			a.add(o, "\x00")
		case name != "" && len(name) <= maxNoteOctets:
			a.Added++
			a.types, a.data = append(a.types, batch.OctetString), ipfix.AppendVariable(a.data, name)
		default:
			a.types = append(a.types, unknown)
		}
	}
	return snmp.View(a.data[start:])
}

// addRow fills the row in place, which is quicker than copying one there.
func (a *Annotator) addRow(shape *batch.Shape, data string) {
	a.rows = append(a.rows, batch.Row{})
	row := &a.rows[len(a.rows)-1]
	row.Shape, row.Data = shape, data
}

// note follows a link from one of the record's rows.
func (a *Annotator) note(l *link, from int) {
	start, row := len(a.data), &a.rows[a.first+from]
	a.types, a.suffix = a.types[:0], a.suffix[:0]
	for i, part := range l.row.Index {
		if !a.appendIndex(part, row, l.fields[i], len(l.fields) == 1) {
			a.data = a.data[:start]
			return
		}
	}
	values := len(a.data)
	// A flow's two ways are told apart by their anchors, even where they are one port.
	if a.header.Kind == batch.Flow || a.firstMention(l.row) {
		for _, c := range l.columns {
			a.add(c, oid.Suffix(snmp.View(a.suffix)))
		}
	}
	if len(a.data) == values {
		a.data = a.data[:start]
		return
	}
	shape := a.shapes.of(l, from, a.types)
	a.addRow(shape, snmp.View(a.data[start:]))
	own := len(a.rows) - 1 - a.first
	for _, s := range l.onward {
		if at := slices.IndexFunc(shape.Fields, func(f batch.Field) bool { return f.Object == s.via.OID }); at >= 0 {
			s.fields[0] = at
			a.note(&s.link, own)
		}
	}
}

func (a *Annotator) firstMention(row *mib.Object) bool {
	for _, n := range a.noted {
		if n.row == row && bytes.Equal(a.suffixes[n.start:n.end], a.suffix) {
			return false
		}
	}
	start := len(a.suffixes)
	a.suffixes = append(a.suffixes, a.suffix...)
	a.noted = append(a.noted, noted{row, start, len(a.suffixes)})
	return true
}
