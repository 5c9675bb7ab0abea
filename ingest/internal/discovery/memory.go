package discovery

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/config"
)

const (
	// A device keeps its address through one silent sweep, since to a collector a new address is a new device.
	missesToMove = 2
	// Time alone forgets no device, or a pause of ours and one lost sweep would forget them all.
	missesToForget = 3
)

// addressesOf returns where a device has answered, its own address first.
func addressesOf(d *inventory.Device) []netip.AddrPort {
	own, _ := netip.ParseAddrPort(d.Address) // what can't be read is in no network, and so is dropped
	all := []netip.AddrPort{own}
	for _, other := range d.Others {
		all = append(all, netip.AddrPortFrom(other, own.Port()))
	}
	return all
}

// memory is the last list, as a sweep's findings are set against it.
type memory struct {
	config   *config.Config
	byOwn    map[netip.AddrPort]*inventory.Device
	byOther  map[netip.AddrPort]*inventory.Device
	answered map[netip.AddrPort]bool
	// holders counts the devices that say they have an address, or answer at it.
	holders map[netip.Addr]int
}

// update returns the devices that were found, and those that have not been silent for long.
func update(c *config.Config, last []inventory.Device, found [][]*answer, now time.Time) (devices []inventory.Device) {
	m := memory{c, map[netip.AddrPort]*inventory.Device{}, map[netip.AddrPort]*inventory.Device{}, map[netip.AddrPort]bool{}, map[netip.Addr]int{}}
	for _, d := range last {
		if all := addressesOf(&d); c.DiscoveryOf(all[0], d.Credential) != nil {
			m.byOwn[all[0]] = &d
			for _, other := range all[1:] {
				m.byOther[other] = &d
			}
		}
	}
	for _, answers := range found {
		claimed := map[netip.Addr]bool{}
		for _, a := range answers {
			m.answered[a.address], claimed[a.address.Addr()] = true, true
			for _, held := range a.holds {
				claimed[held] = true
			}
		}
		for address := range claimed {
			m.holders[address]++
		}
	}
	for _, answers := range found {
		d := m.device(answers)
		d.Seen = now
		devices = append(devices, d)
	}
	for _, own := range sorted(m.byOwn) {
		d := *m.byOwn[own]
		d.Missed++
		d.Others = slices.DeleteFunc(slices.Clone(d.Others), func(other netip.Addr) bool { return m.answered[netip.AddrPortFrom(other, own.Port())] })
		if !m.answered[own] && (d.Missed < missesToForget || now.Sub(d.Seen) < c.DiscoveryOf(own, d.Credential).ForgetAfter) {
			devices = append(devices, d)
		}
	}
	return devices
}

// device makes one of its answers.
func (m *memory) device(answers []*answer) inventory.Device {
	best := slices.MinFunc(answers, func(a, b *answer) int { return m.rank(a) - m.rank(b) })
	d := inventory.Device{Address: best.address.String(), Name: best.label, Credential: best.credential}
	if m.byOwn[best.address] == nil {
		if before := m.takeSilent(answers); before != nil && before.Missed+1 < missesToMove {
			d.Address, d.Credential, d.Missed = before.Address, before.Credential, before.Missed+1
		}
	}
	for _, a := range answers {
		if a.address.String() != d.Address {
			d.Others = append(d.Others, a.address.Addr())
		}
	}
	for _, held := range best.holds {
		// Every host has 127.0.0.1, though only one may have been found.
		if m.holders[held] == 1 && held.IsLoopback() == best.address.Addr().IsLoopback() && held != best.address.Addr() {
			d.Holds = append(d.Holds, held)
		}
	}
	return d
}

// rank prefers the address that a device had, and then one in its own table, which a standby group's seldom is.
func (m *memory) rank(a *answer) int {
	switch before := m.byOwn[a.address]; {
	case before != nil && before.Name == a.label:
		return 0
	case before != nil:
		return 1
	case slices.Contains(a.holds, a.address.Addr()):
		return 2
	}
	return 3
}

// takeSilent returns the device that answered at one of these addresses too, and is now silent at its own.
func (m *memory) takeSilent(answers []*answer) *inventory.Device {
	for _, a := range answers {
		before := m.byOther[a.address]
		if before == nil || before.Name != a.label {
			continue
		}
		if own := addressesOf(before)[0]; !m.answered[own] && m.byOwn[own] != nil {
			delete(m.byOwn, own)
			return before
		}
	}
	return nil
}
