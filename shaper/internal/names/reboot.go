package names

import (
	"net/netip"
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	// jitter is how far two readings of one clock may disagree, through delays on the way.
	jitter = 1000
	// slowStart is how long after its clock started an agent may first answer or notify.
	slowStart = 60_000

	coldStart = snmp.GenericTraps + "\x01"
	warmStart = snmp.GenericTraps + "\x02"
)

// reboot forgets a device's values, since its ports may have other numbers now.
func (s *Store) reboot(address netip.Addr, d *device, seen int64) {
	// A storm of coldStarts costs one write.
	if slices.ContainsFunc(d.scopes, func(sc scope) bool { return len(sc.columns) > 0 || sc.clocked != 0 }) {
		s.changed[address], s.unread = true, append(s.unread, address)
		s.resets++
	}
	for i := range d.scopes {
		sc := &d.scopes[i]
		sc.columns, sc.clocked, sc.boot = nil, 0, 0
	}
	s.resize(d)
	d.rebooted, d.suspect = seen, 0
}

// Unread returns the devices that have come to need a poll since the last call, and how many of them lost their values in a reboot.
func (s *Store) Unread() (devices []netip.Addr, resets int) {
	devices, resets = s.unread, s.resets
	s.unread, s.resets = nil, 0
	return devices, resets
}

// meetEngine is for the first poll of an engine at an address that has had others. It may be a
// second agent. But one that started after the others were last polled has taken their place.
func (s *Store) meetEngine(d *device, h *batch.Header) {
	before := s.resets
	if !slices.ContainsFunc(d.scopes, func(sc scope) bool { return sc.polled >= h.Boot }) {
		s.reboot(h.Device, d, h.Time)
	}
	if s.resets == before && h.Kind != batch.Annotation {
		s.unread = append(s.unread, h.Device)
	}
}

// readClock takes a poll's sysUpTime. One that stands still, as a recording's does, is no reboot.
func (s *Store) readClock(d *device, sc *scope, h *batch.Header) {
	if h.Time < sc.clocked {
		return
	}
	up, before := h.Time-h.Boot, sc.clocked-sc.boot
	if sc.clocked != 0 && (up < before-jitter || up > before+jitter && h.Boot > sc.clocked+jitter) {
		s.reboot(h.Device, d, h.Time)
	}
	if d.suspect != 0 && h.Context == "" {
		if h.Boot < d.suspect+slowStart {
			d.doubted = h.Time
		}
		d.suspect = 0
	}
	sc.clocked, sc.boot = h.Time, h.Boot
}

// Notice looks for a reboot in a notification: in its name, or in a sysUpTime
// that started after the last poll.
func (s *Store) Notice(o *batch.Observation) {
	d := s.device(o.Device)
	if d == nil || o.Time < d.rebooted {
		return
	}
	var boot int64
	for _, v := range o.Varbinds[:min(len(o.Varbinds), 2)] {
		switch {
		case v.Name == snmp.TrapOID && (oid.OID(v.Octets) == coldStart || oid.OID(v.Octets) == warmStart):
			s.reboot(o.Device, d, o.Time)
			return
		case v.Name == snmp.SysUpTime && v.Number != 0:
			boot = o.Time - 10*int64(v.Number)
		}
	}
	// Some agents put another clock in their notifications than the one that they are polled for.
	sc := d.scope(d.agent(&o.Header), "")
	if sc == nil || sc.clocked == 0 || o.Time < sc.clocked || o.Time-d.doubted < Lifetime {
		return
	}
	if suspect := sc.boot; boot > suspect+2*jitter && boot > sc.clocked-slowStart {
		s.reboot(o.Device, d, o.Time)
		d.suspect = suspect
	}
}

// Restarted says that a device's flow exporter was seen to have started anew, at the time boot.
func (s *Store) Restarted(address netip.Addr, seen, boot int64) {
	d := s.devices[address]
	if d == nil || seen < d.rebooted {
		return
	}
	// A poll may have shown the same reboot already. Or one since has shown that only a line card or a process restarted.
	if !slices.ContainsFunc(d.scopes, func(sc scope) bool { return sc.boot >= boot-2*jitter || sc.clocked > boot+slowStart }) {
		s.reboot(address, d, seen)
	}
}
