package forward

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// The instances of MIBFLOW-MIB that a forwarded notification gains.
const (
	// Forwarders lists the mediators that it has passed.
	Forwarders oid.OID = mib.Own + "\x03\x01\x00"
	// IPv6Address names a device that snmpTrapAddress can't.
	IPv6Address oid.OID = mib.Own + "\x03\x02\x00"
)

// Identity is who a message is sent as.
type Identity struct {
	Version   snmp.Version
	Community secret.Text
	User      *usm.User
}

// Notification is one that was accepted. It shares no memory with its datagram, and never changes.
type Notification struct {
	Device            netip.Addr
	EngineID, Context string
	Uptime            uint32
	OID               oid.OID
	// Header is that of an SNMPv1 trap, or nil.
	Header *snmp.TrapHeader
	// Varbinds are the device's others, octet for octet: managers pick them by position.
	Varbinds snmp.Varbinds
	// Path is the value of Forwarders that it came with.
	Path string
	// From is what it came as.
	From Identity
}

// size is roughly what it holds of memory.
func (n *Notification) size() int64 { return int64(512 + len(n.OID) + len(n.Varbinds) + len(n.Path)) }

// encoder makes messages, in memory that it reuses.
type encoder struct {
	id         int32
	list, wire []byte
	keys       *usm.Keys // the last that were used
}

// encode returns a trap that is valid until the next call, or nil if SNMPv1 is asked for and can't carry it.
func (e *encoder) encode(n *Notification, as Identity, engine usm.Engine) []byte {
	e.id = e.id%(1<<31-1) + 1
	m := snmp.Message{Version: as.Version, Community: as.Community.Reveal(), PDU: snmp.PDU{Type: snmp.TrapV2, RequestID: e.id}}
	e.list = e.list[:0]
	if as.Version == snmp.V1 {
		var ok bool
		if m.PDU.Trap, ok = n.v1Header(); !ok {
			return nil
		}
		m.PDU.Type = snmp.TrapV1
	} else {
		e.add(snmp.Varbind{Name: snmp.SysUpTime, Type: snmp.TimeTicks, Number: uint64(n.Uptime)})
		e.add(snmp.Varbind{Name: snmp.TrapOID, Type: snmp.ObjectIdentifier, Octets: string(n.OID)})
	}
	e.list = append(e.list, n.Varbinds...)
	// RFC 3584 section 3.1, step 4, for every version. snmpTrapCommunity is left out: it would give the device's secret away.
	if n.Device.Is4() {
		e.add(snmp.Varbind{Name: snmp.TrapAddress, Type: snmp.IPAddress, Octets: string(n.Device.AsSlice())})
	} else {
		e.add(snmp.Varbind{Name: IPv6Address, Type: snmp.OctetString, Octets: string(n.Device.AsSlice())})
	}
	if n.Header != nil && as.Version != snmp.V1 && n.Header.Enterprise != "" && n.enterprise() == "" {
		e.add(snmp.Varbind{Name: snmp.TrapEnterprise, Type: snmp.ObjectIdentifier, Octets: string(n.Header.Enterprise)})
	}
	own := idOf(engine)
	e.add(snmp.Varbind{Name: Forwarders, Type: snmp.OctetString, Octets: n.Path + string(own[:])})
	m.PDU.Varbinds = snmp.Varbinds(snmp.View(e.list))
	if as.Version != snmp.V3 {
		e.wire = m.Append(e.wire[:0])
		return e.wire
	}
	// The sender of a trap is its authoritative engine, and the scope stays the device's (RFC 3412 section 7.1).
	if e.keys == nil || e.keys.User != as.User || e.keys.EngineID != engine.ID {
		e.keys = as.User.Localize(engine.ID)
	}
	m.ID, m.MaxSize, m.Flags, m.ContextEngineID, m.ContextName = e.id, 65507, as.User.Level, n.EngineID, n.Context
	m.USM.Boots, m.USM.Time = engine.Boots, engine.Time(time.Now())
	e.wire = e.keys.Seal(e.wire[:0], m)
	return e.wire
}

func (e *encoder) add(v snmp.Varbind) { e.list = snmp.AppendVarbind(e.list, v) }

// enterprise returns the value of the snmpTrapEnterprise that the notification came with, if any.
func (n *Notification) enterprise() oid.OID {
	for v, list := (snmp.Varbind{}), n.Varbinds; list.Next(&v); {
		if v.Name == snmp.TrapEnterprise && v.Type == snmp.ObjectIdentifier {
			return oid.OID(v.Octets)
		}
	}
	return ""
}

// v1Header is RFC 3584 section 3.2. An SNMPv1 trap keeps its own, with the device for an agent-addr that names none.
func (n *Notification) v1Header() (h snmp.TrapHeader, ok bool) {
	const unknown, enterpriseSpecific = "\x00\x00\x00\x00", 6
	if n.Header != nil {
		h = *n.Header
	} else {
		for v, list := (snmp.Varbind{}), n.Varbinds; list.Next(&v); {
			if v.Type == snmp.Counter64 || (!v.Type.HasValue() && v.Type != snmp.Null && v.Type != snmp.Invalid) {
				return h, false
			}
		}
		parent, last := n.OID.Parent()
		h = snmp.TrapHeader{Enterprise: parent, Generic: enterpriseSpecific, Specific: int32(last)}
		if above, arc := parent.Parent(); parent == snmp.GenericTraps && last >= 1 && last <= enterpriseSpecific {
			h = snmp.TrapHeader{Enterprise: cmp.Or(n.enterprise(), parent), Generic: int32(last) - 1}
		} else if arc == 0 && above != "" {
			h.Enterprise = above
		}
	}
	if h.Agent.Type != snmp.IPAddress || h.Agent.Octets == unknown {
		h.Agent.Octets = unknown
		if n.Device.Is4() {
			h.Agent.Octets = string(n.Device.AsSlice())
		}
	}
	if h.Enterprise == "" && n.Header != nil { // only a generic trap is accepted without one
		h.Enterprise = snmp.GenericTraps
	}
	h.Uptime.Number = uint64(n.Uptime)
	return h, h.Enterprise != ""
}
