package batch

import (
	"encoding/binary"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// appendRelative writes how many octets a name has in common with the one before it, and then the others.
// A walk's names mostly differ in their last octet, so this more than halves a poll.
func appendRelative(dst []byte, name, previous oid.OID) []byte {
	shared := max(min(len(name), len(previous))-1, 0)
	if name[:shared] != previous[:shared] {
		for shared = 0; name[shared] == previous[shared]; {
			shared++
		}
	}
	return appendText(binary.AppendUvarint(dst, uint64(shared)), string(name[shared:]))
}

// names holds the relative names of one message, made whole.
type names struct {
	block []byte // earlier ones stay with the names that are in them
	total int    // octets in the present observation
}

func (n *names) read(r *reader, previous oid.OID) oid.OID {
	shared, rest := r.number(), r.text()
	size := int(min(shared, MaxSize)) + len(rest)
	if n.total += size; shared > uint64(len(previous)) || n.total > MaxSize {
		r.fail("OID")
		return ""
	}
	if len(n.block)+size > cap(n.block) {
		n.block = make([]byte, 0, min(2*cap(n.block)+size, MaxSize))
	}
	start := len(n.block)
	n.block = append(append(n.block, previous[:shared]...), rest...)
	return r.valid(oid.OID(snmp.View(n.block[start:])))
}
