package mib

import (
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
)

// Two objects that lead to a port.
const (
	IfIndex        oid.OID = "\x2b\x06\x01\x02\x01\x02\x02\x01\x01"
	IPAdEntIfIndex oid.OID = "\x2b\x06\x01\x02\x01\x04\x14\x01\x02"
)

// Indexes reports whether values of two types name a row in the same way (RFC 2578 section 7.7).
func (b Base) Indexes(other Base) bool {
	number := func(b Base) bool { return b == Integer || b == Unsigned32 || b == Gauge32 }
	return b == other || number(b) && number(other)
}

// references lists, by INDEX object, the standard objects that hold one of its
// values, though only their descriptions say so.
var references = map[string][]string{
	"ifIndex": {
		"atIfIndex", "ipAdEntIfIndex", "ipRouteIfIndex", "ipNetToMediaIfIndex", "ipCidrRouteIfIndex", "ipForwardIfIndex",
		"flowDataSourceInterface", "flowDataDestInterface", "channelIfIndex",
		"ospfAddressLessIf", "ospfIfMetricAddressLessIf", "ospfNbrAddressLessIndex",
	},
	"dot1dBasePort": {
		"dot1dStpPort", "dot1dStpRootPort", "dot1dTpPort", "dot1dTpFdbPort", "dot1dStaticReceivePort",
		"dot1qTpFdbPort", "dot1qStaticUnicastReceivePort", "dot1qStaticMulticastReceivePort",
	},
	"ipAdEntAddr": {"ospfIfIpAddress", "ospfIfMetricIpAddress"},
}

// Refers reports whether an object's value is a value of an INDEX object on the same device.
func (o *Object) Refers(index *Object) bool {
	switch {
	case o.OID == index.OID, slices.Contains(references[index.Name], o.Name):
		return true
	// These have InterfaceIndex for their syntax, and number a neighbour's ports.
	case strings.HasSuffix(o.Name, "NbrIfId"), strings.Contains(o.Name, "Remote"), strings.Contains(o.Name, "Peer"):
		return false
	case index.OID == IfIndex: // its first edition has no convention
		return o.Syntax.Is("InterfaceIndex") || o.Syntax.Is("InterfaceIndexOrZero")
	case index.Name == "entPhysicalIndex":
		return o.Syntax.Is("PhysicalIndex") || o.Syntax.Is("PhysicalIndexOrZero")
	}
	return false
}
