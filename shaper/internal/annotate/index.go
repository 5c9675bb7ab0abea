package annotate

import (
	"encoding/binary"
	"math"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/rowindex"
)

// appendIndex adds a value of a record to the note at hand as an INDEX object, and to the
// suffix of its instances (RFC 2578 section 7.7). It reports false if the value names no row.
func (a *Annotator) appendIndex(part mib.IndexPart, row *batch.Row, position int, alone bool) bool {
	field, value := row.Value(position)
	got, want := batch.Unsigned, rowindex.Type(part.Object.Syntax.Base)
	if row.Shape.Flow == nil {
		got = row.Shape.Fields[position].Type
	}
	switch {
	case number(want) && number(got):
		n := ipfix.Number(value)
		// By convention, 0 stands for no interface, port or entity.
		if n > math.MaxUint32 || n > math.MaxInt32 && got == batch.Integer || n == 0 && alone {
			return false
		} else if n > math.MaxInt32 && want == batch.Integer {
			want = batch.Unsigned
		}
		a.suffix, a.data = oid.AppendArc(a.suffix, uint32(n)), binary.BigEndian.AppendUint32(a.data, uint32(n))
	case got != want, got == batch.IPAddress && alone && value == "\x00\x00\x00\x00":
		return false
	default:
		a.suffix, a.data = appendArcs(a.suffix, part, got, value), append(a.data, field...)
	}
	a.types = append(a.types, want)
	return true
}

func number(t batch.Type) bool { return t == batch.Integer || t == batch.Unsigned || t == batch.Gauge }

func appendArcs(suffix []byte, part mib.IndexPart, t batch.Type, value string) []byte {
	var arcs []uint32
	if o, _ := oid.FromBER(value); t == batch.OID {
		arcs = o.Arcs()
	} else {
		for i := range len(value) {
			arcs = append(arcs, uint32(value[i]))
		}
	}
	switch syntax := &part.Object.Syntax; {
	case syntax.Base == mib.NetworkAddress:
		suffix = append(suffix, 1)
	case t.Width() == 0 && !part.Implied && syntax.FixedSize == 0:
		suffix = oid.AppendArc(suffix, uint32(len(arcs)))
	}
	for _, arc := range arcs {
		suffix = oid.AppendArc(suffix, arc)
	}
	return suffix
}
