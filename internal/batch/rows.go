package batch

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Shaped is an observation after shaping.
type Shaped struct {
	Header
	// Notification is snmpTrapOID's value. It is empty for a poll.
	Notification oid.OID
	// Rows has at most one row of Scalars, and that comes first. A poll's other
	// rows follow table by table. A notification always has Scalars, and at most
	// one Flat row, which comes last. Notes follow each row of a poll or a flow,
	// and all rows of a notification.
	Rows []Row
}

// Row is a conceptual row, or a set of scalars.
type Row struct {
	Shape  *Shape
	Suffix oid.Suffix // of a Flat row
	// Data is the shape's values end to end, as an IPFIX data record encodes
	// them. An OID has its BER tag and length (RFC 8038 section 5.2).
	Data string
	// Lists has, in two octets each, the places in a flow's Data at which a list
	// names its template, by that template's position in the shape.
	Lists string
}

// Record returns the rows that make the first record of rows: one and its notes, or all of a notification's.
func Record(kind Kind, rows []Row) []Row {
	if kind == Notification {
		return rows
	}
	n := 1
	for n < len(rows) && rows[n].Shape.Note != nil {
		n++
	}
	return rows[:n]
}

// RowWriter builds a message of rows. Each shape is written once a message,
// where it is first used, so that every message can be read alone.
type RowWriter struct {
	message []byte
	numbers map[*Shape]uint64
	first   [8]*Shape // those with the lowest numbers, which are quicker to find here
}

// number returns 0 for a shape that the message does not have yet, which then gets the next.
func (w *RowWriter) number(s *Shape) uint64 {
	if at := slices.Index(w.first[:], s); at >= 0 {
		return uint64(at + 1)
	}
	number, known := w.numbers[s]
	if !known {
		if n := len(w.numbers); n < len(w.first) {
			w.first[n] = s
		}
		w.numbers[s] = uint64(len(w.numbers) + 1)
	}
	return number
}

// Append adds s to the message.
func (w *RowWriter) Append(s *Shaped) {
	if w.numbers == nil {
		w.numbers = map[*Shape]uint64{}
	}
	m := s.append(add(w.message, contentRows, s.Continued), 0)
	m = binary.AppendUvarint(appendText(m, string(s.Notification)), uint64(len(s.Rows)))
	for i := range s.Rows {
		row := &s.Rows[i]
		number := w.number(row.Shape)
		if m = binary.AppendUvarint(m, number); number == 0 {
			m = appendText(m, row.Shape.key)
			if row.Shape.Note != nil {
				m[0] = version2
			}
		}
		if row.Shape.Layout == Flat {
			m = appendText(m, string(row.Suffix))
		} else if row.Shape.hasLists() {
			m = appendText(m, row.Lists)
		}
		m = appendText(m, row.Data)
	}
	w.message = m
}

// RowSize is at least what a row adds to a message that lacks its shape.
func RowSize(row *Row) int {
	return len(row.Shape.key) + len(row.Suffix) + len(row.Data) + len(row.Lists) + 12
}

// Bytes returns the message, which is valid until the next Reset.
func (w *RowWriter) Bytes() []byte { return w.message }

// Reset starts a new message in the same memory.
func (w *RowWriter) Reset() {
	w.message = w.message[:0]
	clear(w.numbers)
	clear(w.first[:])
}

// maxKnownOctets bounds the shapes that a reader remembers between messages.
const maxKnownOctets = 256 << 10

// RowReader reads the rows of one message after another. It gives equal shapes
// the same pointer until its bounded memory of them fills and starts afresh.
type RowReader struct {
	r           reader
	shapes      []*Shape // of this message, by number
	known       map[string]*Shape
	knownOctets int
}

// Reset starts on a message, which must not change while it is being read.
func (d *RowReader) Reset(message []byte) {
	d.r, d.shapes = open(snmp.View(message), contentRows), d.shapes[:0]
	if d.known == nil || d.knownOctets > maxKnownOctets {
		d.known, d.knownOctets = map[string]*Shape{}, 0
	}
}

// Err returns why Next stopped before the end of the message.
func (d *RowReader) Err() error { return d.r.err }

// Next reads the next observation into s, reusing s.Rows.
func (d *RowReader) Next(s *Shaped) bool {
	r := &d.r
	if r.rest == "" {
		return false
	}
	s.read(r)
	s.Notification, s.Rows = oid.OID(r.text()), s.Rows[:0]
	if s.Notification != "" && !s.Notification.Valid() {
		r.fail("notification")
	}
	record := 0 // where the present one starts
	for n := r.number(); n > 0 && r.err == nil; n-- {
		row := Row{Shape: d.shape()}
		if row.Shape == nil || !row.Shape.follows(s.Kind, s.Rows[record:]) {
			r.fail("shape")
			break
		}
		if row.Shape.Note == nil && s.Kind != Notification {
			record = len(s.Rows)
		}
		if row.Shape.hasLists() {
			row.Lists = r.text()
		}
		if row.Shape.Layout == Flat {
			if row.Suffix = oid.Suffix(r.text()); !row.Shape.Fields[0].Object.Join(row.Suffix).Valid() {
				r.fail("index")
			}
		}
		if row.Data = r.text(); !row.Shape.holds(row.Data) || !row.Shape.holdsLists(&row) {
			r.fail("row")
		}
		s.Rows = append(s.Rows, row)
	}
	return r.err == nil
}

func (d *RowReader) shape() *Shape {
	if number := d.r.number(); number > uint64(len(d.shapes)) {
		return nil
	} else if number > 0 {
		return d.shapes[number-1]
	}
	key := d.r.text()
	s := d.known[key]
	if s == nil {
		var valid bool
		if s, valid = parseShape(strings.Clone(key)); !valid {
			return nil
		}
		d.known[s.key] = s
		d.knownOctets += len(key)
	}
	d.shapes = append(d.shapes, s)
	return s
}
