package traps

import (
	"strings"

	"github.com/mibflow/mibflow/ingest/internal/forward"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/snmp"
)

func (r *receiver) forwards() bool { return len(r.fleet.Config.Traps.Forward) > 0 }

// path returns the mediators that the present notification has passed.
func (r *receiver) path() (path string) {
	for i := range r.observation.Varbinds {
		if v := &r.observation.Varbinds[i]; v.Name == forward.Forwarders && v.Type == snmp.OctetString {
			path = v.Octets
		}
	}
	return path
}

// forward passes an accepted notification on, whatever the bus then makes of it.
func (r *receiver) forward(notification oid.OID) {
	m, o := &r.message, &r.observation
	if m.PDU.Type == snmp.InformRequest {
		// Its sender repeats it for as long as the bus has no room.
		if repeated, _ := r.forwardedInforms.begin(r.informID(), r.now); repeated {
			return
		}
	}
	n := &forward.Notification{
		Device: o.Device, EngineID: strings.Clone(o.EngineID), Context: strings.Clone(o.Context), OID: notification.Clone(),
		Varbinds: r.forwardedVarbinds(), Path: strings.Clone(r.path()),
		From: forward.Identity{Version: m.Version, Community: secret.New(strings.Clone(m.Community))},
	}
	if first := &o.Varbinds[0]; first.Name == snmp.SysUpTime {
		n.Uptime = uint32(first.Number)
	}
	if m.Version == snmp.V3 {
		n.From.User = r.keys.User
	}
	if m.PDU.Type == snmp.TrapV1 {
		h := m.PDU.Trap
		h.Enterprise, h.Agent.Octets = h.Enterprise.Clone(), strings.Clone(h.Agent.Octets)
		n.Header = &h
	}
	r.forwarder.Send(n)
}

// forwardedVarbinds copies the varbinds without the secrets, and without those that the forwarder
// writes itself. A manager trusts our word for the device, so we never pass on a stranger's.
func (r *receiver) forwardedVarbinds() snmp.Varbinds {
	var kept strings.Builder
	list := r.message.PDU.Varbinds
	kept.Grow(len(list))
	inHeader := r.message.PDU.Type == snmp.TrapV1
	hasUptime, hasOID := inHeader, inHeader
	for v, rest := (snmp.Varbind{}), list; rest.Next(&v); list = rest {
		switch {
		case !hasUptime && v.Type.HasValue() && names(v.Name, snmp.SysUpTime):
			hasUptime = true
		case !hasOID && v.Type == snmp.ObjectIdentifier && names(v.Name, snmp.TrapOID):
			hasOID = true
		case names(v.Name, snmp.TrapAddress), v.Name == forward.IPv6Address, v.Name == forward.Forwarders:
		case v.Name == "", r.fleet.Secret(&v, r.communities): // without a readable name, there is no telling that it is no secret
		default:
			kept.WriteString(string(list[:len(list)-len(rest)]))
		}
	}
	return snmp.Varbinds(kept.String())
}
