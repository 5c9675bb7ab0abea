// Package rowindex decodes the index of a conceptual row into the values of a batch.
package rowindex

import (
	"encoding/binary"
	"math"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// Append decodes a row's INDEX objects from its suffix (RFC 2578 section
// 7.7) and appends their values. It fails unless the suffix fits exactly, so
// that the values always give the same suffix back.
func Append(dst []byte, index []mib.IndexPart, suffix oid.Suffix) ([]byte, bool) {
	a := arcs{rest: suffix, ok: true}
	for _, part := range index {
		switch syntax := &part.Object.Syntax; syntax.Base {
		case mib.Integer, mib.Unsigned32, mib.Gauge32, mib.TimeTicks, mib.Counter32:
			dst = binary.BigEndian.AppendUint32(dst, a.take(math.MaxUint32))
		case mib.NetworkAddress: // a family, which is always 1, and an IpAddress (RFC 1212 section 4.1.6)
			a.ok = a.take(1) == 1 && a.ok
			dst = a.appendOctets(dst, 4)
		case mib.IPAddress:
			dst = a.appendOctets(dst, 4)
		case mib.OctetString, mib.Bits, mib.Opaque:
			size := syntax.FixedSize
			if size == 0 {
				size = a.length(part.Implied)
			}
			dst = a.appendOctets(batch.AppendLength(dst, size), size)
		case mib.ObjectIdentifier:
			dst = a.appendOID(dst, a.length(part.Implied))
		default:
			return dst, false
		}
	}
	return dst, a.ok && a.rest == ""
}

// AppendFields appends the fields of the values that Append gives.
func AppendFields(fields []batch.Field, index []mib.IndexPart) []batch.Field {
	for _, part := range index {
		fields = append(fields, batch.Field{Object: part.Object.OID, Type: Type(part.Object.Syntax.Base)})
	}
	return fields
}

// Type returns the type of an INDEX object.
func Type(base mib.Base) batch.Type {
	switch base {
	case mib.Integer:
		return batch.Integer
	case mib.Unsigned32:
		return batch.Unsigned
	case mib.Gauge32:
		return batch.Gauge
	case mib.TimeTicks:
		return batch.TimeTicks
	case mib.Counter32:
		return batch.Counter32
	case mib.Counter64:
		return batch.Counter64
	case mib.IPAddress, mib.NetworkAddress:
		return batch.IPAddress
	case mib.ObjectIdentifier:
		return batch.OID
	case mib.Bits:
		return batch.Bits
	default:
		return batch.OctetString
	}
}

// Widen makes an Unsigned32 of each INTEGER that is 2^31 or more in a row's data.
// No INDEX value is negative (RFC 2578 section 7.7), but some agents' ifIndex is that large.
func Widen(index []batch.Field, data string) {
	for i := range index {
		if index[i].Type == batch.Integer && data[0] >= 0x80 {
			index[i].Type = batch.Unsigned
		}
		_, _, data = index[i].Type.Cut(data)
	}
}

// arcs takes numbers off a suffix, and remembers whether each was there and in range.
type arcs struct {
	rest oid.Suffix
	ok   bool
}

func (a *arcs) take(limit uint32) (arc uint32) {
	present := a.rest != ""
	if arc, a.rest = a.rest.Next(); !present || arc > limit {
		a.ok = false
		return 0
	}
	return arc
}

// length reads how many arcs a variable-length value has.
func (a *arcs) length(implied bool) (n int) {
	if !implied {
		return int(a.take(oid.MaxArcs))
	}
	for i := range len(a.rest) {
		if a.rest[i] < 0x80 {
			n++
		}
	}
	return n
}

func (a *arcs) appendOctets(dst []byte, n int) []byte {
	for ; n > 0 && a.ok; n-- {
		dst = append(dst, byte(a.take(math.MaxUint8)))
	}
	return dst
}

func (a *arcs) appendOID(dst []byte, n int) []byte {
	numbers := make([]uint32, n)
	for i := range numbers {
		numbers[i] = a.take(math.MaxUint32)
	}
	value, ok := oid.FromArcs(numbers)
	a.ok = a.ok && ok
	return ipfix.AppendOID(dst, value)
}
