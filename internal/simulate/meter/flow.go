package meter

import (
	"cmp"
	"net"
	"net/netip"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

// The address families of peer addresses. RFC 2064 does not list IPv6.
const (
	IPv4 = 1
	IPv6 = 2
	IPX  = 11
)

// End is one end of a flow. An empty MAC or Address leaves out its columns.
type End struct {
	Interface int32
	MAC       net.HardwareAddr
	Family    int32
	// Address and Mask are octets.
	Address, Mask string
	Port          uint16
}

// IP returns an end with an address and a prefix length, such as 192.0.2.1/32.
func IP(prefix netip.Prefix, port uint16) End {
	a := prefix.Addr()
	e := End{Interface: 1, Family: IPv6, Address: string(a.AsSlice()), Mask: string(net.CIDRMask(prefix.Bits(), a.BitLen())), Port: port}
	if a.Is4() {
		e.Family = IPv4
	}
	return e
}

// Novell returns an end with an IPX network, host and socket.
func Novell(network [4]byte, host [6]byte, socket uint16) End {
	return End{Interface: 1, Family: IPX, Address: string(network[:]) + string(host[:]), Mask: everyBit(10), Port: socket}
}

func everyBit(octets int) string { return strings.Repeat("\xff", octets) }

// Counts are a flow's counters as the meter gives them, before any scale factor.
// To is from the source to the destination. RFC2064 gives their low 32 bits.
type Counts struct {
	ToOctets, ToPDUs, FromOctets, FromPDUs uint64
}

// Flow is a row of flowDataTable.
type Flow struct {
	// RuleSet is the meter's first if it is zero.
	RuleSet      uint32
	Source, Dest End
	// Protocol is the transport type. Zero leaves out the transport columns.
	Protocol uint8
	// The scale factors are how many bits to shift the counters left. RFC 2064's
	// range has no zero, so that edition leaves out a factor of zero.
	PDUScale, OctetScale uint8
	Counts
	// The meter sets these to its uptime.
	FirstTime, LastActiveTime uint32
}

// Put starts a flow at an index, which counts from 1. A flow that had the index
// is gone, as when a meter reuses a record.
func (m *Meter) Put(index uint32, f Flow) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.remove(index)
	f.RuleSet, f.FirstTime = cmp.Or(f.RuleSet, m.config.RuleSets[0]), m.uptime
	m.perSet[f.RuleSet]++
	m.store(index, f)
	m.publishHealth()
}

// Count adds traffic to a flow, and reports whether there is one at that index.
func (m *Meter) Count(index uint32, more Counts) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	f, ok := m.flows[index]
	if ok {
		f.Counts = Counts{f.ToOctets + more.ToOctets, f.ToPDUs + more.ToPDUs, f.FromOctets + more.FromOctets, f.FromPDUs + more.FromPDUs}
		m.store(index, f)
	}
	return ok
}

// Flow returns the flow at an index.
func (m *Meter) Flow(index uint32) (Flow, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f, ok := m.flows[index]
	return f, ok
}

// Reclaim removes the flows that every active reader of their rule set has
// collected: those last active before its flowReaderPreviousTime. A flow without
// such a reader stays. It returns how many went.
func (m *Meter) Reclaim() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	before := len(m.flows)
	for index, f := range m.flows {
		readers, collected := 0, 0
		for _, r := range m.readers {
			if r.Status == active && (m.config.Edition == RFC2064 || r.RuleSet == f.RuleSet) {
				if readers++; f.LastActiveTime < r.PreviousTime {
					collected++
				}
			}
		}
		if readers > 0 && collected == readers {
			m.remove(index)
		}
	}
	m.publishHealth()
	return before - len(m.flows)
}

func (m *Meter) remove(index uint32) {
	if f, ok := m.flows[index]; ok {
		delete(m.flows, index)
		m.perSet[f.RuleSet]--
		m.data.Delete(m.config.Edition.index(index, f))
	}
}

func (m *Meter) store(index uint32, f Flow) {
	f.LastActiveTime = m.uptime
	m.flows[index] = f
	m.data.Put(m.config.Edition.index(index, f), m.uptime, m.config.Edition.columns(index, f)...)
}

func (e Edition) index(index uint32, f Flow) oid.Suffix {
	if e == RFC2064 {
		return simulate.Index(index)
	}
	return simulate.Index(f.RuleSet, index)
}

func (e Edition) columns(index uint32, f Flow) []snmp.Varbind {
	const current = 2
	counter := snmp.Counter64
	row := append(e.endColumns(4, f.Source, f.Protocol), e.endColumns(14, f.Dest, f.Protocol)...)
	if row = append(row, integer(3, current)); e == RFC2064 {
		counter, row = snmp.Counter32, append(row, integer(1, int32(index)), integer(26, int32(f.RuleSet)))
	}
	for i, scale := range []uint8{f.PDUScale, f.OctetScale} {
		if scale != 0 || e == RFC2720 {
			row = append(row, integer(uint32(24+i), int32(scale)))
		}
	}
	for i, n := range []uint64{f.ToOctets, f.ToPDUs, f.FromOctets, f.FromPDUs} {
		row = append(row, simulate.Number(DataEntry.Child(uint32(27+i)), counter, n))
	}
	return append(row,
		simulate.Number(DataEntry.Child(31), snmp.TimeTicks, uint64(f.FirstTime)),
		simulate.Number(DataEntry.Child(32), snmp.TimeTicks, uint64(f.LastActiveTime)),
	)
}

// endColumns returns the ten columns of one end, which start at first.
func (e Edition) endColumns(first uint32, end End, protocol uint8) []snmp.Varbind {
	row := []snmp.Varbind{integer(first, end.Interface)}
	address := func(column uint32, kind int32, octets, mask string) {
		row = append(row, integer(column, kind), simulate.Text(DataEntry.Child(column+1), octets), simulate.Text(DataEntry.Child(column+2), mask))
	}
	if len(end.MAC) > 0 {
		medium := int32(7) // ethernet, an ifType
		if e == RFC2064 {
			medium = 6 // ieee802, an address family
		}
		address(first+1, medium, string(end.MAC), everyBit(len(end.MAC)))
	}
	if end.Address != "" {
		address(first+4, end.Family, end.Address, end.Mask)
	}
	if protocol != 0 {
		address(first+7, int32(protocol), string([]byte{byte(end.Port >> 8), byte(end.Port)}), everyBit(2))
	}
	return row
}

func integer(column uint32, n int32) snmp.Varbind {
	return simulate.Integer(DataEntry.Child(column), n)
}
