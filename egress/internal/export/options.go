// Package export turns batches of rows into the IPFIX messages of one
// observation domain of one transport session: the forms, filters, templates
// and message packing of docs/export-format.md. It does no I/O and reads no clock.
package export

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// Options is what an Encoder knows of its collector and its transport session.
type Options struct {
	Collector *content.Options
	Domain    uint32
	// Catalog returns the present catalog, which a reload may replace.
	Catalog func() *mib.Catalog
	// Unmapped, which may be nil, is told of objects that the mapped form leaves out.
	Unmapped func(object oid.OID, why Reason)

	// MessageSize bounds a message. Only what can't be split may pass it, up to LargestMessage.
	MessageSize, LargestMessage int
	// Datagrams says that messages may be lost, so that templates are refreshed
	// and never withdrawn (RFC 7011 section 8.4).
	Datagrams bool
	// SCTP says that the domain has one ordered SCTP stream (RFC 6526).
	SCTP bool
}

// Reason says why an observation or a value was not exported.
type Reason uint8

// The reasons.
const (
	Filtered       Reason = iota // by the collector's include and exclude rules
	Empty                        // a poll that found nothing
	Unsupported                  // by the program that the collector's key for names
	Unmapped                     // the object, or one in its INDEX, has no element
	TypeMismatch                 // the device's type doesn't fit the object's element
	RepeatedObject               // a column that contradicts the INDEX object that has its element
	NoFlowElement                // a meter's column that a flow record has no place for
	TooLarge                     // for any message
	TemplateLimit                // no template ID is free, and over UDP none can be withdrawn

	// Reasons is how many there are.
	Reasons
)

// String returns the reason as a metric label.
func (r Reason) String() string {
	return [...]string{"filtered", "empty", "unsupported", "unmapped", "type_mismatch", "repeated_object", "no_flow_element", "too_large", "template_limit"}[r]
}

// Counts says what became of a batch.
type Counts struct {
	Observations, Records, Messages int
	Oversize                        int // messages larger than MessageSize
	Escaped                         int // strings that were not UTF-8
	Defined, Withdrawn              int // templates; a refresh is not counted
	// Dropped counts whole observations, and ValuesDropped what others lost.
	Dropped, ValuesDropped [Reasons]int
	NotSent                NotSent
	// Unkept counts the observations that leave from our own address, and UnkeptDevice has an example of each.
	Unkept       [Unkepts]int
	UnkeptDevice [Unkepts]netip.Addr
}

// NotSent counts the records that were made but could not be sent, and the
// traffic that the meter flows among them describe (RFC 7011 section 4.3).
type NotSent struct {
	Records, Packets, Octets uint64
	First, Last              time.Time
}

// Add adds later losses.
func (n *NotSent) Add(more NotSent) {
	if more.Records == 0 {
		return
	}
	if n.Records == 0 {
		n.First = more.First
	}
	n.Records, n.Packets, n.Octets, n.Last = n.Records+more.Records, n.Packets+more.Packets, n.Octets+more.Octets, more.Last
}

// Run is consecutive messages that need the same reliability.
type Run struct {
	End      int // in Output.Messages
	Reliable bool
}

// Output is the result of encoding one batch. Using it again reuses its memory.
type Output struct {
	Messages []byte
	// Runs cover Messages. All are reliable unless the collector has an SCTP lifetime.
	Runs []Run
	// Parts cover the Messages of a batch too, where source addresses are kept.
	Parts  []Part
	Counts Counts
	// Next is the header of the domain's next message.
	Next ipfix.Header

	observations []batch.Shaped
	rows         []batch.Row
}

// read decodes a whole batch, so that a bad one is found before any of it is exported.
func (out *Output) read(reader *batch.RowReader, message []byte) error {
	out.observations, out.rows = out.observations[:0], out.rows[:0]
	for reader.Reset(message); ; {
		// The rows are read into their place, and copied only while the memory for them grows.
		start := len(out.rows)
		next := batch.Shaped{Rows: out.rows[start:]}
		if !reader.Next(&next) {
			return reader.Err()
		}
		if end := start + len(next.Rows); end <= cap(out.rows) {
			out.rows = out.rows[:end]
		} else {
			out.rows = append(out.rows, next.Rows...)
		}
		next.Rows = slices.Clip(out.rows[start:])
		out.observations = append(out.observations, next)
	}
}
