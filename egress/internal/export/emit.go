package export

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
)

// emitAll exports rows as one record if it can, and otherwise as several.
func (e *Encoder) emitAll(n *node, rows []batch.Row) {
	e.leaveOut(n, 1)
	if n.plan != nil && n.plan.signed && n.plan.negative(rows) {
		e.lost[TypeMismatch] += n.plan.values // without its interface, the rest would mislead
		return
	}
	if n.plan == nil || e.emit(n.plan, rows) {
		return
	}
	// Without its only value, a notification or a row still says that it exists.
	if bare := e.planner.bare(n.plan); bare != nil {
		e.emit(bare, rows)
	}
}

func (e *Encoder) leaveOut(n *node, times int) {
	if n.lossy {
		for reason, values := range n.lost {
			e.lost[reason] += values * times
		}
	}
}

// emit reports false if the plan has a single value, which is too large.
func (e *Encoder) emit(p *plan, rows []batch.Row) bool {
	if !p.mustSplit && e.definitionFits(p) {
		if e.build(p, rows); len(e.record) <= e.room() {
			e.send(p, 1)
			return true
		}
	}
	if halves := e.planner.halve(p); halves != nil {
		e.emit(halves[0], rows)
		e.emit(halves[1], rows)
		return true
	}
	e.build(p, rows)
	if max(len(e.record)+ipfix.SetHeader, e.definitionSize(p))+ipfix.MessageHeader <= e.LargestMessage {
		e.send(p, 1)
		return true
	}
	if plain := e.planner.plain(p); plain != nil {
		for _, piece := range p.pieces {
			if piece.shape.Note != nil {
				e.lost[TooLarge] += len(piece.values())
			}
		}
		return e.emit(plain, rows)
	}
	e.notSent(TooLarge, p.values)
	return false
}

// emitTable exports as many records of a table as are like the first and fit a
// message, as one. It returns how many rows that has taken, notes included.
func (e *Encoder) emitTable(n *node, first, rows []batch.Row) (taken int) {
	p := n.plan
	if !p.mustSplit && e.definitionFits(p) {
		e.startRecord(p)
		e.appendPieces(p.pieces[1:], first)
		const listHeader = 6 // at its longest
		room := e.room() - len(e.record) - listHeader
		cells := e.cells[:0]
		for ; taken < len(rows) && alike(first, batch.Record(batch.Poll, rows[taken:])); taken += len(first) {
			size := len(cells)
			if cells = e.appendCells(cells, &p.pieces[0], &rows[taken]); len(cells) > room {
				cells = cells[:size]
				break
			}
		}
		e.cells = cells
	}
	if taken == 0 {
		e.emitAll(n, first)
		return len(first)
	}
	e.leaveOut(n, taken/len(first))
	e.startRecord(p)
	e.appendList(&p.pieces[0], e.cells)
	e.appendPieces(p.pieces[1:], first)
	e.send(p, taken/len(first))
	return taken
}

// alike reports whether two records have rows of one shape, and the same notes.
func alike(a, b []batch.Row) bool { return a[0].Shape == b[0].Shape && slices.Equal(a[1:], b[1:]) }

// send packs the record at hand, after whatever the collector needs to read it.
func (e *Encoder) send(p *plan, rows int) bool {
	t := e.acquire(p)
	if t == nil {
		e.notSent(TemplateLimit, p.values*rows)
		return false
	}
	due := e.mustDefine(t)
	if !t.sent {
		e.out.Counts.Defined += t.count
	}
	if due || !p.described {
		e.twice(func() {
			e.describe(p)
			if due {
				e.define(p, t)
			}
		})
	}
	for _, list := range e.lists {
		binary.BigEndian.PutUint16(e.record[list.at:], t.ids[list.template])
	}
	for reason := 0; p.lossy && reason < len(p.lost); reason++ {
		e.lost[reason] += p.lost[reason]
	}
	e.put(t.ids[0], e.record)
	e.out.Counts.Records++
	return true
}

// stale reports whether something sent at that time must be sent again before it is relied on.
func (e *Encoder) stale(sentAt time.Duration) bool {
	return e.Datagrams && (e.clock-sentAt >= e.Collector.TemplateRefresh || sentAt < e.lostBefore)
}

func (e *Encoder) notSent(why Reason, values int) {
	e.lost[why] += cmp.Or(values, 1)
	e.out.Counts.NotSent.Add(NotSent{Records: 1, First: e.now, Last: e.now})
}
