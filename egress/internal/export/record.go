package export

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/oid"
)

// conversion is what the mapped form does to a value to fit it to its element.
type conversion uint8

const (
	verbatim conversion = iota
	widened             // from 4 octets to 8
	utf8Text
	dottedOID
	nonNegative // an Integer as an unsigned element; see plan.negative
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
		for at, template := range row.ListTemplates() {
			e.lists = append(e.lists, listPlace{len(e.record) + at, template})
		}
		if piece.list != 0 {
			e.cells = e.appendCells(e.cells[:0], piece, row)
			e.appendList(piece, e.cells)
			continue
		}
		if piece.shape.Layout == batch.Flat && !piece.own {
			e.scratch = append(append(e.scratch[:0], piece.object(0)...), row.Suffix...)
			e.record = ipfix.AppendOID(e.record, oid.OID(e.scratch))
		}
		e.record = e.appendCells(e.record, piece, row)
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
	data, at := row.Data, 0
	for i := range p.columns {
		c := &p.columns[i]
		var field, value string
		for ; at <= c.at; at++ {
			field, value, data = p.shape.Fields[at].Type.Cut(data)
		}
		switch c.convert {
		case verbatim, nonNegative:
			dst = append(dst, field...)
		case widened:
			dst = append(append(dst, 0, 0, 0, 0), field...)
		case utf8Text:
			dst = ipfix.AppendVariable(dst, e.text(value))
		case dottedOID:
			o, _ := oid.FromBER(value) // the batch's reader has checked it
			e.scratch = appendDotted(e.scratch[:0], o)
			dst = ipfix.AppendVariable(dst, e.scratch)
		}
	}
	return dst
}

// text writes each octet that is not UTF-8 as \xNN, because RFC 7011 section
// 6.1.6 forbids such strings and one replacement character would merge names.
func (e *Encoder) text(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	e.out.Counts.Escaped++
	var b strings.Builder
	for s != "" {
		r, size := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&b, `\x%02x`, s[0])
		} else {
			b.WriteString(s[:size])
		}
		s = s[size:]
	}
	return b.String()
}

// appendDotted is OID.String without its allocations.
func appendDotted(dst []byte, o oid.OID) []byte {
	arc, rest := oid.Suffix(o).Next()
	first := min(arc/40, 2)
	dst = strconv.AppendUint(append(dst, '0'+byte(first), '.'), uint64(arc-40*first), 10)
	for rest != "" {
		arc, rest = rest.Next()
		dst = strconv.AppendUint(append(dst, '.'), uint64(arc), 10)
	}
	return dst
}
