package simulate

import (
	"encoding/binary"
	"net/netip"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Index returns the suffix that has these arcs.
func Index(arcs ...uint32) oid.Suffix {
	var index []byte
	for _, arc := range arcs {
		index = oid.AppendArc(index, arc)
	}
	return oid.Suffix(index)
}

func octetArcs(octets []byte) (index oid.Suffix) {
	for _, b := range octets {
		index += Index(uint32(b))
	}
	return index
}

// columns names the instances of one conceptual row.
type columns func(column uint32) oid.OID

func row(entry oid.OID, index oid.Suffix) columns {
	return func(column uint32) oid.OID { return entry.Child(column).Join(index) }
}

// addressed is the OSPF row of an interface or a neighbour that has an address.
func addressed(entry oid.OID, a netip.Addr) columns {
	return row(entry, octetArcs(a.AsSlice())+Index(0))
}

func address(name oid.OID, a netip.Addr) snmp.Varbind {
	return snmp.Varbind{Name: name, Type: snmp.IPAddress, Octets: string(a.AsSlice())}
}

func number(a netip.Addr) uint32 { return binary.BigEndian.Uint32(a.AsSlice()) }

// identifier is a router or area ID as OSPFV3-MIB has it: an Unsigned32.
func identifier(name oid.OID, a netip.Addr) snmp.Varbind {
	return Number(name, snmp.Gauge32, uint64(number(a)))
}
