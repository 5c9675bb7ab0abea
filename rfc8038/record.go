package rfc8038

import (
	"iter"
	"net/netip"
	"time"

	"github.com/mibflow/mibflow/internal/naming"
)

// Kind tells what a record is about.
type Kind string

// The kinds of record.
const (
	Data         Kind = "data"         // polled values, or any exporter's flow
	Notification Kind = "notification" // a record with snmpTrapOID
	Options      Kind = "options"      // about the export itself, such as reliability statistics
)

// Record is one IPFIX data record. It shares no memory with the message, so it may
// be kept. What the exporter did not send is zero. OIDs are dotted, without a leading dot.
type Record struct {
	Kind Kind `json:"kind"`
	// Time is the observation's, or else the message's export time, in UTC.
	Time     time.Time  `json:"time"`
	FlowID   uint64     `json:"flow_id,string"` // the same in all records of one poll or notification
	Device   netip.Addr `json:"device"`         // where the values were observed: the original exporter
	EngineID string     `json:"engine_id"`      // of the SNMP context, in hexadecimal
	Context  string     `json:"context"`        // the SNMP context's name
	Domain   uint32     `json:"domain"`         // the observation domain
	Exporter string     `json:"exporter"`       // the Decoder's
	Captured string     `json:"captured"`       // mibCaptureTimeSemantics: begin, end, export or average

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
	Empty   bool    `json:"empty"`  // this stands for a table without rows
	Index   []Value `json:"index"`  // none where only the suffix was sent
	Columns []Value `json:"columns"`
}

// Values yields the scalars, each row's index and columns, and the elements.
func (r *Record) Values() iter.Seq[*Value] {
	return func(yield func(*Value) bool) {
		if r == nil {
			return
		}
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

// Find returns the first value with a name, or nil, on which a Value's
// accessors report false.
func (r *Record) Find(name string) *Value {
	for v := range r.Values() {
		if v.Name == name {
			return v
		}
	}
	return nil
}

func rowOf(r naming.Row) Row {
	return Row{
		Table: r.Table, Entry: r.Entry, OID: r.OID, Suffix: r.Suffix, Empty: r.Empty,
		Index: valuesOf(r.Index), Columns: valuesOf(r.Columns),
	}
}
