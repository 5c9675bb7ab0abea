package schedule

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// grain returns how far apart rows may have been read, and still share a time. That
// costs a rate at most a hundredth, and keeps a quick device's rows in one list.
func grain(interval time.Duration) time.Duration {
	return min(max(interval/100, 20*time.Millisecond), 100*time.Millisecond)
}

// timing is what the rows of one part have in common.
type timing struct{ time, boot int64 }

// stamp makes a poll into parts that each have the time at which their rows were
// read. flowBoots has the meter's flows whose boot time is not the header's.
func stamp(h batch.Header, r *poll.Result, grain time.Duration, flowBoots map[oid.Suffix]int64) (parts []part, oversize int) {
	rounded, earliest := roundTimes(r, grain)
	h.Time = cmp.Or(rounded[r.ScalarTime.UnixMilli()], earliest, h.Time)
	first := timing{h.Time, h.Boot}
	if len(flowBoots) == 0 && !slices.ContainsFunc(slices.Collect(maps.Values(rounded)), func(at int64) bool { return at != h.Time }) {
		return divide(h, r)
	}
	pieces := map[timing]*poll.Result{}
	piece := func(when timing) *poll.Result {
		if pieces[when] == nil {
			pieces[when] = &poll.Result{}
			for _, t := range r.Tables {
				pieces[when].Tables = append(pieces[when].Tables, poll.Rows{Table: t.Table, Empty: t.Empty && when == first, Runs: make([][]snmp.Varbind, 0, len(t.Runs))})
			}
		}
		return pieces[when]
	}
	piece(first).Scalars = r.Scalars
	for i, t := range r.Tables {
		bands := bandsOf(r, t.Base)
		times := make([]int64, len(bands))
		for j, b := range bands {
			times[j] = rounded[b.At.UnixMilli()]
		}
		band := 0
		timingOf := func(row oid.Suffix) timing {
			when := first
			if len(bands) > 0 {
				band = findBand(bands, row, band)
				when.time = times[band]
			}
			if t.Entry == poll.FlowDataEntry {
				when.boot = cmp.Or(flowBoots[row], h.Boot)
			}
			return when
		}
		for _, run := range t.Runs {
			for len(run) > 0 {
				when, n := timingOf(t.RowOf(run[0].Name)), 1
				for n < len(run) && timingOf(t.RowOf(run[n].Name)) == when {
					n++
				}
				rows := &piece(when).Tables[i]
				rows.Runs, run = append(rows.Runs, run[:n]), run[n:]
			}
		}
	}
	parts, oversize = divide(h, pieces[first])
	delete(pieces, first)
	h.Continued = true
	for _, when := range slices.SortedFunc(maps.Keys(pieces), func(a, b timing) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.boot, b.boot)) }) {
		h.Time, h.Boot = when.time, when.boot
		more, lost := divide(h, pieces[when])
		parts, oversize = append(parts, more...), oversize+lost
	}
	return parts, oversize
}

// findBand returns a row's band. Rows mostly come in order, so it first tries the likely one and the next.
func findBand(bands []poll.Band, row oid.Suffix, likely int) int {
	if likely == 0 || oid.Compare(bands[likely-1].Last, row) < 0 {
		for i := likely; i < min(likely+2, len(bands)); i++ {
			if oid.Compare(row, bands[i].Last) <= 0 {
				return i
			}
		}
	}
	i, _ := slices.BinarySearchFunc(bands, row, func(b poll.Band, row oid.Suffix) int { return oid.Compare(b.Last, row) })
	return min(i, len(bands)-1)
}

// bandsOf gives the tables whose rows are one the same times, so that no row is divided.
func bandsOf(r *poll.Result, base oid.OID) []poll.Band {
	for _, t := range r.Tables {
		if t.Base == base && len(t.Runs) > 0 {
			return t.Bands
		}
	}
	return nil
}

// roundTimes maps each of a poll's times to the middle of those that are within a grain of it.
func roundTimes(r *poll.Result, grain time.Duration) (rounded map[int64]int64, earliest int64) {
	var times []int64
	if !r.ScalarTime.IsZero() {
		times = append(times, r.ScalarTime.UnixMilli())
	}
	for _, t := range r.Tables {
		for i := 0; i < len(t.Bands) && len(t.Runs) > 0; i++ {
			times = append(times, t.Bands[i].At.UnixMilli())
		}
	}
	slices.Sort(times)
	rounded = map[int64]int64{}
	for len(times) > 0 {
		n, _ := slices.BinarySearch(times, times[0]+grain.Milliseconds()+1)
		middle := (times[0] + times[n-1]) / 2
		for _, at := range times[:n] {
			rounded[at] = middle
		}
		times, earliest = times[n:], cmp.Or(earliest, middle)
	}
	return rounded, earliest
}
