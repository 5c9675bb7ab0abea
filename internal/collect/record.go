// Package collect is an RFC 8038 collector. It turns IPFIX messages into records
// of named MIB values, and prints them for a person or as JSON lines.
//
// It is written from the RFCs and shares no code with the exporter, so that each
// is a check on the other.
package collect

import (
	"iter"
	"net/netip"
	"time"
)

// Kind tells what a record is about.
type Kind string

// The kinds of record.
const (
	Data         Kind = "data"         // polled values, or any exporter's flow
	Notification Kind = "notification" // a record with snmpTrapOID
	Options      Kind = "options"      // about the export itself, such as reliability statistics
)

// Record is one IPFIX data record. Its JSON form is a promise to users, which
// docs/collect.md lays out. OIDs are dotted, without a leading dot.
type Record struct {
	Kind Kind `json:"kind"`
	// Time is the observation's, or else the message's export time, in UTC.
	Time     time.Time  `json:"time"`
	FlowID   uint64     `json:"flow_id,string"`
	Device   netip.Addr `json:"device"`
	EngineID string     `json:"engine_id"` // in hexadecimal
	Context  string     `json:"context"`
	Domain   uint32     `json:"domain"`
	Exporter string     `json:"exporter"` // address and port; empty for a file
	Captured string     `json:"captured"` // mibCaptureTimeSemantics: begin, end, export or average

	Notification    string `json:"notification"` // its name, or else its OID
	NotificationOID string `json:"notification_oid"`

	Scalars  []Value `json:"scalars"` // the MIB values that belong to no row
	Rows     []Row   `json:"rows"`
	Elements []Value `json:"elements"` // every other information element
}

// Row is a conceptual row, or stands for a table that has none.
type Row struct {
	Table   string  `json:"table"`  // such as ifTable; empty without a MIB
	Entry   string  `json:"entry"`  // such as ifEntry, or else the OID
	OID     string  `json:"oid"`    // the entry's
	Suffix  string  `json:"suffix"` // the index as instance OIDs end; empty if it cannot be known
	Empty   bool    `json:"empty"`
	Index   []Value `json:"index"` // none where only the suffix was sent
	Columns []Value `json:"columns"`
}

// Value is a MIB value or an ordinary information element.
type Value struct {
	Name     string `json:"name"`
	OID      string `json:"oid"`      // the object's
	Instance string `json:"instance"` // empty if it cannot be known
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
	Integer     Type = "Integer32"
	OctetString Type = "OctetString"
	OID         Type = "ObjectIdentifier"
	Bits        Type = "Bits"
	IPAddress   Type = "IpAddress"
	Counter32   Type = "Counter32"
	Counter64   Type = "Counter64"
	Gauge       Type = "Gauge32"
	TimeTicks   Type = "TimeTicks"
	Unsigned    Type = "Unsigned32"
)

// Values yields the scalars, each row's index and columns, and the elements.
func (r *Record) Values() iter.Seq[*Value] {
	return func(yield func(*Value) bool) {
		groups := [][]Value{r.Scalars}
		for _, row := range r.Rows {
			groups = append(groups, row.Index, row.Columns)
		}
		for _, group := range append(groups, r.Elements) {
			for i := range group {
				if !yield(&group[i]) {
					return
				}
			}
		}
	}
}

// Find returns the first value with a name, or nil.
func (r *Record) Find(name string) *Value {
	for v := range r.Values() {
		if v.Name == name {
			return v
		}
	}
	return nil
}
