package recent

import (
	"cmp"
	"container/list"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
)

// These are in milliseconds, as observations' times are.
const (
	sweepEvery = 60_000
	// lifetime outlasts a daily poll. While room is short, a device that has been silent for shortLifetime makes way.
	lifetime      = 25 * 3600_000
	shortLifetime = 3600_000
)

// deviceOctets is a device's own size, with its places in the map and the list.
const deviceOctets = 320

// devices keeps those that came first, and those that somebody has looked at. If the
// latest took the place of the oldest, a large network would have no device with two polls.
type devices struct {
	mu        sync.Mutex
	byAddress map[netip.Addr]*device
	// order has the one that was opened last at its front, and the next to go at its back.
	order         list.List
	octets, limit int
	swept         int64
	writer        batch.RowWriter
	columns       columnCache
}

type device struct {
	address netip.Addr
	place   *list.Element
	sources map[sourceKey]*source
	heard   int64
	octets  int
	// cut says that a profile was left out, for want of room.
	cut bool
}

func (ds *devices) init(limit int) { ds.limit, ds.byAddress = limit, map[netip.Addr]*device{} }

// crowded leaves those that are kept some room to grow, so that none comes and goes with each poll.
func (ds *devices) crowded() bool { return ds.octets > ds.limit/8*7 }

func (ds *devices) keep(o *batch.Shaped) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	if max(o.Time-ds.swept, ds.swept-o.Time) > sweepEvery {
		ds.sweep(o.Time)
	}
	d := ds.byAddress[o.Device]
	if d == nil {
		if ds.crowded() || o.Continued {
			return
		}
		d = ds.add(o.Device, o.Time)
	}
	d.heard = max(d.heard, o.Time)
	// No device has more than a sixth of the room.
	room, key := ds.limit/6-d.octets, sourceKey{o.EngineID, o.Context, o.Profile}
	s := d.sources[key]
	if s == nil {
		if room -= key.octets(); room < 0 {
			d.cut = true
			return
		}
		s = &source{}
		d.sources[sourceKey{strings.Clone(key.engineID), strings.Clone(key.context), strings.Clone(key.profile)}] = s
		ds.grow(d, key.octets())
	}
	before := s.octets()
	if s.admit(&o.Header) {
		if s.readClock(&o.Header) {
			d.rebooted(key)
		}
		s.keepRates(o, &ds.columns, room+before-s.octets())
		// One huge table leaves room for the device's other polls.
		s.latest.add(o, &ds.writer, min(room+before-s.octets(), ds.limit/18-s.latest.octets))
	}
	ds.grow(d, s.octets()-before)
	ds.shrink()
}

// rebooted tells the profiles that have no sysUpTime of their own.
func (d *device) rebooted(seenBy sourceKey) {
	for key, s := range d.sources {
		if key == seenBy || s.clocked == 0 && key.engineID == seenBy.engineID {
			s.reboots++
		}
	}
}

func (ds *devices) add(address netip.Addr, now int64) *device {
	d := &device{address: address, sources: map[sourceKey]*source{}, heard: now}
	d.place, ds.byAddress[address] = ds.order.PushBack(d), d
	ds.grow(d, deviceOctets)
	return d
}

func (ds *devices) grow(d *device, octets int) {
	d.octets += octets
	ds.octets += octets
}

func (ds *devices) remove(d *device) {
	ds.order.Remove(d.place)
	delete(ds.byAddress, d.address)
	ds.octets -= d.octets
}

func (ds *devices) shrink() {
	for ds.octets > ds.limit {
		ds.remove(ds.order.Back().Value.(*device))
	}
}

func (ds *devices) sweep(now int64) {
	ds.swept = now
	// A map keeps the size that it once had, so those that are left move to a new one.
	all, crowded := ds.byAddress, ds.crowded()
	ds.byAddress = make(map[netip.Addr]*device, len(all))
	for address, d := range all {
		if silence := now - d.heard; silence > lifetime || silence > shortLifetime && crowded {
			ds.remove(d)
			continue
		}
		ds.byAddress[address] = d
		maps.DeleteFunc(d.sources, func(key sourceKey, s *source) bool {
			old := now-s.latest.time > lifetime
			if old {
				d.cut = false
				ds.grow(d, -key.octets()-s.octets())
			}
			return old
		})
	}
}

// Device is what is kept of one.
type Device struct {
	// Polls are in the order of their times.
	Polls []Poll
	// Cut says that rows or ports were left out, for want of room. Crowded says that new devices are.
	Cut, Crowded bool
}

// Open returns the polls of an address, and of one SNMP engine there unless engineID is
// empty. From now on the device is the last to make room for others.
func (s *Store) Open(address netip.Addr, engineID string) Device {
	ds := &s.devices
	ds.mu.Lock()
	defer ds.mu.Unlock()
	d := ds.byAddress[address]
	if d == nil {
		d = ds.add(address, 0)
	}
	if len(d.sources) == 0 {
		d.heard = time.Now().UnixMilli()
	}
	ds.order.MoveToFront(d.place)
	ds.shrink()
	found := Device{Cut: d.cut, Crowded: ds.crowded()}
	for key, s := range d.sources {
		if engineID == "" || key.engineID == engineID {
			found.Polls, found.Cut = s.appendPolls(found.Polls), found.Cut || s.latest.cut || s.crowded
		}
	}
	found.Polls = sorted(found.Polls)
	return found
}

// Polls returns the polls of a network's devices, or of all if it is not valid, in the order of their times.
func (s *Store) Polls(network netip.Prefix) (polls []Poll) {
	s.devices.mu.Lock()
	for address, d := range s.devices.byAddress {
		if !network.IsValid() || network.Contains(address) {
			for _, source := range d.sources {
				polls = source.appendPolls(polls)
			}
		}
	}
	s.devices.mu.Unlock()
	return sorted(polls)
}

func sorted(polls []Poll) []Poll {
	slices.SortFunc(polls, func(a, b Poll) int { return cmp.Compare(a.Time, b.Time) })
	return polls
}
