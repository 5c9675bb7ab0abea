package export

import (
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/oid"
)

func (e *Encoder) startRecord(p *plan) {
	prefix := e.prefix
	if p.kind.flow {
		prefix = nil
	} else if p.contextInOptions {
		prefix = prefix[:e.identity]
	}
	e.record, e.lists = append(e.record[:0], prefix...), e.lists[:0]
}

// build makes the record at hand. Its lists do not name their templates yet.
func (e *Encoder) build(p *plan, rows []batch.Row) {
	e.startRecord(p)
	e.appendPieces(p.pieces, rows)
}

// listPlace is where the record at hand is to name one of its plan's templates.
type listPlace struct{ at, template int }

func (e *Encoder) appendPieces(pieces []piece, rows []batch.Row) {
	for i := range pieces {
		piece := &pieces[i]
		row := &rows[piece.row]
		if !piece.alone {
			for at, template := range row.ListTemplates() {
				e.lists = append(e.lists, listPlace{len(e.record) + at, template})
			}
		}
		if piece.list != 0 {
			e.cells = e.appendCells(e.cells[:0], piece, row)
			e.appendList(piece, e.cells)
			continue
		}
		if piece.shape.Layout == batch.Flat && !piece.own {
			e.appendInstance(piece.object(0), row.Suffix)
		}
		e.record = e.appendCells(e.record, piece, row)
	}
}

func (e *Encoder) appendInstance(column oid.OID, suffix oid.Suffix) {
	e.scratch = append(append(e.scratch[:0], column...), suffix...)
	if instance := oid.OID(e.scratch); e.Collector.For.Strict {
		e.record = ipfix.AppendVariable(e.record, instance.String())
	} else {
		e.record = ipfix.AppendOID(e.record, instance)
	}
}

// negative reports whether the rows have a value that its unsigned element would misstate.
func (p *plan) negative(rows []batch.Row) bool {
	for _, piece := range p.pieces {
		for _, c := range piece.columns {
			if c.convert != nonNegative {
				continue
			}
			data := rows[piece.row].Data
			for _, f := range piece.shape.Fields[:c.at] {
				_, _, data = f.Type.Cut(data)
			}
			if data[0] >= 0x80 {
				return true
			}
		}
	}
	return false
}

func (e *Encoder) appendList(p *piece, cells []byte) {
	e.record = ipfix.AppendVariableListHeader(e.record, 0, len(cells))
	e.lists = append(e.lists, listPlace{len(e.record) - 2, p.template})
	e.record = append(e.record, cells...)
}

func (e *Encoder) appendCells(dst []byte, p *piece, row *batch.Row) []byte {
	if p.whole {
		return append(dst, row.Data...)
	}
	if p.sampled {
		e.rate = p.rate(row.Data)
	}
	data, at := row.Data, 0
	var field, value string // a label's column has the same as the one before it
	for i := range p.columns {
		c := &p.columns[i]
		for ; at <= c.at; at++ {
			field, value, data = cutField(p.shape, at, data)
		}
		if c.convert == verbatim {
			dst = append(dst, field...)
		} else {
			dst = e.appendValue(dst, c, field, value)
		}
	}
	return dst
}

// cutField is batch.Type.Cut for the fields of flows too.
func cutField(s *batch.Shape, at int, data string) (field, value, rest string) {
	if s.Flow == nil {
		return s.Fields[at].Type.Cut(data)
	}
	value, rest, _ = s.Flow.Templates[0].Fields[at].Cut(data) // the batch's reader has checked it
	return data[:len(data)-len(rest)], value, rest
}
