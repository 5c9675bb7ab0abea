package poll

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/mibflow/mibflow/internal/snmp"
)

// These keep a request within one Ethernet frame.
const (
	maxNames      = 64
	maxNameOctets = 1200
)

func powerOfTwoUpTo(n int) int { return 1 << (bits.Len(uint(n)) - 1) }

// capacity returns how many varbinds to ask for with this many names.
func (w *rowReader) capacity(names int) int {
	most := w.sizer.size().Varbinds
	most = min(most, cmp.Or(w.cut, most))
	if limit, _ := w.agent.unevenLimit(); names != powerOfTwoUpTo(names) {
		return min(most, limit)
	}
	return most
}

// bandRows returns how many rows of this many columns to read at a time.
func (w *rowReader) bandRows(columns int) int {
	capacity := w.capacity(columns)
	rows := capacity / columns
	if _, measured := w.agent.unevenLimit(); !measured && len(w.bands) > 0 && w.capacity(1) > evenLimit {
		rows = w.capacity(1) / powerOfTwoUpTo(columns) // to learn how much the agent gives
	} else if halves := capacity / ((columns + 1) / 2); 3*rows*columns < 2*capacity && halves > 2*rows {
		rows = halves // whole rows would leave a third of each answer unused, so a band takes two
	}
	return max(min(rows, w.sizer.size().Repetitions), 1)
}

// request asks for some rows of as many of the lanes as fit. It reports whether the band must be planned anew.
func (w *rowReader) request(lanes []*lane, rows int) (replan bool) {
	z := w.sizer.size()
	if z.Narrow && z != smallest {
		w.gaveUp = true
		return false
	}
	if w.alone != nil {
		lanes, w.alone = []*lane{w.alone}, nil
	}
	lanes = lanes[:w.fitting(lanes, rows)]
	w.names = w.names[:0]
	for _, l := range lanes {
		w.names = append(w.names, l.cursor)
	}
	pdu, again, fault := w.askOnward(w.names, min(rows, z.Repetitions))
	culprit := int(pdu.Index) - 1
	switch {
	case again:
	case fault != nil:
		w.fail(w.result, fault)
		w.abandon(lanes[0])
	case pdu.Status == snmp.NoError && pdu.Varbinds != "":
		w.deal(lanes, pdu.Varbinds, rows)
	case pdu.Status != snmp.NoSuchName || z.Repetitions > 0:
		w.gaveUp = true
	case len(lanes) == 1: // SNMPv1's end of the MIB
		lanes[0].done, lanes[0].atEnd = true, true
	case culprit >= 0 && culprit < len(lanes):
		w.alone = lanes[culprit] // since agents are known to miscount
	default:
		w.alone = lanes[len(lanes)-1]
	}
	skipEmpty(w.lanes)
	return again
}

func (w *rowReader) fitting(lanes []*lane, rows int) (n int) {
	most := min(len(lanes), maxNames, max(w.capacity(1)/rows, 1))
	for octets := 0; n < most && octets < maxNameOctets; n++ {
		octets += len(lanes[n].cursor) + 6
	}
	if limit, _ := w.agent.unevenLimit(); n*rows > limit {
		return max(powerOfTwoUpTo(n), limit/rows)
	}
	return n
}

// abandon ends a lane that the agent is silent on. A small table goes with it, so that the next gets its chance.
func (w *rowReader) abandon(silent *lane) {
	small := silent.table.columns == nil && silent.table.cuts == nil && silent.table.timeMark == noTimeMark
	for _, l := range w.lanes {
		if l == silent || (small && l.table == silent.table) {
			l.done, l.faulty = true, true
		}
	}
}

// deal hands an answer's varbinds to the lanes in turn (RFC 3416 section 4.2.3).
func (w *rowReader) deal(lanes []*lane, answers snmp.Varbinds, rows int) {
	dealt, gave := 0, false
	var v snmp.Varbind
	for ; !w.gaveUp && answers.Next(&v); dealt++ {
		if l := lanes[dealt%len(lanes)]; !l.done {
			w.gaveUp = !w.take(l, &v)
			gave = gave || l.fresh()
		}
	}
	asked := len(lanes) * rows
	w.agent.noteVarbinds(asked, dealt)
	w.noteLength(asked, dealt, v.Type == snmp.EndOfMibView)
	if gave && w.first.IsZero() {
		w.first, w.waited = w.read, w.timeouts
	}
	if gave {
		w.last = w.read
	}
}

// noteLength plans by the length to which the agent cuts its answers. A few
// short ones, from long values or a busy moment, must not slow the rest of the table.
func (w *rowReader) noteLength(asked, got int, ended bool) {
	const cutLasts = 16 // whole answers
	w.uncut++
	if got < asked && !ended {
		w.cut, w.uncut = max(got, asked/2), 0
	} else if w.uncut >= cutLasts {
		w.cut = 0
	}
}

// take reports whether v is what an agent that keeps the rules may give next.
func (w *rowReader) take(l *lane, v *snmp.Varbind) bool {
	if v.Name == "" {
		return false
	}
	if len(l.varbinds) == 0 && v.Type != snmp.EndOfMibView {
		rest, ok := l.split(v.Name)
		if !ok || len(w.lanes) > maxColumns || (l.holds(v.Name) && l.table.RowOf(v.Name) == "") {
			return false
		}
		if rest != nil {
			w.lanes = slices.Insert(w.lanes, slices.Index(w.lanes, l)+1, rest...)
		}
	}
	return l.take(v) == nil && !l.strayed && l.seen == nil
}
