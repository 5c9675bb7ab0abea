package schedule

import (
	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// divide makes a poll into parts that each fit a bus message. A row stays in
// one part, so that each can be shaped alone. The cells of a row that are past
// outbox.MaxPart are left out, and counted.
func divide(h batch.Header, r *poll.Result) (parts []batch.Observation, oversize int) {
	whole := batch.Observation{Header: h, Varbinds: append(make([]snmp.Varbind, 0, r.Values()), r.Scalars...)}
	later := batch.Observation{Header: h}
	later.Continued = true
	for _, t := range r.Tables {
		whole.Tables = append(whole.Tables, batch.Table{Entry: t.Entry, Empty: t.Empty})
		later.Tables = append(later.Tables, batch.Table{Entry: t.Entry})
		for _, run := range t.Runs {
			whole.Varbinds = append(whole.Varbinds, run...)
		}
	}
	total := 0
	for i := range whole.Varbinds {
		total += batch.VarbindSize(&whole.Varbinds[i])
	}
	if total <= outbox.MaxPart {
		return []batch.Observation{whole}, 0
	}
	rowOf, sizes := measureRows(r)
	partOf, room := make([]int, len(sizes)), outbox.MaxPart
	parts = []batch.Observation{{Header: h, Tables: whole.Tables}}
	for row, size := range sizes {
		if size > room {
			parts, room = append(parts, later), outbox.MaxPart
		}
		partOf[row], room = len(parts)-1, room-size
	}
	for i, v := range whole.Varbinds {
		if row := rowOf[i]; row >= 0 {
			parts[partOf[row]].Varbinds = append(parts[partOf[row]].Varbinds, v)
		} else {
			oversize++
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
func fitting(parts []batch.Observation) (n int) {
	const header = 128 // at its longest, without the names
	for size := 0; n < len(parts); n++ {
		size += header + len(parts[n].Profile) + len(parts[n].Name)
		for _, t := range parts[n].Tables {
			size += len(t.Entry) + 3
		}
		for i := range parts[n].Varbinds {
			size += batch.VarbindSize(&parts[n].Varbinds[i])
		}
		if size > outbox.MaxPart {
			break
		}
	}
	return max(n, 1)
}
