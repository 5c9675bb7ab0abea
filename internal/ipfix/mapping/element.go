// Package mapping keeps the element numbers of the mapped form, in which every
// MIB object is an Information Element of its own, and prints them in the
// formats of collectors.
package mapping

import (
	"strings"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// Type is an element's type, as the mapping file spells it.
type Type string

// The types. Each is fixed when its object gets a number, so that a later
// edition of a MIB can't change what an element means.
const (
	Integer   Type = "integer"
	Unsigned  Type = "unsigned"
	Gauge     Type = "gauge"
	TimeTicks Type = "timeticks"
	Counter32 Type = "counter32"
	Counter64 Type = "counter64"
	IPAddress Type = "ipaddress"
	Octets    Type = "octets"
	Text      Type = "text"
	OID       Type = "oid" // exported in dotted numbers, since these collectors can't read BER
)

// Encoding is how IPFIX carries a Type.
type Encoding struct {
	Length uint16
	// The names are those of IANA's registries, and the codes their values (RFC 5610).
	DataType, Semantics         string
	DataTypeCode, SemanticsCode uint8
}

// Encoding returns the zero value for a type that does not exist.
func (t Type) Encoding() Encoding {
	switch t {
	case Integer:
		return Encoding{4, "signed32", "default", 7, 0}
	case Unsigned, TimeTicks:
		return Encoding{4, "unsigned32", "default", 3, 0}
	case Gauge:
		return Encoding{4, "unsigned32", "snmpGauge", 3, 8}
	case Counter32:
		return Encoding{4, "unsigned32", "snmpCounter", 3, 7}
	case Counter64:
		return Encoding{8, "unsigned64", "snmpCounter", 4, 7}
	case IPAddress:
		return Encoding{4, "ipv4Address", "default", 18, 0}
	case Octets:
		return Encoding{ipfix.Variable, "octetArray", "default", 0, 0}
	case Text, OID:
		return Encoding{ipfix.Variable, "string", "default", 13, 0}
	}
	return Encoding{}
}

// Holds reports whether every value of a device's type keeps its meaning in t.
func (t Type) Holds(value batch.Type) bool {
	switch value {
	case batch.Integer:
		return t == Integer
	case batch.Gauge, batch.Unsigned, batch.TimeTicks, batch.Counter32:
		return t == Gauge || t == Unsigned || t == TimeTicks || t == Counter32 || t == Counter64
	case batch.Counter64:
		return t == Counter64
	case batch.IPAddress:
		return t == IPAddress
	case batch.OID:
		return t == OID
	default:
		return t == Octets || t == Text
	}
}

// typeOf returns "" for a syntax that is not known.
func typeOf(s mib.Syntax) Type {
	// RFC 2579 section 3.1: a hint such as 255a or 255t is text throughout.
	if format := strings.TrimLeft(s.Hint, "0123456789"); s.Base == mib.OctetString && (format == "a" || format == "t" || s.Is("DisplayString")) {
		return Text
	}
	return map[mib.Base]Type{
		mib.Integer: Integer, mib.OctetString: Octets, mib.ObjectIdentifier: OID, mib.Bits: Octets, mib.Opaque: Octets,
		mib.IPAddress: IPAddress, mib.NetworkAddress: IPAddress, mib.Counter32: Counter32, mib.Counter64: Counter64,
		mib.Gauge32: Gauge, mib.TimeTicks: TimeTicks, mib.Unsigned32: Unsigned,
	}[s.Base]
}

// Key is what an element stands for.
type Key struct {
	Object oid.OID
	Way    Way
	Label  bool // the text for an enumeration's number
}

// Element is the Information Element of one MIB object.
type Element struct {
	Key
	Number     ipfix.Element
	Enterprise uint32 // 0 for one of IANA's
	Type       Type
	Name       string
	Builtin    bool
}

// Way tells apart the two elements that a port's object has on a flow.
type Way string

// The ways, as the mapping file spells them.
const (
	NoWay   Way = ""
	Ingress Way = "ingress"
	Egress  Way = "egress"
)

// WayOf returns the way of the port that one of IANA's elements names.
func WayOf(element ipfix.Element) Way {
	return map[ipfix.Element]Way{ipfix.IngressInterface: Ingress, ipfix.EgressInterface: Egress}[element]
}

// Field returns the element's field specifier.
func (e *Element) Field() ipfix.Field {
	return ipfix.Field{Element: e.Number, Length: e.Type.Encoding().Length, Enterprise: e.Enterprise}
}

// The objects that IANA has an element for.
const (
	IfIndex oid.OID = "\x2b\x06\x01\x02\x01\x02\x02\x01\x01"
	ifDescr oid.OID = "\x2b\x06\x01\x02\x01\x02\x02\x01\x02"
	ifName  oid.OID = "\x2b\x06\x01\x02\x01\x1f\x01\x01\x01\x01"
)

func standardElements() []*Element {
	return []*Element{
		{Number: ipfix.IngressInterface, Key: Key{Object: IfIndex}, Type: Unsigned, Name: "ingressInterface"},
		{Number: ipfix.InterfaceName, Key: Key{Object: ifName}, Type: Text, Name: "interfaceName"},
		{Number: ipfix.InterfaceDescription, Key: Key{Object: ifDescr}, Type: Text, Name: "interfaceDescription"},
	}
}
