// Package content has the options of the IPFIX encoder that a user chooses: what
// a collector gets, and in which form. The configuration fills them in, and
// egress reads them.
package content

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/oid"
)

// The values of Options.Form.
const (
	FormRow     = "row"
	FormTable   = "table"
	FormIndexed = "indexed"
	FormMapped  = "mapped"
)

// The values of Options.Context.
const (
	ContextRecord  = "record"
	ContextOptions = "options"
)

// The values of Rules.Kinds.
const (
	Polls         = "polls"
	Notifications = "notifications"
	Flows         = "flows"
)

// Options says what one collector gets.
type Options struct {
	Form    string
	Context string           // where the SNMP context goes
	Mapping *mapping.Mapping // of the mapped form
	Labels  bool             // the mapped form has the text for enumerations and notifications too
	For     Product

	Include, Exclude Rules
	MeterFlows       bool // a meter's flows go out as flow records
	PollStatus       bool // a record says how each poll ended
	TypeOptions      bool
	Descriptions     bool

	MaxTemplates    int
	TemplateRefresh time.Duration
	// Abandonable says that SCTP may give up data records (RFC 6526).
	Abandonable bool
}

// Rules select observations and objects (RFC 8038 section 10).
type Rules struct {
	Kinds                  []string
	Objects, Notifications Subtrees
	Devices                Networks
	Contexts               []string
}

// Subtrees is a set of OIDs, each with all that is below it.
type Subtrees []oid.OID

// Cover reports whether o is in any of the subtrees.
func (s Subtrees) Cover(o oid.OID) bool { return slices.ContainsFunc(s, o.Under) }

// Networks is a set of IP prefixes.
type Networks []netip.Prefix

// Contain reports whether any of the networks holds address.
func (n Networks) Contain(address netip.Addr) bool {
	address = address.Unmap()
	return slices.ContainsFunc(n, func(network netip.Prefix) bool { return network.Contains(address) })
}
