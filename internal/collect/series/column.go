package series

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/oid"
)

const (
	// maxKey bounds a series' name and index together. It has room for any that an OID can hold.
	maxKey = 2048
	// flowDataEntry is 1.3.6.1.2.1.40.2.1.1, whose rows are an RTFM meter's flows.
	flowDataEntry oid.OID = "\x2b\x06\x01\x02\x01\x28\x02\x01\x01"
)

// column has one object's series in one scope. A scalar's has a single one.
type column struct {
	help    string
	counter bool
	cells   map[string]*cell // by index
	// floor is the latest time of any cell that has ended. Nothing as old may bring one back.
	floor int64
	// The last two polls that had it, the latest first, and the times from each to the one before.
	polls [2]observation
	gaps  [2]time.Duration
	heard time.Time
}

// observation is a poll or a notification. Times are in milliseconds since 1970.
type observation struct {
	id   uint64
	time int64
}

// cell is one series.
type cell struct {
	observation
	arrived int64 // by our clock
	number  float64
	text    string // the value of the label that is named as the metric is
	labels  *rowLabels
	job     *job // known once its poll's status has come
}

// rowLabels are shared by the cells that came in one row.
type rowLabels struct {
	key          string
	index, notes []label
}

func labelsOfRow(r *row, notes []label) *rowLabels {
	l := &rowLabels{notes: notes}
	if r.suffix != "" {
		l.index = []label{{"index", escape(r.suffix)}}
	}
	for _, v := range r.index {
		if v.object.syntax.Is("TimeFilter") {
			continue // it says when a row was asked for, and not which row it is (RFC 4502 section 6)
		}
		name := v.object.name
		for has(l.index, name) {
			name += "_"
		}
		if l.index = append(l.index, label{name, escape(v.text())}); len(l.index) > oid.MaxArcs {
			return nil
		}
	}
	l.key = keyOf(l.index...)
	return l
}

func keyOf(index ...label) string {
	var key strings.Builder
	for _, l := range index {
		key.WriteString(l.name + "=" + l.value + "\n")
	}
	return key.String()
}

func (s *Store) addRow(r *collect.Record, from *row, notes []label) {
	if slices.ContainsFunc(from.columns, func(v value) bool { return v.object.oid.Under(flowDataEntry) }) {
		s.left[leftFlow]++
		return
	}
	labels := labelsOfRow(from, notes)
	if labels == nil {
		s.left[leftInvalid]++
		return
	}
	for _, v := range slices.Concat(from.ownIndex(), from.columns) {
		if from.index == nil && from.suffix == "" && v.object.base() != nil {
			s.left[leftUnknown]++ // all of that column's rows would share one series
			continue
		} else if len(labels.key)+len(v.object.name) > maxKey {
			s.left[leftInvalid]++
			continue
		}
		if s.samples = v.samples(s.samples[:0]); len(s.samples) == 0 {
			s.left[leftInvalid]++
		}
		for _, sample := range s.samples {
			s.set(r, v, labels, sample)
		}
	}
}

// ownIndex returns the INDEX objects that a walk of the table would give too, or the last where there is nothing else.
func (r *row) ownIndex() (own []value) {
	if len(r.columns) == 0 {
		return r.index[max(len(r.index)-1, 0):]
	}
	for _, v := range r.index {
		asColumn := slices.ContainsFunc(r.columns, func(c value) bool { return c.object.oid == v.object.oid })
		if o := v.object; o.known != nil && o.known.Readable && o.base() == r.columns[0].object.base() && !asColumn {
			own = append(own, v)
		}
	}
	return own
}

func (s *Store) set(r *collect.Record, v value, labels *rowLabels, to sample) {
	context, key, poll := cmp.Or(v.Context, r.Context), labels.key+to.bit, observation{r.FlowID, r.Time.UnixMilli()}
	a, sc := s.find(r, context)
	col := sc.column(v.object.name)
	c := col.cell(key)
	switch {
	case c != nil && !s.newer(poll.time, c.time), c == nil && col != nil && !s.newer(poll.time, col.floor):
		s.left[leftLate]++
		return
	case col == nil && s.columns >= s.limit:
		s.refuse()
		return
	case c == nil:
		if a, sc = s.admit(r, context, 1); sc == nil {
			return
		}
		if col == nil {
			col = &column{help: v.object.help, counter: to.counter, cells: map[string]*cell{}}
			sc.columns[v.object.name] = col
			s.columns++
		}
		c = &cell{}
		col.cells[key] = c
	}
	*c = cell{observation: poll, arrived: s.now.UnixMilli(), number: to.number, text: cmp.Or(to.text, to.bit), labels: labels}
	a.heard, col.heard = s.now, s.now
	s.notePoll(col, poll)
}

func (sc *scope) column(name string) *column {
	if sc == nil {
		return nil
	}
	return sc.columns[name]
}

func (col *column) cell(key string) *cell {
	if col == nil {
		return nil
	}
	return col.cells[key]
}

// notePoll stands in for the statuses, where there are none. The start of one poll shows
// that the last is over, so the rows which that lacked are gone.
func (s *Store) notePoll(col *column, poll observation) {
	last := col.polls[0]
	if poll.id == 0 || poll.id == last.id || poll.id == col.polls[1].id || !s.newer(poll.time, last.time) {
		return
	}
	col.polls = [2]observation{poll, last}
	if last.id == 0 {
		return
	}
	col.gaps = [2]time.Duration{time.Duration(min(max(poll.time-last.time, 0), longestGap.Milliseconds())) * time.Millisecond, col.gaps[0]}
	s.end(col, func(c *cell) bool { return c.job == nil && c.id != last.id && c.id != poll.id && c.time < last.time })
}

// end removes the cells that are gone.
func (s *Store) end(col *column, gone func(*cell) bool) {
	for key, c := range col.cells {
		if gone(c) {
			if s.newer(c.time, col.floor) {
				col.floor = c.time
			}
			delete(col.cells, key)
			s.series--
		}
	}
}
