// Package names keeps the last values of the annotated objects of each device in a
// partition, and forgets them when they may be wrong. It does no I/O and reads no
// clock: all times are the observations', in milliseconds since 1970.
package names

import (
	"net/netip"
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
)

const (
	// Lifetime is how long a value is used after it was last read.
	Lifetime = 3_600_000
	// storeEvery is how much of its lifetime an unchanged value may lose in a restart.
	storeEvery = Lifetime / 3
	// deviceOctets keeps a device within one message of the bus.
	deviceOctets = 900 << 10
	// perScope is charged for a scope, and for each of its columns.
	perScope = 200
)

// Store has the devices of one partition. It is not safe for concurrent use.
type Store struct {
	devices     map[netip.Addr]*device
	last        *device // that was looked up, or nil
	lastAddress netip.Addr
	size, limit int
	changed     map[netip.Addr]bool // since the last Changes
	unread      []netip.Addr        // since the last Unread
	resets      int                 // likewise
	swept       int64
	scratch     []byte
}

type device struct {
	scopes []scope // a pointer to one is valid until another is added or removed
	// rebooted is when the last reboot came to light. Nothing earlier is learned or annotated.
	rebooted int64
	// suspect is the boot time that a trap's sysUpTime has called into question, and
	// doubted is when a poll last showed that it was wrong to.
	suspect, doubted int64
	size             int
	stored           int64
}

// scope is one context of one agent. An address may have several agents.
type scope struct {
	engineID, context string
	columns           []column // few, and side by side, since a cache miss costs more than a search
	polled            int64
	// The last reading of sysUpTime: when it was made, and when it says that the agent started.
	clocked, boot int64
}

// New returns an empty store that holds about limit octets at most.
func New(limit int) *Store {
	return &Store{devices: map[netip.Addr]*device{}, changed: map[netip.Addr]bool{}, limit: limit}
}

func (d *device) scope(engineID, context string) *scope {
	for i := range d.scopes {
		if s := &d.scopes[i]; s.context == context && s.engineID == engineID {
			return s
		}
	}
	return nil
}

// column returns nil for an object of which nothing is known, as in a scope that is nil.
func (s *scope) column(object oid.OID) *column {
	if s == nil {
		return nil
	}
	for i := range s.columns {
		if s.columns[i].object == object {
			return &s.columns[i]
		}
	}
	return nil
}

// device returns nil for one that is not known. A notification asks twice in a row.
func (s *Store) device(address netip.Addr) *device {
	if s.last == nil || s.lastAddress != address {
		s.last, s.lastAddress = s.devices[address], address
	}
	return s.last
}

// agent returns the engine whose values an observation may get. A notification's or a
// flow's engine ID may be a guess, which matters only where the address has several agents.
func (d *device) agent(h *batch.Header) string {
	if h.Kind == batch.Poll || h.Kind == batch.Annotation || len(d.scopes) == 0 {
		return h.EngineID
	}
	only := d.scopes[0].engineID
	if slices.ContainsFunc(d.scopes[1:], func(s scope) bool { return s.engineID != only }) {
		return h.EngineID
	}
	return only
}

// View is the values for one observation. It is valid until the store changes.
type View struct {
	own, shared *scope // its context's, and the default context's if that is another
	time        int64
}

// View returns the values that may go on an observation's records.
func (s *Store) View(h *batch.Header) (v View) {
	d := s.device(h.Device)
	if d == nil || h.Time < d.rebooted {
		return v
	}
	engineID := d.agent(h)
	v.own, v.time = d.scope(engineID, h.Context), h.Time
	if h.Context != "" {
		v.shared = d.scope(engineID, "")
	}
	return v
}

// Instances is one object's part of a View.
type Instances struct {
	own, shared *column // as the view's scopes
	time        int64
}

// Of returns an object's instances.
func (v *View) Of(object oid.OID) Instances {
	return Instances{v.own.column(object), v.shared.column(object), v.time}
}

// Get returns an instance. A scalar's suffix is a zero.
func (in *Instances) Get(suffix oid.Suffix) (Value, bool) {
	c := in.own
	i, found := c.find(suffix)
	if !found {
		c = in.shared
		if i, found = c.find(suffix); !found {
			return Value{}, false
		}
	}
	return c.value(i), in.time-c.oldest < Lifetime || in.time-c.read[i] < Lifetime
}

// resize brings the accounts up to date after a device has changed.
func (s *Store) resize(d *device) {
	size := perScope
	for _, sc := range d.scopes {
		size += perScope * (1 + len(sc.columns))
		for i := range sc.columns {
			size += sc.columns[i].size()
		}
	}
	s.size, d.size = s.size+size-d.size, size
}

func (s *Store) room(d *device) int { return min(deviceOctets-d.size, s.limit-s.size) }

// expire frees, now and then, what has had no poll for its lifetime.
func (s *Store) expire(now int64) {
	if now-s.swept < Lifetime/12 {
		return
	}
	s.swept, s.last = now, nil
	for address, d := range s.devices {
		d.scopes = slices.DeleteFunc(d.scopes, func(sc scope) bool { return now-sc.polled >= Lifetime })
		for at := range d.scopes {
			sc := &d.scopes[at]
			for i := range sc.columns {
				sc.columns[i].commit(0, func(in instance) bool { return now-in.read >= Lifetime })
			}
			sc.columns = slices.DeleteFunc(sc.columns, func(c column) bool { return c.len() == 0 })
		}
		s.resize(d)
		if len(d.scopes) == 0 && now-d.rebooted >= Lifetime {
			s.size -= d.size
			delete(s.devices, address)
			s.changed[address] = true
		}
	}
}
