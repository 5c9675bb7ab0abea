package flows

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// borrowAfter is how long a port that has sent no template is given to do so, through a slower ingest node perhaps.
	borrowAfter = int64(2 * time.Second)
	// doubtFor is how long after a restart data waits for a template to be sent again.
	doubtFor = int64(10 * time.Second)
	// portChange is how far a sequence may have moved on, for a new port to count as the same exporter.
	portChange = 10_000
)

// device is an address, or a target with several.
type device struct {
	address  netip.Addr
	sessions []*session
	size     int
	// generation counts the changes of what shapes are made of.
	generation           uint64
	began, heard, stored int64
}

// sessionKey is what templates and sequence numbers belong to (RFC 7011 section 8.4).
type sessionKey struct {
	from    netip.AddrPort
	version uint16
	domain  uint32
}

// sibling reports whether two sessions differ in their port alone.
func (k sessionKey) sibling(other sessionKey) bool {
	return k != other && k.version == other.version && k.domain == other.domain && k.from.Addr() == other.from.Addr()
}

type session struct {
	sessionKey
	began, heard int64
	lent         int64 // when its templates were last used
	templates    map[uint16]*template
	about        map[uint16][]*about // by the template that they are about
	rates        map[rateKey]rate
	clock
	sequence
}

func newSession(key sessionKey, now int64) *session {
	return &session{sessionKey: key, began: now}
}

// session finds a message's. Only a fresh message adds one, or counts as a sign of life.
func (d *Decoder) session(m *message, fresh bool) (*device, *session) {
	key, address := sessionKey{m.of.Datagram.From, m.version, m.domain}, m.of.Device
	dev := d.devices[address]
	if dev == nil {
		dev = &device{address: address, began: m.arrived()}
	}
	var s *session
	if at := slices.IndexFunc(dev.sessions, func(s *session) bool { return s.sessionKey == key }); at >= 0 {
		s = dev.sessions[at]
	} else if s = newSession(key, m.arrived()); fresh {
		s.start = m.sequence
		s.inherit(dev.latestSibling(key))
		dev.sessions, d.devices[address] = append(dev.sessions, s), dev
		d.resize(dev)
	}
	if fresh {
		s.heard, dev.heard = max(s.heard, m.arrived()), max(dev.heard, m.arrived())
		if dev.heard-dev.stored > storeEvery {
			d.changed[address] = true
		}
	}
	return dev, s
}

func (dev *device) latestSibling(key sessionKey) (latest *session) {
	for _, s := range dev.sessions {
		if s.sibling(key) && (latest == nil || s.heard > latest.heard) {
			latest = s
		}
	}
	return latest
}

// change notes that a device has something new to store.
func (d *Decoder) change(dev *device) {
	dev.generation++
	d.changed[dev.address] = true
	d.resize(dev)
}

func (d *Decoder) define(dev *device, s *session, id uint16, t *template) {
	old := s.templates[id]
	doubted := old != nil && old.refreshed < s.restarted && s.restarted <= t.since
	switch {
	case old != nil && old.same(t) && (old.previous == nil || old.previous.since <= t.since):
		old.since = min(old.since, t.since)
		if old.refreshed = max(old.refreshed, t.refreshed); !doubted {
			return
		}
	case old != nil && t.since < old.since:
		if p := old.previous; p == nil || !p.same(t) || t.since < p.since {
			old.previous = t
		}
	default:
		if old != nil {
			old.previous, t.previous = nil, old
			delete(s.about, id)
		}
		if doubted {
			t.since = s.restarted
		}
		if s.templates == nil {
			s.templates = map[uint16]*template{}
		}
		s.templates[id] = t
	}
	d.learned = true
	d.change(dev)
}

// at returns what a template ID meant when a message arrived, or nil if that is not known yet.
func (s *session) at(id uint16, arrived, now int64) *template {
	t := s.templates[id]
	switch {
	case t == nil:
	case arrived < t.since && t.previous != nil:
		if arrived < t.previous.since {
			return nil
		}
		return t.previous
	case arrived < s.restarted && t.since >= s.restarted: // the data is from an earlier life
		return nil
	case arrived >= s.restarted && t.refreshed < s.restarted && now-s.restarted < doubtFor:
		return nil
	}
	return t
}

// owner returns the session whose template a session's data has, or nil. Some
// exporters send templates from another port than data, and a NAT may change the port.
// Others run several exporters at one address, whose templates must not be mixed up.
func (dev *device) owner(s *session, id uint16, now int64) (owner *session) {
	if s.templates[id] != nil {
		return s
	} else if now-s.began < borrowAfter || len(s.templates) > 0 && s.sentData {
		return nil
	}
	lends := func(other *session) bool {
		t := other.templates[id]
		return t != nil && other.sibling(s.sessionKey) && (!t.used || other.heard <= s.began && s.start-other.last < portChange)
	}
	for _, other := range dev.sessions {
		if lends(other) && (owner == nil || other.templates[id].refreshed > owner.templates[id].refreshed) {
			owner = other
		}
	}
	// One that fell silent before the other began has been replaced by it.
	if slices.ContainsFunc(dev.sessions, func(other *session) bool {
		return lends(other) && other.heard > owner.began && !other.templates[id].same(owner.templates[id])
	}) {
		return nil
	}
	return owner
}
