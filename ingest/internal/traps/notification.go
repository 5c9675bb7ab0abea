package traps

import (
	"slices"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// converted is what convert found, and what it left out.
type converted struct {
	trapOID                  oid.OID // empty if the notification has none
	unreadable, null, secret int
}

// convert fills the observation's varbinds: sysUpTime.0, snmpTrapOID.0, then the rest.
func (r *receiver) convert() (c converted) {
	pdu := &r.message.PDU
	r.shown = nil
	var uptime, trapOID snmp.Varbind
	if pdu.Type == snmp.TrapV1 {
		uptime, trapOID = pdu.Trap.Uptime, r.v1TrapOID(&pdu.Trap)
	}
	varbinds := append(r.observation.Varbinds[:0], snmp.Varbind{}, snmp.Varbind{})
	list := pdu.Varbinds
	for v := (snmp.Varbind{}); list.Next(&v); {
		switch {
		case v.Type == snmp.Invalid:
			c.unreadable++
		case !v.Type.HasValue():
			c.null++
		case uptime.Type == snmp.Invalid && names(v.Name, snmp.SysUpTime):
			uptime = v
		case trapOID.Type == snmp.Invalid && v.Type == snmp.ObjectIdentifier && names(v.Name, snmp.TrapOID):
			trapOID = v
		case r.fleet.Secret(&v, r.communities):
			c.secret++
		case pdu.Type == snmp.TrapV1 && ((v.Name == snmp.SysUpTime && v.Number == uptime.Number) || (v.Name == snmp.TrapOID && v.Octets == trapOID.Octets)):
			// It only repeats the trap's header.
		default:
			varbinds = append(varbinds, v)
		}
	}
	if pdu.Type == snmp.TrapV1 { // RFC 3584 section 3.1, step 4, without snmpTrapCommunity
		varbinds = appendMissing(varbinds, snmp.TrapAddress, pdu.Trap.Agent, &c)
		varbinds = appendMissing(varbinds, snmp.TrapEnterprise, oidValue(pdu.Trap.Enterprise), &c)
	}
	uptime.Name, trapOID.Name = snmp.SysUpTime, snmp.TrapOID
	if varbinds[0], varbinds[1] = uptime, trapOID; uptime.Type == snmp.Invalid {
		if varbinds = slices.Delete(varbinds, 0, 1); pdu.Type == snmp.TrapV1 {
			c.unreadable++
		}
	}
	r.observation.Varbinds, c.trapOID = varbinds, oid.OID(trapOID.Octets)
	return c
}

// communities returns those in the present notification's varbinds.
func (r *receiver) communities() *inventory.Communities {
	if r.shown == nil {
		r.shown = &inventory.Communities{}
		list := r.message.PDU.Varbinds
		for v := (snmp.Varbind{}); list.Next(&v); {
			r.shown.Add(&v)
		}
	}
	return r.shown
}

// names reports whether name is a scalar's instance, which some devices send without its .0.
func names(name, instance oid.OID) bool {
	return name == instance || name == instance[:len(instance)-1]
}

func oidValue(o oid.OID) snmp.Varbind {
	if !o.Valid() {
		return snmp.Varbind{}
	}
	return snmp.Varbind{Type: snmp.ObjectIdentifier, Octets: string(o)}
}

func appendMissing(varbinds []snmp.Varbind, name oid.OID, v snmp.Varbind, c *converted) []snmp.Varbind {
	switch {
	case slices.ContainsFunc(varbinds, func(other snmp.Varbind) bool { return other.Name == name }):
	case v.Type == snmp.Invalid:
		c.unreadable++
	default:
		v.Name = name
		return append(varbinds, v)
	}
	return varbinds
}

// v1TrapOID is RFC 3584 section 3.1, steps 2 and 3.
func (r *receiver) v1TrapOID(h *snmp.TrapHeader) snmp.Varbind {
	const enterpriseSpecific = 6
	switch {
	case h.Generic == enterpriseSpecific && h.Enterprise != "":
		r.trapOID = oid.AppendArc(append(append(r.trapOID[:0], h.Enterprise...), 0), uint32(h.Specific))
	case h.Generic >= 0 && h.Generic < enterpriseSpecific:
		r.trapOID = append(append(r.trapOID[:0], snmp.GenericTraps...), byte(h.Generic)+1)
	default:
		r.trapOID = r.trapOID[:0]
	}
	return oidValue(oid.OID(snmp.View(r.trapOID)))
}

// count accounts for the values that a stored notification went without.
func (r *receiver) count(c converted) {
	if c.unreadable+c.null+c.secret == 0 {
		return
	}
	r.metrics.unreadable.Add(float64(c.unreadable))
	r.metrics.null.Add(float64(c.null))
	r.metrics.secret.Add(float64(c.secret))
	if c.unreadable > 0 {
		r.tel.Noisy.Warn("left unreadable values out of a notification",
			zap.Stringer("device", r.observation.Device), zap.Stringer("notification", c.trapOID), zap.Int("values", c.unreadable))
	}
}
