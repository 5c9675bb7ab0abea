// Package oid holds object identifiers in the form they have on the wire, so
// that they pass from an SNMP socket to an IPFIX socket without conversion.
package oid

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// MaxArcs is the most sub-identifiers that an OID may have (RFC 2578 section 3.5).
const MaxArcs = 128

// OID is the content octets of a BER OBJECT IDENTIFIER, without tag or length.
// Each sub-identifier is in its shortest form, so == compares OIDs, and a byte
// prefix that is itself an OID is an ancestor.
type OID string

// Suffix is the tail of an OID, such as a row's index. Unlike in an OID, its
// first two arcs are not packed into one sub-identifier.
type Suffix string

// Zero is 0.0, SMIv2's null identifier.
const Zero OID = "\x00"

// Parse reads dotted decimal notation, with or without a leading dot.
func Parse(text string) (OID, error) {
	var arcs []uint32
	for part := range strings.SplitSeq(strings.TrimPrefix(text, "."), ".") {
		arc, err := strconv.ParseUint(part, 10, 32)
		if err != nil {
			return "", fmt.Errorf("%q is not an OID: %q is not a number from 0 to %d", text, part, uint32(math.MaxUint32))
		}
		arcs = append(arcs, uint32(arc))
	}
	o, ok := FromArcs(arcs)
	if !ok {
		return "", fmt.Errorf("%q is not an OID: it needs 2 to %d numbers, and starts with 0, 1 or 2", text, MaxArcs)
	}
	return o, nil
}

// MustParse is Parse for constants. It panics on an error.
func MustParse(text string) OID {
	o, err := Parse(text)
	if err != nil {
		panic(err)
	}
	return o
}

// FromArcs builds an OID, and reports whether BER can express these arcs.
func FromArcs(arcs []uint32) (OID, bool) {
	if len(arcs) < 2 || len(arcs) > MaxArcs || arcs[0] > 2 || (arcs[0] < 2 && arcs[1] > 39) || arcs[1] > math.MaxUint32-80 {
		return "", false
	}
	return OID(AppendArc(nil, arcs[0]*40+arcs[1])).Child(arcs[2:]...), true
}

// AppendArc appends one sub-identifier in base 128.
func AppendArc(dst []byte, arc uint32) []byte {
	for shift := 28; shift > 0; shift -= 7 {
		if arc>>shift != 0 {
			dst = append(dst, byte(arc>>shift)|0x80)
		}
	}
	return append(dst, byte(arc)&0x7f)
}

// Valid reports whether o is complete, in shortest form and within SMI's limits.
func (o OID) Valid() bool {
	arcs, start := 1, 0
	for i := range len(o) {
		if o[i] < 0x80 {
			arcs, start = arcs+1, i+1
		} else if (i == start && o[i] == 0x80) || (i-start == 3 && o[start] > 0x8f) || i-start > 3 {
			return false
		}
	}
	return len(o) > 0 && start == len(o) && arcs <= MaxArcs
}

// Child returns o followed by arcs.
func (o OID) Child(arcs ...uint32) OID {
	b := append(make([]byte, 0, len(o)+2*len(arcs)), o...)
	for _, arc := range arcs {
		b = AppendArc(b, arc)
	}
	return OID(b)
}

// Parent splits off the last arc. The parent of a two-arc OID is empty.
func (o OID) Parent() (parent OID, last uint32) {
	if o == "" {
		return "", 0
	}
	i := len(o) - 1
	for i > 0 && o[i-1] >= 0x80 {
		i--
	}
	last, _ = Suffix(o[i:]).Next()
	return o[:i], last
}

// Under reports whether o is root or one of its descendants.
func (o OID) Under(root OID) bool { return strings.HasPrefix(string(o), string(root)) }

// After returns what follows root in o, which must be under root.
func (o OID) After(root OID) Suffix { return Suffix(o[len(root):]) }

// Join returns o followed by s.
func (o OID) Join(s Suffix) OID { return o + OID(s) }

// Clone returns a copy that does not keep a larger buffer alive.
func (o OID) Clone() OID { return OID(strings.Clone(string(o))) }

// Arcs returns every number of the OID.
func (o OID) Arcs() []uint32 {
	if o == "" {
		return nil
	}
	packed, rest := Suffix(o).Next()
	first := min(packed/40, 2)
	return append([]uint32{first, packed - 40*first}, rest.Arcs()...)
}

// String returns dotted decimal notation without a leading dot.
func (o OID) String() string { return dotted(o.Arcs()) }

// Compare orders OIDs as an agent walks them: arc by arc, ancestors first.
// That is not byte order, because a longer sub-identifier is always the larger.
func Compare[T OID | Suffix](a, b T) int {
	i, n := 0, min(len(a), len(b))
	for i < n && a[i] == b[i] {
		i++
	}
	if i == n {
		return len(a) - len(b)
	}
	for j := i; j < n && (a[j] >= 0x80 || b[j] >= 0x80); j++ {
		if a[j] < 0x80 {
			return -1
		}
		if b[j] < 0x80 {
			return 1
		}
	}
	return int(a[i]) - int(b[i])
}

// AppendBER appends o with its tag and length, as RFC 8038 exports it.
func (o OID) AppendBER(dst []byte) []byte {
	switch n := len(o); {
	case n < 0x80:
		dst = append(dst, 6, byte(n))
	case n <= 0xff:
		dst = append(dst, 6, 0x81, byte(n))
	default:
		dst = append(dst, 6, 0x82, byte(n>>8), byte(n))
	}
	return append(dst, o...)
}

// FromBER is the inverse of AppendBER, and reports whether ber is one valid OID.
func FromBER(ber string) (OID, bool) {
	if len(ber) < 3 || ber[0] != 6 {
		return "", false
	}
	size, body := int(ber[1]), ber[2:]
	if size >= 0x80 {
		digits := size & 0x7f
		if digits > 2 || digits > len(body) {
			return "", false
		}
		size = 0
		for i := range digits {
			size = size<<8 | int(body[i])
		}
		body = body[digits:]
	}
	if size != len(body) || !OID(body).Valid() {
		return "", false
	}
	return OID(body), true
}

// Next splits off the first arc. An empty suffix gives 0 and stays empty.
func (s Suffix) Next() (arc uint32, rest Suffix) {
	for i := range len(s) {
		arc = arc<<7 | uint32(s[i]&0x7f)
		if s[i] < 0x80 {
			return arc, s[i+1:]
		}
	}
	return arc, ""
}

// Arcs returns every number of the suffix.
func (s Suffix) Arcs() []uint32 {
	arcs := make([]uint32, 0, len(s))
	for s != "" {
		var arc uint32
		arc, s = s.Next()
		arcs = append(arcs, arc)
	}
	return arcs
}

// String returns dotted decimal notation without a leading dot.
func (s Suffix) String() string { return dotted(s.Arcs()) }

func dotted(arcs []uint32) string {
	b := make([]byte, 0, 64)
	for i, arc := range arcs {
		if i > 0 {
			b = append(b, '.')
		}
		b = strconv.AppendUint(b, uint64(arc), 10)
	}
	return string(b)
}
