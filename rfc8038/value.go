package rfc8038

import (
	"slices"

	"github.com/mibflow/mibflow/internal/naming"
)

// Value is a MIB value or an ordinary information element. Each accessor, such as
// [Value.Int], reports false for a value of another type, and for a nil or zero Value.
type Value struct {
	Name     string `json:"name"`     // the object's or the element's, or else its number
	OID      string `json:"oid"`      // the object's
	Instance string `json:"instance"` // the OID that SNMP would give it; empty if that cannot be known
	Element  string `json:"element"`  // "10", or "32473/1", unless it came as a mibObjectValue
	Type     Type   `json:"type"`
	// Value is exact: a number in decimal, octets in hexadecimal, an OID dotted.
	// In JSON a number is not quoted.
	Value string `json:"value"`
	// Display is for a person, and safe on a terminal.
	Display string `json:"display"`
	// EngineID, Context and Captured are set only where a record's values differ in them.
	EngineID string `json:"engine_id"`
	Context  string `json:"context"`
	Captured string `json:"captured"`
	// Items holds a list's entries: a value each for a basicList, else a record each.
	Items [][]Value `json:"items"`
}

// Type is a MIB value's SMI type, or an element's abstract data type as IANA
// spells it, such as "unsigned64" or "ipv4Address".
type Type string

// The types of MIB values (RFC 8038 table 1).
const (
	Integer32        Type = "Integer32"
	OctetString      Type = "OctetString"
	ObjectIdentifier Type = "ObjectIdentifier"
	Bits             Type = "Bits"
	IPAddress        Type = "IpAddress"
	Counter32        Type = "Counter32"
	Counter64        Type = "Counter64"
	Gauge32          Type = "Gauge32"
	TimeTicks        Type = "TimeTicks"
	Unsigned32       Type = "Unsigned32"
)

func valueOf(s *naming.Shown) Value {
	v := Value{
		Name: s.Name, OID: s.OID, Instance: s.Instance, Element: s.Element, Type: Type(s.Type), Value: s.Exact,
		Display: s.Display, EngineID: s.EngineID, Context: s.Context, Captured: s.Captured,
	}
	for _, item := range s.Items {
		v.Items = append(v.Items, valuesOf(item))
	}
	return v
}

func valuesOf(cells []naming.Cell) (values []Value) {
	values = slices.Grow(values, len(cells))
	for i := range cells {
		values = append(values, valueOf(&cells[i].Shown))
	}
	return values
}
