package schedule

import (
	"slices"

	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// part is an observation whose varbinds are still where the poll put them, so that a large poll is not in memory twice.
type part struct {
	batch.Observation
	runs           [][]snmp.Varbind
	values, octets int
}

func (p *part) add(run []snmp.Varbind) {
	p.runs, p.values = append(p.runs, run), p.values+len(run)
	for i := range run {
		p.octets += batch.VarbindSize(&run[i])
	}
}

// observations gathers the parts' varbinds in scratch, which it returns for the next call.
func observations(parts []part, scratch []snmp.Varbind) (all []batch.Observation, _ []snmp.Varbind) {
	scratch = scratch[:0]
	for _, p := range parts {
		start := len(scratch)
		for _, run := range p.runs {
			scratch = append(scratch, run...)
		}
		p.Varbinds = scratch[start:len(scratch):len(scratch)]
		all = append(all, p.Observation)
	}
	return all, scratch
}

// divide makes a poll into parts that each fit a bus message. A row stays in
// one part, so that each can be shaped alone. The cells of a row that are past
// outbox.MaxPart are left out, and counted.
func divide(h batch.Header, r *poll.Result) (parts []part, oversize int) {
	whole, later := part{Observation: batch.Observation{Header: h}}, part{Observation: batch.Observation{Header: h}}
	later.Continued = true
	whole.add(r.Scalars)
	for _, t := range r.Tables {
		whole.Tables = append(whole.Tables, batch.Table{Entry: t.Entry, Empty: t.Empty})
		later.Tables = append(later.Tables, batch.Table{Entry: t.Entry})
		whole.runs = slices.Grow(whole.runs, len(t.Runs))
		for _, run := range t.Runs {
			whole.add(run)
		}
	}
	if whole.octets <= outbox.MaxPart {
		return []part{whole}, 0
	}
	rowOf, sizes := measureRows(r)
	partOf, room := make([]int, len(sizes)), outbox.MaxPart
	parts = []part{{Observation: whole.Observation}}
	for row, size := range sizes {
		if size > room {
			parts, room = append(parts, later), outbox.MaxPart
		}
		partOf[row], room = len(parts)-1, room-size
	}
	for _, run := range whole.runs {
		for len(run) > 0 {
			n := 1
			if row := rowOf[0]; row < 0 {
				oversize++
			} else {
				for n < len(run) && rowOf[n] >= 0 && partOf[rowOf[n]] == partOf[row] {
					n++
				}
				parts[partOf[row]].add(run[:n])
			}
			run, rowOf = run[n:], rowOf[n:]
		}
	}
	return parts, oversize
}

// measureRows numbers the rows, and returns each varbind's row, or -1, and each row's size.
func measureRows(r *poll.Result) (rowOf []int32, sizes []int) {
	type key struct {
		base   oid.OID
		suffix oid.Suffix
	}
	numbers := map[key]int32{}
	add := func(k key, v *snmp.Varbind) {
		row, known := numbers[k]
		if !known {
			row, sizes = int32(len(sizes)), append(sizes, 0)
			numbers[k] = row
		}
		if size := sizes[row] + batch.VarbindSize(v); size <= outbox.MaxPart {
			sizes[row] = size
		} else {
			row = -1
		}
		rowOf = append(rowOf, row)
	}
	for i := range r.Scalars {
		add(key{base: r.Scalars[i].Name}, &r.Scalars[i])
	}
	for _, t := range r.Tables {
		for _, run := range t.Runs {
			for i := range run {
				_, suffix := run[i].Name.After(t.Entry).Next()
				add(key{t.Base, suffix}, &run[i])
			}
		}
	}
	return rowOf, sizes
}

// fitting returns how many of the parts go into one message, which is at least one.
func fitting(parts []part) (n int) {
	const header = 128 // at its longest, without the names
	for size := 0; n < len(parts); n++ {
		size += header + len(parts[n].Profile) + len(parts[n].Name) + parts[n].octets
		for _, t := range parts[n].Tables {
			size += len(t.Entry) + 3
		}
		if size > outbox.MaxPart {
			break
		}
	}
	return max(n, 1)
}
