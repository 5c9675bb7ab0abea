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

	links       map[*batch.Shape][]*link
	shapes      map[string]*batch.Shape
	lastShape   *batch.Shape
	lastLinks   []*link
	lastScalars *batch.Shape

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
	fields      []batch.Field
	suffix, key []byte
}

type found struct {
	object *mib.Object
	names.Instances
}

// scalarNote is the note of scalars, which is the same for an observation's records of one shape.
type scalarNote struct {
	of            *batch.Shape
	row           batch.Row // without a shape if no value is known
	added, missed int
}

type noted struct {
	row        *mib.Object
	start, end int // of its suffix in Annotator.suffixes
}

// New returns an annotator for rules that are not nil.
func New(r *Rules) *Annotator {
	return &Annotator{Rules: r, links: map[*batch.Shape][]*link{}, shapes: map[string]*batch.Shape{}}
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
		a.noteScalars(record[0].Shape)
		for i := range record {
			for _, l := range a.linksFor(record[i].Shape) {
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

func (a *Annotator) linksFor(s *batch.Shape) []*link {
	if s == a.lastShape {
		return a.lastLinks
	}
	links, known := a.links[s]
	if !known {
		if len(a.links) >= maxShapes {
			clear(a.links)
		}
		links = a.linksOf(s)
		a.links[s] = links
	}
	a.lastShape, a.lastLinks = s, links
	return links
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
		return
	}
	a.Added++
	a.fields, a.data = append(a.fields, batch.Field{Object: o.OID, Type: v.Type}), append(a.data, v.Data...)
}

func (a *Annotator) noteScalars(first *batch.Shape) {
	n := &a.device
	if n.of == first {
		a.Added, a.Missed, a.firstOctet = a.Added+n.added, a.Missed+n.missed, a.firstOctet-len(n.row.Data)
	} else {
		added, missed := a.Added, a.Missed
		n.of, n.row = first, a.scalarsFor(first)
		n.added, n.missed = a.Added-added, a.Missed-missed
	}
	if n.row.Shape != nil {
		a.rows = append(a.rows, n.row)
	}
}

func (a *Annotator) scalarsFor(first *batch.Shape) batch.Row {
	start := len(a.data)
	a.fields = a.fields[:0]
	for _, o := range a.scalars {
		switch name := a.header.Name; {
		case has(first, o):
		case o.OID != mib.TargetName:
			a.add(o, "\x00")
		case name != "" && len(name) <= maxNoteOctets:
			a.Added++
			a.fields, a.data = append(a.fields, batch.Field{Object: o.OID, Type: batch.OctetString}), ipfix.AppendVariable(a.data, name)
		}
	}
	if len(a.fields) == 0 {
		return batch.Row{}
	}
	if !a.fits(a.lastScalars, 0) {
		a.lastScalars = a.intern(batch.Anchor{}, "")
	}
	return batch.Row{Shape: a.lastScalars, Data: snmp.View(a.data[start:])}
}

// note follows a link from one of the record's rows.
func (a *Annotator) note(l *link, from int) {
	start, row := len(a.data), &a.rows[a.first+from]
	a.fields, a.suffix = a.fields[:0], a.suffix[:0]
	for i, part := range l.row.Index {
		if !a.appendIndex(part, row, l.fields[i], len(l.fields) == 1) {
			a.data = a.data[:start]
			return
		}
	}
	// A flow's two ways are told apart by their anchors, even where they are one port.
	if a.header.Kind == batch.Flow || a.firstMention(l.row) {
		for _, c := range l.columns {
			a.add(c, oid.Suffix(snmp.View(a.suffix)))
		}
	}
	if len(a.fields) == len(l.fields) {
		a.data = a.data[:start]
		return
	}
	if !a.fits(l.last, from) {
		l.last = a.intern(batch.Anchor{Row: from, Fields: l.fields}, l.entry(a.fields[len(l.fields):]))
	}
	shape := l.last
	a.rows = append(a.rows, batch.Row{Shape: shape, Data: snmp.View(a.data[start:])})
	own := len(a.rows) - 1 - a.first
	for _, w := range l.onward {
		if at := slices.IndexFunc(shape.Fields, func(f batch.Field) bool { return f.Object == w.via.OID }); at >= 0 {
			a.note(&link{table: w.to, fields: []int{at}}, own)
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

// entry returns the columns' own conceptual row, or the base where they come from several (RFC 8038 section 5.8.3).
func (t *table) entry(columns []batch.Field) oid.OID {
	own, _ := columns[0].Object.Parent()
	if slices.ContainsFunc(columns[1:], func(f batch.Field) bool { return !f.Object.Under(own) }) {
		return t.row.OID
	}
	return own
}

// fits reports whether the note at hand, which is about a row of its record, has the shape of an earlier one. That may be nil.
func (a *Annotator) fits(s *batch.Shape, row int) bool {
	return s != nil && s.Note.Row == row && slices.Equal(s.Fields, a.fields)
}

// intern returns the shape of the note at hand.
func (a *Annotator) intern(about batch.Anchor, entry oid.OID) *batch.Shape {
	a.key = batch.AppendNoteKey(a.key[:0], about, entry, a.fields)
	s := a.shapes[string(a.key)]
	if s == nil {
		if len(a.shapes) >= maxShapes {
			clear(a.shapes)
		}
		s = batch.NewNote(about, entry, a.fields)
		a.shapes[s.Key()] = s
	}
	return s
}
