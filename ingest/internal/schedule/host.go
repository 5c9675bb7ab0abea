package schedule

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
)

// host is the targets at one address. Each port is a device of its own, but
// records have no port, so their engine IDs must tell them apart.
//
// One port, the first, has the identity that it would have alone, and gives it to
// the address's notifications. Which one is on the bus, so adding another changes nothing for it.
type host struct {
	devices  []*device // in the order of inventory.ComparePorts
	settings *inventory.Settings
	askFirst sync.Once

	mu     sync.Mutex
	claims []claim
}

type claim struct {
	engineID string // "" is the place of the first
	port     uint16
	at       time.Time
}

// claimEvery keeps a claim from expiring out of the bus.
const claimEvery = 24 * time.Hour

// groupDevices gives the devices at each address their host, and those at each port their gates.
func (s *Scheduler) groupDevices(settings *inventory.Settings) {
	byAddress, limits := map[netip.Addr][]*device{}, map[netip.AddrPort]int{}
	for _, d := range s.devices {
		byAddress[d.identity()] = append(byAddress[d.identity()], d)
		limits[d.address] = min(cmp.Or(limits[d.address], d.target.DeviceConcurrency), d.target.DeviceConcurrency)
	}
	for address, g := range s.gates {
		if limits[address] == 0 {
			delete(s.gates, address)
		} else {
			g.setLimit(limits[address], cap(s.permits.all))
		}
	}
	for _, devices := range byAddress {
		slices.SortStableFunc(devices, func(a, b *device) int { return inventory.ComparePorts(a.address.Port(), b.address.Port()) })
		if old := devices[0].host.Load(); old != nil && slices.Equal(old.devices, devices) {
			continue
		}
		h := &host{devices: devices}
		if len(devices) > 1 {
			h.settings = settings
		}
		for _, d := range devices {
			d.host.Store(h)
		}
	}
}

func (h *host) at(port uint16) *device {
	i, found := slices.BinarySearchFunc(h.devices, port, func(d *device, port uint16) int { return inventory.ComparePorts(d.address.Port(), port) })
	if !found {
		return nil
	}
	return h.devices[i]
}

// owner returns the port that has an engine ID. If none of today's targets has, it goes to newcomer.
func (h *host) owner(ctx context.Context, engineID string, newcomer uint16) uint16 {
	h.mu.Lock()
	defer h.mu.Unlock()
	same := func(c claim) bool { return c.engineID == engineID }
	if i := slices.IndexFunc(h.claims, same); i >= 0 && time.Since(h.claims[i].at) < claimEvery {
		return h.claims[i].port
	}
	d := h.devices[0]
	key := fmt.Sprintf("port.%.16x", sha256.Sum256(append(d.identity().AsSlice(), engineID...)))
	value, err := d.Bus.Recall(ctx, key)
	stored, _ := strconv.ParseUint(string(value), 10, 16)
	port := newcomer
	if h.at(uint16(stored)) != nil {
		port = uint16(stored)
	}
	// Most devices are alone at the standard port, which is first unless the bus says otherwise.
	implied := value == nil && engineID == "" && port == inventory.StandardPort
	unchanged := uint16(stored) == port && len(h.devices) == 1 && h.claims == nil // a start need not write every key again
	if err == nil && !implied && !unchanged {
		err = d.Bus.RememberUnsynced(ctx, key, strconv.AppendUint(nil, uint64(port), 10))
	}
	if err != nil {
		d.tel.Noisy.Warn("could not settle which port has an address's identity, and will try again", d.fields(zap.Error(err))...)
		return port
	}
	if len(h.claims) > 2*len(h.devices) { // a device may keep changing its ID
		h.claims = h.claims[:0]
	}
	h.claims = append(slices.DeleteFunc(h.claims, same), claim{engineID, port, time.Now()})
	return port
}

// ownEngineID is what the device or the configuration says, or "".
func (d *device) ownEngineID() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return cmp.Or(string(d.target.ContextEngineID), d.agent.EngineID(), string(d.target.EngineID), d.found.engineID)
}

// currentEngineID is called once the device has answered. If no survey has got
// through yet, it asks now, or the device's first records would get another ID than later ones.
func (d *device) currentEngineID(ctx context.Context, s *inventory.Settings) string {
	h := d.host.Load()
	first := h.at(h.owner(ctx, "", h.devices[0].address.Port()))
	isFirst := first.address.Port() == d.address.Port()
	if d.ownEngineID() == "" && !d.identified() && d.identify(ctx, s) != nil {
		d.mu.Lock()
		d.found.identified = true // until the next survey; asking at every poll would slow them all
		if isFirst {
			d.found.engineID = d.Directory.Learned(d.identity())
		}
		d.mu.Unlock()
	}
	engineID := d.ownEngineID()
	switch {
	case d.target.ContextEngineID != "" && len(h.devices) > 1: // one of several behind a proxy
	case isFirst:
		engineID = cmp.Or(engineID, contexts.Derive(d.identity()))
		d.Directory.Learn(ctx, d.identity(), engineID)
	case engineID == "" || (engineID != string(d.target.EngineID) && !h.hasAlone(ctx, d, first, engineID)):
		engineID = contexts.DeriveWithPort(netip.AddrPortFrom(d.identity(), d.address.Port()))
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.engineID = engineID
	return engineID
}

// hasAlone reports whether a device may keep its engine ID, which a clone at another port may have too.
func (h *host) hasAlone(ctx context.Context, d, first *device, engineID string) bool {
	h.askFirst.Do(func() {
		if !first.identified() {
			_ = first.identify(ctx, h.settings) // its own survey tells of a failure
		}
	})
	if first.ownEngineID() == engineID {
		h.owner(ctx, engineID, first.address.Port()) // for when it can't be asked
		return false
	}
	return h.owner(ctx, engineID, d.address.Port()) == d.address.Port()
}
