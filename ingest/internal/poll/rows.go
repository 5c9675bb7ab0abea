package poll

import (
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
)

// rowReader reads all the columns of a table, and of those that augment it, side
// by side: a band of a few rows at a time. So a row's cells are of one moment.
//
// It trusts only an agent that keeps the rules. At the first sign of another it
// gives up, and the walker, which can get past faults, reads the table instead.
type rowReader struct {
	*Session
	result *Result
	lanes  []*lane
	bands  []Band
	gaveUp bool
	// cut is how many varbinds the agent has cut an answer down to, or 0, and uncut counts its answers since.
	cut, uncut int

	// The present band.
	first, last time.Time // when its first and last cells were read
	waited      int       // s.timeouts at the first of them
	alone       *lane     // the next request is for this lane only
	asked       []*lane
	names       []oid.OID
}

// readRows reports false if the lanes must be walked instead.
func (s *Session) readRows(r *Result, lanes []*lane) (*rowReader, bool) {
	w := &rowReader{Session: s, result: r, lanes: lanes}
	for !w.stopped() && slices.ContainsFunc(w.lanes, func(l *lane) bool { return !l.done }) {
		w.fill()
		// A lost answer has put seconds between a row's cells. Once is enough, or a slow device would never finish.
		if !w.stopped() && !w.first.IsZero() && w.timeouts > w.waited && w.last.After(w.first) {
			for _, l := range w.lanes {
				l.rewind(l.kept)
			}
			w.fill()
		}
		w.finishBand()
	}
	for _, l := range w.lanes {
		l.faulty = l.faulty || !l.done
	}
	return w, !w.gaveUp && (r.aborted || w.complete())
}

func (w *rowReader) stopped() bool { return w.gaveUp || w.result.aborted }

// fill asks until each lane has got as far as the band's last row.
func (w *rowReader) fill() {
	w.first = time.Time{}
	for rows := 0; !w.stopped(); {
		behind := w.behind()
		if len(behind) == 0 {
			return
		}
		if rows == 0 {
			rows = w.bandRows(len(behind))
		}
		if w.request(behind, rows) {
			rows = 0
		}
	}
}

func (w *rowReader) behind() []*lane {
	pick := func(wanted func(*lane) bool) bool {
		for _, l := range w.lanes {
			if !l.done && !l.fresh() && wanted(l) {
				w.asked = append(w.asked, l)
			}
		}
		return len(w.asked) > 0
	}
	w.asked = w.asked[:0]
	if !pick(func(l *lane) bool { return !l.resting() }) {
		last, bounded := w.lastRow()
		pick(func(l *lane) bool { return !bounded || oid.Compare(l.due, last) <= 0 })
	}
	return w.asked
}

// lastRow returns the last row that all the lanes which were asked have reached, unless all have ended.
func (w *rowReader) lastRow() (last oid.Suffix, bounded bool) {
	for _, l := range w.lanes {
		if l.done || !l.fresh() {
			continue
		}
		if row := l.row(len(l.varbinds) - 1); !bounded || oid.Compare(row, last) < 0 {
			last, bounded = row, true
		}
	}
	return last, bounded
}

// finishBand keeps the rows that are whole. Cells of later rows are read again with the rest of theirs.
func (w *rowReader) finishBand() {
	last, bounded := w.lastRow()
	var highest oid.Suffix
	for _, l := range w.lanes {
		n := len(l.varbinds)
		for bounded && !w.result.aborted && n > l.kept && oid.Compare(l.row(n-1), last) > 0 {
			n--
		}
		l.rewind(n)
		l.idle++
		if !l.fresh() {
			continue
		}
		if room := max(w.room, 0); !w.spend(w.result, n-l.kept) {
			l.rewind(l.kept + room)
		}
		if l.fresh() && oid.Compare(l.row(len(l.varbinds)-1), highest) > 0 {
			highest = l.row(len(l.varbinds) - 1)
		}
		l.kept, l.idle = len(l.varbinds), 0
	}
	// Rows that have just come into a sparse column may lie in an earlier band, and take its time.
	if n := len(w.bands); highest != "" && (n == 0 || oid.Compare(highest, w.bands[n-1].Last) > 0) {
		w.bands = append(w.bands, Band{Last: highest, At: midway(w.first, w.last)})
	}
}

// complete reports whether the lanes together saw what one walk from end to end would have.
func (w *rowReader) complete() bool {
	for i, l := range w.lanes {
		if (i == 0 || l.table != w.lanes[i-1].table) && !joined(spansOf(w.lanes, l.table)) {
			return false
		}
		if _, _, goesOn := w.pastEnd(l.span); goesOn {
			return false
		}
	}
	return true
}

func midway(from, to time.Time) time.Time { return from.Add(to.Sub(from) / 2) }
