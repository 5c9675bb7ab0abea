package collect

import "slices"

// Annotations are told from a mediator's other values by their capture time: they were read earlier, so they have none.

// IsFlow reports whether a record describes traffic.
func IsFlow(r *Record) bool {
	return r.Kind == Data && slices.ContainsFunc(r.Elements, func(v Value) bool {
		// Counts of octets and packets, addresses and a protocol, or the mark of an exporter behind a mediator.
		return slices.Contains([]string{"1", "2", "4", "8", "27", "85", "86", "405"}, v.Element)
	})
}

// Annotation reports whether one of a record's MIB values is an annotation.
func Annotation(r *Record, v *Value) bool { return undated(v) && annotated(r) }

// Annotations is Annotation for many values of one record.
func Annotations(r *Record) func(*Value) bool {
	some := annotated(r)
	return func(v *Value) bool { return some && undated(v) }
}

func undated(v *Value) bool { return v.Element == "" && v.Captured == "" }

// annotated reports whether a record's undated values are annotations.
func annotated(r *Record) bool {
	if !r.Device.IsValid() {
		return false
	}
	for other := range r.Values() {
		if other.Captured != "" {
			return true
		}
	}
	// A flow and an empty table have no MIB value of their own.
	return r.Captured == "" && (IsFlow(r) || len(r.Rows) == 1 && r.Rows[0].Empty)
}

// sorted is a record's values, each annotation with what it describes.
type sorted struct {
	device, scalars []Value
	rows            []notedRow
}

type notedRow struct {
	*Row
	notes []*Row
}

func sortNotes(r *Record) (s sorted) {
	for _, v := range r.Scalars {
		if Annotation(r, &v) {
			s.device = append(s.device, v)
		} else {
			s.scalars = append(s.scalars, v)
		}
	}
	for i := range r.Rows {
		row, at := &r.Rows[i], -1
		if len(row.Index) > 0 && len(row.Columns) > 0 && !IsFlow(r) && Annotation(r, &row.Columns[0]) {
			// A notification may have several tables. The rows of one list share their notes, which follow the last.
			at = slices.IndexFunc(s.rows, func(about notedRow) bool { return about.sameIndex(row) })
			if at < 0 && (r.Kind != Notification || len(s.rows) == 1) {
				at = len(s.rows) - 1
			}
		}
		if at < 0 {
			s.rows = append(s.rows, notedRow{Row: row})
		} else {
			s.rows[at].notes = append(s.rows[at].notes, row)
		}
	}
	return s
}

func (r notedRow) sameIndex(note *Row) bool {
	return slices.EqualFunc(r.Index, note.Index, func(a, b Value) bool { return a.OID == b.OID && a.Value == b.Value })
}
