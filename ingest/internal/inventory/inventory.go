// Package inventory knows which devices there are and how to reach them: the
// configuration in the form that ingest looks things up in, and the addresses of
// the targets' host names.
package inventory

import (
	"context"
	"net"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/pause"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Inventory keeps the fleet current as the configuration, the lists and the DNS change.
// Every node resolves every name, since a device's address decides its partition.
type Inventory struct {
	tel    telemetry.Telemetry
	lookup func(ctx context.Context, network, host string) ([]netip.Addr, error)
	fleet  atomic.Pointer[Fleet]
	wake   chan struct{}

	mu    sync.Mutex
	hosts map[string]host
	// The fleet's configuration is written with the lists' targets added. devices has the entry of each of those.
	written *config.Config
	lists   map[string]List
	devices []*Device
}

type host struct {
	address netip.Addr
	err     error
	due     time.Time
}

// New returns an inventory that has resolved no name yet.
func New(c *config.Config, tel telemetry.Telemetry) *Inventory {
	inv := &Inventory{tel: tel, lookup: net.DefaultResolver.LookupNetIP, wake: make(chan struct{}, 1), written: c}
	inv.rebuild(newSettings(c, nil))
	return inv
}

// Current returns the latest fleet.
func (inv *Inventory) Current() *Fleet { return inv.fleet.Load() }

// Reload replaces the fleet by that of another configuration.
func (inv *Inventory) Reload(c *config.Config) {
	inv.mu.Lock()
	defer inv.mu.Unlock()
	inv.written = c
	inv.combine()
}

// SetLists replaces the lists of the inventories and of discovery, by name.
func (inv *Inventory) SetLists(lists map[string]List) {
	inv.mu.Lock()
	defer inv.mu.Unlock()
	inv.lists = lists
	inv.combine()
}

func (inv *Inventory) combine() {
	c, devices := withLists(inv.written, inv.lists)
	inv.devices = devices
	inv.rebuild(newSettings(c, inv.Current().Settings))
	pause.Wake(inv.wake)
}

func (inv *Inventory) rebuild(s *Settings) {
	old, kept := inv.Current(), map[netip.AddrPort][]*Target{}
	if old != nil {
		defer close(old.Replaced)
		for _, t := range old.Targets {
			kept[t.Address] = append(kept[t.Address], t)
		}
	}
	f := &Fleet{Settings: s, Senders: map[netip.Addr]*Sender{}, Replaced: make(chan struct{})}
	hosts, claimed, written := map[string]host{}, claims{}, len(inv.written.Targets)
	for i, t := range s.Config.Targets {
		ip, err := netip.ParseAddr(t.Address.Host)
		if err != nil {
			h := inv.hosts[t.Address.Host]
			hosts[t.Address.Host], ip = h, h.address
			if !ip.IsValid() {
				f.Unresolved = append(f.Unresolved, Unresolved{t, h.err})
				continue
			}
		}
		address := netip.AddrPortFrom(ip, t.Address.Port)
		if i >= written && claimed.cover(inv.devices[i-written], address) {
			if !claimed[address] {
				inv.tel.Noisy.Info("a discovered device is left out, since another of its addresses is a target", zap.Stringer("address", address))
			}
			continue
		} else if inv.devices != nil {
			claimed.add(t, address)
		}
		same := slices.IndexFunc(kept[address], func(before *Target) bool {
			return reflect.DeepEqual(before.Config, t) && reflect.DeepEqual(old.Config.Credentials[t.Credential], s.Config.Credentials[t.Credential])
		})
		if same >= 0 {
			f.Targets = append(f.Targets, kept[address][same])
		} else {
			f.Targets = append(f.Targets, &Target{t, address})
		}
		f.addSender(t, ip.WithZone(""))
	}
	for _, t := range f.Targets {
		for _, other := range t.Config.OtherAddresses {
			if f.Senders[other.Addr] == nil { // an address that is polled is a device of its own
				f.Senders[other.Addr] = f.Senders[t.Identity()]
			}
		}
	}
	inv.hosts = hosts
	inv.fleet.Store(f)
}
