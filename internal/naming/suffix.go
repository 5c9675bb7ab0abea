package naming

import (
	"math"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// suffix encodes an index by RFC 2578 section 7.7. It is empty if that would
// take a guess. It goes by the fields that were sent, not by the catalog's
// INDEX clause, which may be from another edition of the MIB.
func (n *Names) suffix(entry oid.OID, index []Cell) oid.Suffix {
	var clause []mib.IndexPart
	if o := n.object(entry); o.defined && o.known != nil && len(o.known.Index) == len(index) {
		clause = o.known.Index
	}
	var arcs []uint32
	for i := range index {
		c := &index[i]
		part := indexPart{impliedUnknown: i == len(index)-1}
		if clause != nil && (c.Object == "" || c.Object == clause[i].Object.OID) {
			part = indexPart{syntax: clause[i].Object.Syntax, implied: clause[i].Implied}
		} else if c.Object != "" {
			part.syntax = n.object(c.Object).syntax
		}
		var ok bool
		if arcs, ok = part.append(arcs, c); !ok || len(arcs) > oid.MaxArcs {
			return ""
		}
	}
	return oid.Suffix(oid.OID("").Child(arcs...))
}

// indexPart is what is known of how one INDEX object is encoded.
type indexPart struct {
	syntax         mib.Syntax
	implied        bool
	impliedUnknown bool // only the last object can be IMPLIED
}

func (p indexPart) append(arcs []uint32, c *Cell) ([]uint32, bool) {
	switch {
	case c.Type.IsSigned():
		n := signed(c.Raw)
		return append(arcs, uint32(n)), n >= 0 && n <= math.MaxUint32
	case c.Type.IsUnsigned():
		n := Number(c.Raw)
		return append(arcs, uint32(n)), len(c.Raw) <= 8 && n <= math.MaxUint32
	case c.Type == OID:
		o, _ := oid.FromBER(c.Raw)
		return p.appendCounted(arcs, o.Arcs())
	}
	octets := make([]uint32, len(c.Raw))
	for i := range octets {
		octets[i] = uint32(c.Raw[i])
	}
	switch base := p.syntax.Base; {
	case base == mib.NetworkAddress:
		// SMIv1 puts the kind of address first (RFC 1212 section 4.1.6).
		return append(append(arcs, 1), octets...), len(octets) == 4
	case c.Type == IPAddress && base != mib.OctetString, base == mib.IPAddress:
		return append(arcs, octets...), len(octets) == 4
	case p.syntax.FixedSize > 0:
		return append(arcs, octets...), len(octets) == p.syntax.FixedSize
	case base == mib.OctetString, base == mib.Bits, base == mib.Opaque:
		return p.appendCounted(arcs, octets)
	}
	return nil, false
}

func (p indexPart) appendCounted(arcs, value []uint32) ([]uint32, bool) {
	if !p.implied {
		arcs = append(arcs, uint32(len(value)))
	}
	return append(arcs, value...), !p.impliedUnknown
}
