package flows

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

const (
	// deviceOctets is room for about 400 templates of 20 fields.
	deviceOctets = 256 << 10
	// modestOctets is more than real exporters need. No other's excess costs a device of this size anything.
	modestOctets  = deviceOctets / 4
	sessionOctets = 384
	maxSessions   = 128

	// A silent exporter keeps its templates for sessionLife, or for idleLife if another needs the room.
	sessionLife = int64(24 * time.Hour)
	idleLife    = int64(10 * time.Minute)
	storeEvery  = int64(time.Hour)
)

func (s *session) size() int {
	size := sessionOctets + 64*len(s.rates)
	for _, t := range s.templates {
		size += t.size()
	}
	for _, all := range s.about {
		for _, a := range all {
			size += a.template.size() + 2*len(a.data)
		}
	}
	return size
}

func (d *Decoder) resize(dev *device) {
	size := 0
	for _, s := range dev.sessions {
		size += s.size()
	}
	d.size, dev.size = d.size+size-dev.size, size
}

// trim keeps a device, and all of them, within their bounds.
func (d *Decoder) trim(address netip.Addr) {
	for dev := d.devices[address]; dev != nil && (dev.size > deviceOctets || len(dev.sessions) > maxSessions); {
		d.shrink(dev)
	}
	for d.size > d.TemplateOctets {
		d.shrink(d.victim())
	}
}

// victim returns who must give way: a device that takes too much, one that has fallen silent, or the latest to come.
func (d *Decoder) victim() *device {
	var largest, idlest, newest *device
	for _, dev := range d.devices {
		if largest == nil || dev.size > largest.size {
			largest = dev
		}
		if idlest == nil || dev.heard < idlest.heard {
			idlest = dev
		}
		if newest == nil || dev.began > newest.began {
			newest = dev
		}
	}
	switch {
	case largest.size > min(modestOctets, d.TemplateOctets/4):
		return largest
	case d.now-idlest.heard > idleLife:
		return idlest
	}
	return newest
}

// shrink takes from a device what it needs least: a session without templates,
// or else the template that it has not sent for longest.
func (d *Decoder) shrink(dev *device) {
	s := slices.MinFunc(dev.sessions, func(a, b *session) int {
		return cmp.Or(cmp.Compare(min(len(a.templates), 1), min(len(b.templates), 1)), cmp.Compare(a.heard, b.heard))
	})
	if len(s.templates) == 0 {
		d.remove(dev, func(other *session) bool { return other == s })
		return
	}
	d.Fault(s.from.Addr(), TemplateLimit, "")
	if len(dev.sessions) > maxSessions {
		d.remove(dev, func(other *session) bool { return other == s })
		return
	}
	var oldest uint16
	for _, other := range dev.sessions {
		for id, t := range other.templates {
			if oldest == 0 || t.refreshed < s.templates[oldest].refreshed {
				s, oldest = other, id
			}
		}
	}
	delete(s.templates, oldest)
	delete(s.about, oldest)
	d.change(dev)
}

func (d *Decoder) remove(dev *device, gone func(*session) bool) {
	before, stored := len(dev.sessions), slices.ContainsFunc(dev.sessions, func(s *session) bool { return gone(s) && len(s.templates) > 0 })
	if dev.sessions = slices.DeleteFunc(dev.sessions, gone); len(dev.sessions) == before {
		return
	}
	if d.resize(dev); stored {
		d.change(dev)
	}
	if len(dev.sessions) > 0 {
		return
	}
	delete(d.devices, dev.address)
	if delete(d.changed, dev.address); dev.stored != 0 {
		d.changed[dev.address] = true
	}
}

// expire forgets, now and then, the exporters that have been silent for long.
func (d *Decoder) expire() {
	if d.now-d.swept < idleLife {
		return
	}
	d.swept = d.now
	for _, dev := range d.devices {
		d.remove(dev, func(s *session) bool { return d.now-max(s.heard, s.lent) > sessionLife })
	}
}
