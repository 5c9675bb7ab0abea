package export

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
)

// anchor is where a record has the index of a note's row.
type anchor struct {
	fields []int // among the record's own; nil where mibIndexIndicator can't mark them
	way    mapping.Way
}

// findAnchor reports false if the record lacks what a note is about, as a filter or a split may have it.
func (p *plan) findAnchor(about *batch.Anchor) (a anchor, found bool) {
	at := slices.IndexFunc(p.pieces, func(piece piece) bool { return piece.row == about.Row })
	if at < 0 {
		return a, false
	}
	piece := &p.pieces[at]
	for _, position := range about.Fields {
		i := slices.IndexFunc(piece.columns, func(c column) bool { return c.at == position })
		if i < 0 {
			return a, false
		}
		if a.fields = append(a.fields, piece.first+i); piece.own {
			a.way = mapping.WayOf(piece.columns[i].field.Element)
		}
	}
	// An indicator marks fields in the record's order, which must be the INDEX's.
	if piece.list != 0 || !slices.IsSorted(a.fields) || slices.Max(a.fields) >= indicatorBits {
		a.fields = nil
	}
	return a, true
}

// addNote adds what the collector gets of a note (RFC 8038 sections 5.8.5 and 6.6).
func (pl *planner) addNote(p *plan, note piece) {
	s, form := note.shape, pl.options.Collector.Form
	mapped := form == content.FormMapped
	var a anchor
	if s.Index > 0 {
		var found bool
		if a, found = p.findAnchor(p.origin(s.Note, mapped)); !found {
			return
		}
	}
	var index, values []column
	for at, f := range s.Fields {
		switch {
		case at < s.Index:
			index = append(index, column{at: at, field: valueField(f.Type)})
		case !pl.filter.passes(f.Object):
			p.lost[Filtered]++
		case mapped && p.leadsOn(note.row, at):
		case pl.options.Collector.For.FlowsOnly:
			p.lost[Unsupported]++
		default:
			c, why, ok := pl.column(p.kind, s, at, a.way)
			if ok && mapped && slices.ContainsFunc(p.templates[0].Fields, c.field.SameElement) {
				why, ok = RepeatedObject, false
			}
			if ok {
				values = append(values, pl.withLabel(c, &p.lost)...)
			} else if why != RepeatedObject || !p.kind.flow { // an exporter may send the same element itself
				p.lost[why]++
			}
		}
	}
	lists := form == content.FormRow || form == content.FormTable
	if s.Index > 0 && !mapped && (a.fields == nil || lists && !p.subjects[0].own) {
		note.list, note.columns, note.keys = ipfix.MIBObjectValueRow, index, len(index)
	}
	if len(values) > 0 {
		p.add(note.with(values), a.fields)
	}
}

// origin returns a note's anchor. The mapped form has no index to mark, so it does
// without the step between a row and its port, and goes by that step's own anchor.
func (p *plan) origin(about *batch.Anchor, mapped bool) *batch.Anchor {
	if at := slices.IndexFunc(p.notes, func(n piece) bool { return n.row == about.Row }); mapped && at >= 0 && p.notes[at].shape.Index > 0 {
		return p.notes[at].shape.Note
	}
	return about
}

// leadsOn reports whether a note's field is such a step.
func (p *plan) leadsOn(row, field int) bool {
	return slices.ContainsFunc(p.notes, func(n piece) bool { return n.shape.Note.Row == row && slices.Contains(n.shape.Note.Fields, field) })
}
