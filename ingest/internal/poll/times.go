package poll

import (
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	// moment is a stretch of time whose ends are not worth telling apart.
	moment = 20 * time.Millisecond
	// maxSkew is how far apart a row's counters may have been read.
	maxSkew = 300 * time.Millisecond
)

// stamp says that a span had this many varbinds at that time.
type stamp struct {
	varbinds int
	at       time.Time
}

func (sp *span) stamp(at time.Time) {
	switch n := len(sp.stamps); {
	case n > 0 && sp.stamps[n-1].at.Equal(at):
		sp.stamps[n-1].varbinds = len(sp.varbinds)
	case n == 0 || sp.stamps[n-1].varbinds < len(sp.varbinds):
		sp.stamps = append(sp.stamps, stamp{len(sp.varbinds), at})
	}
}

// timedRow is when a row's counters were read or, if it has none, its other cells.
type timedRow struct {
	index       oid.Suffix
	first, last time.Time
	counters    []*snmp.Varbind
}

func (row *timedRow) add(v *snmp.Varbind, at time.Time) {
	if v.Type == snmp.Counter32 || v.Type == snmp.Counter64 {
		if row.counters == nil {
			row.first, row.last = at, at
		}
		row.counters = append(row.counters, v)
	} else if row.counters != nil {
		return
	}
	if at.Before(row.first) {
		row.first = at
	}
	if at.After(row.last) {
		row.last = at
	}
}

// timeRows gives a time to rows that were walked column by column since start.
// Where that has put a row's counters far apart, it reads them again together.
func (s *Session) timeRows(r *Result, tables []*Table, spans [][]*span, start time.Time) (bands []Band) {
	if s.answered.Sub(start) < moment || tables[0].opaque {
		return []Band{{At: s.read}}
	}
	byIndex := map[oid.Suffix]*timedRow{}
	var rows []*timedRow
	for i, t := range tables {
		for _, sp := range spans[i] {
			sp.stamp(s.read)
			stamps := sp.stamps
			for j := range sp.varbinds {
				for stamps[0].varbinds <= j {
					stamps = stamps[1:]
				}
				index := t.RowOf(sp.varbinds[j].Name)
				if byIndex[index] == nil {
					byIndex[index] = &timedRow{index: index, first: stamps[0].at}
					rows = append(rows, byIndex[index])
				}
				byIndex[index].add(&sp.varbinds[j], stamps[0].at)
			}
		}
	}
	slices.SortFunc(rows, func(a, b *timedRow) int { return oid.Compare(a.index, b.index) })
	if !r.aborted {
		s.readAgain(slices.DeleteFunc(slices.Clone(rows), func(row *timedRow) bool { return row.counters == nil || row.last.Sub(row.first) <= maxSkew }))
	}
	for _, row := range rows {
		bands = append(bands, Band{Last: row.index, At: midway(row.first, row.last)})
	}
	return bands
}

// readAgain gets the rows' counters, as many whole rows at a time as fit. If the
// agent will not have that, the remaining rows keep what the walk read.
func (s *Session) readAgain(rows []*timedRow) {
	most := min(s.sizer.size().Varbinds, maxNames)
	for len(rows) > 0 {
		var names []oid.OID
		n := 0
		for ; n < len(rows) && (n == 0 || len(names)+len(rows[n].counters) <= most); n++ {
			for _, v := range rows[n].counters {
				names = append(names, v.Name)
			}
		}
		answers, at := s.getTogether(names, most)
		if answers == nil {
			return
		}
		for _, row := range rows[:n] {
			row.replace(answers[:len(row.counters)], at)
			answers = answers[len(row.counters):]
		}
		rows = rows[n:]
	}
}

func (s *Session) getTogether(names []oid.OID, most int) (all []snmp.Varbind, at time.Time) {
	for chunk := range slices.Chunk(names, most) {
		answers := s.askEach(snmp.GetRequest, chunk)
		if answers == nil {
			return nil, at
		}
		if all == nil {
			at = s.read
		}
		all = append(all, answers...)
	}
	return all, midway(at, s.read)
}

// replace leaves alone a row that has gone, or whose counters went back: its index may be another row's by now.
func (row *timedRow) replace(answers []snmp.Varbind, at time.Time) {
	for i, v := range row.counters {
		grown := answers[i].Number - v.Number
		if answers[i].Name != v.Name || answers[i].Type != v.Type || (v.Type == snmp.Counter32 && int32(grown) < 0) || (v.Type == snmp.Counter64 && int64(grown) < 0) {
			return
		}
	}
	for i, v := range row.counters {
		v.Number = answers[i].Number
	}
	row.first, row.last = at, at
}
