// Package collect is an RFC 8038 collector. It gives what exporters send to the
// decoder in package rfc8038, and prints the records for a person or as JSON lines.
package collect

import "github.com/mibflow/mibflow/rfc8038"

// The decoder's types, which FromShaped also makes of what is on the bus.
type (
	Record      = rfc8038.Record
	Kind        = rfc8038.Kind
	Row         = rfc8038.Row
	Value       = rfc8038.Value
	Type        = rfc8038.Type
	Problem     = rfc8038.Problem
	ProblemKind = rfc8038.ProblemKind
)

// The kinds of record.
const (
	Data         = rfc8038.Data
	Notification = rfc8038.Notification
	Options      = rfc8038.Options
)

// The types of MIB values.
const (
	Integer     = rfc8038.Integer32
	OctetString = rfc8038.OctetString
	OID         = rfc8038.ObjectIdentifier
	Bits        = rfc8038.Bits
	IPAddress   = rfc8038.IPAddress
	Counter32   = rfc8038.Counter32
	Counter64   = rfc8038.Counter64
	Gauge       = rfc8038.Gauge32
	TimeTicks   = rfc8038.TimeTicks
	Unsigned    = rfc8038.Unsigned32
)

// The kinds of problem.
const (
	Malformed   = rfc8038.Malformed
	Undecodable = rfc8038.Undecodable
	Gap         = rfc8038.Gap
	Irregular   = rfc8038.Irregular
	Failed      = rfc8038.Failed // also a session that a listener refused
)
