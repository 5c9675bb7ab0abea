package shaper

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
)

// writer packs shaped observations into as many messages as they need.
type writer struct {
	rows     batch.RowWriter
	messages [][]byte // valid until the next reset
}

// headerRoom is more than any header and notification OID take, without their names.
const headerRoom = 2048

func (w *writer) reset() {
	w.messages = w.messages[:0]
	w.rows.Reset()
}

// end closes the last message.
func (w *writer) end() {
	if last := w.rows.Bytes(); len(last) > 0 {
		w.messages = append(w.messages, last)
	}
}

// write divides an observation only between records.
func (w *writer) write(s batch.Shaped) {
	for rows := s.Rows; ; {
		fit, full := fitting(rows, batch.MaxSize-headerRoom-len(s.Profile)-len(s.Name)-len(w.rows.Bytes()))
		if full && len(w.rows.Bytes()) > 0 {
			w.messages = append(w.messages, slices.Clone(w.rows.Bytes()))
			w.rows.Reset()
			continue
		}
		if fit == 0 && len(rows) > 0 {
			fit = len(batch.Record(batch.Poll, rows)) // a record is well under a message, so one always fits
		}
		s.Rows, rows = rows[:fit], rows[fit:]
		w.rows.Append(&s)
		if s.Continued = true; len(rows) == 0 {
			return
		}
	}
}

// fitting returns how many rows fit, and whether anything does not.
func fitting(rows []batch.Row, room int) (fit int, full bool) {
	for i := range rows {
		if rows[i].Shape.Note == nil {
			fit = i
		}
		if room -= batch.RowSize(&rows[i]); room < 0 {
			return fit, true
		}
	}
	return len(rows), room < 0
}
