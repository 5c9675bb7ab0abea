package flows

import (
	"cmp"
	"math"
)

// In milliseconds.
const (
	wrap = 1 << 32 // of an uptime
	// reorder is how far an uptime may go back because datagrams overtook one another.
	reorder = 2000
	// bootTime is how long an exporter's clock may have run before the device could send again.
	bootTime = 600_000
	// maxAhead is how far a flow's time may be past its export, by rounding or by a line card's own clock.
	maxAhead = 86_400_000
	// maxAge is how far from its export a flow may end, before the exporter's start time that we have counts as out of date.
	maxAge = 3_600_000
	// minLife is the least time between two restarts. A start time that moves more often is none.
	minLife = 60_000
)

// clock is what is known of when an exporter started.
type clock struct {
	uptime  uint32 // by the latest header
	clocked int64  // when that arrived
	// init is systemInitTimeMilliseconds, and lastInit the last that was known, of an earlier life perhaps.
	init, lastInit int64
	moved          int64 // when that last went forward, in milliseconds
	restarted      int64 // when a restart came to light
}

// restart puts in doubt what an exporter has said so far. It may have come back with another configuration.
func (d *Decoder) restart(dev *device, s *session, m *message) {
	s.restarted, s.init, s.rates = m.arrived(), 0, nil
	d.change(dev)
}

// inherit lets a restart show although the exporter has come back at another port.
func (s *session) inherit(before *session) {
	if before != nil {
		s.uptime, s.clocked, s.lastInit = before.uptime, before.clocked, before.lastInit
	}
}

// readClock looks for a restart in a message's header.
func (d *Decoder) readClock(dev *device, s *session, m *message) {
	if m.arrived() <= s.clocked {
		return
	}
	now, before, passed := int64(m.uptime), int64(s.uptime), (m.arrived()-s.clocked)/1e6
	wrapped := before+passed > wrap-bootTime && now > before+passed-wrap-reorder-passed/100
	switch {
	case s.clocked == 0:
	case m.version == versionIPFIX:
		// A sequence that starts again says nothing of the device's ports, but the exporter's other facts are in doubt.
		if m.sequence < portChange && s.last > m.sequence+portChange && s.last < math.MaxUint32-portChange {
			d.restart(dev, s, m)
		}
	case now < before-reorder && now < passed+bootTime && !wrapped:
		s.sequence = sequence{holes: s.holes}
		d.restart(dev, s, m)
		d.Restarted(dev.address, m.of.Time, m.of.Time-now)
	}
	s.uptime, s.clocked = m.uptime, m.arrived()
}

// readInit takes a systemInitTimeMilliseconds.
func (d *Decoder) readInit(dev *device, s *session, m *message, init int64) {
	// Some exporters work it out anew each time.
	if init <= 0 || s.init != 0 && max(init-s.init, s.init-init) <= reorder {
		return
	}
	if s.lastInit != 0 && init > s.lastInit+reorder {
		if m.of.Time-s.moved >= minLife {
			d.Restarted(dev.address, m.of.Time, m.of.Time-max(m.exported-init, 0))
		}
		s.moved = m.of.Time
	}
	if s.init == 0 || m.arrived()-dev.stored > idleLife { // a few put each flow's own time here
		d.change(dev)
	}
	s.init, s.lastInit = init, init
}

// absolute returns when the exporter's uptime was then, given what it was at the export.
func (m *message) absolute(atExport uint32, then uint64) int64 {
	ago := int64(atExport - uint32(then))
	if ago > wrap-maxAhead {
		ago -= wrap
	}
	return m.exported - ago
}

// times returns a flow's start and end where it has them only as relative times, and otherwise 0.
func (m *message) times(t *template, v values, init int64) (start, end int64) {
	atExport, known := m.uptime, m.version != versionIPFIX
	if own := int64(v.number(t.initTime)); !known && cmp.Or(own, init) > 0 {
		atExport = uint32(m.exported - cmp.Or(own, init))
		latest := t.last
		if latest < 0 {
			latest = t.first
		}
		age := m.exported - m.absolute(atExport, v.number(latest))
		known = own > 0 || max(age, -age) < maxAge
	}
	one := func(has bool, sinceStart, ago int) int64 {
		switch {
		case has:
		case sinceStart >= 0 && known:
			return max(m.absolute(atExport, v.number(sinceStart)), 0)
		case ago >= 0:
			return max(m.exported-int64(uint32(v.number(ago)))/1000, 0)
		}
		return 0
	}
	return one(t.hasStart, t.first, t.firstAgo), one(t.hasEnd, t.last, t.lastAgo)
}
