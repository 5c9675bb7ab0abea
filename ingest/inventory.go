package ingest

import (
	"context"
	"net"
	"net/netip"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/snmp"
)

// fleet is the settings together with the devices that they name. It never changes.
type fleet struct {
	*settings
	devices    []*device
	unresolved []unresolved
	// senders says whose notifications come from an address.
	senders  map[netip.Addr]*sender
	replaced chan struct{} // closed when there is a newer fleet
}

type unresolved struct {
	target *config.Target
	err    error // nil until the first try has ended
}

// sender is a target as its notifications see it.
type sender struct {
	address  netip.Addr
	engineID string // configured
	fromV3   bool   // polls get the engine ID from SNMPv3, which outranks the configured one
	// contexts maps each community that reaches one context to that context.
	contexts map[string]string
}

// inventory keeps the fleet current as the configuration and the DNS change.
// Every node resolves every name, since a device's address decides its partition.
type inventory struct {
	in     *Ingest
	lookup func(ctx context.Context, network, host string) ([]netip.Addr, error)
	fleet  atomic.Pointer[fleet]
	wake   chan struct{}

	mu    sync.Mutex
	hosts map[string]host
}

type host struct {
	address netip.Addr
	err     error
	due     time.Time
}

func newInventory(in *Ingest, c *config.Config) *inventory {
	inv := &inventory{in: in, lookup: net.DefaultResolver.LookupNetIP, wake: make(chan struct{}, 1)}
	inv.rebuild(newSettings(c, nil))
	return inv
}

func (inv *inventory) current() *fleet { return inv.fleet.Load() }

func (inv *inventory) reload(c *config.Config) {
	s := newSettings(c, inv.current().settings)
	inv.mu.Lock()
	defer inv.mu.Unlock()
	inv.rebuild(s)
	select {
	case inv.wake <- struct{}{}:
	default:
	}
}

// rebuild keeps each device whose target has not changed, with all that it has learned.
func (inv *inventory) rebuild(s *settings) {
	old, kept := inv.current(), map[netip.AddrPort][]*device{}
	if old != nil {
		defer close(old.replaced)
		for _, d := range old.devices {
			kept[d.address] = append(kept[d.address], d)
		}
	}
	f := &fleet{settings: s, senders: map[netip.Addr]*sender{}, replaced: make(chan struct{})}
	hosts := map[string]host{}
	for _, t := range s.config.Targets {
		ip, err := netip.ParseAddr(t.Address.Host)
		if err != nil {
			h := inv.hosts[t.Address.Host]
			if hosts[t.Address.Host], ip = h, h.address; !ip.IsValid() {
				f.unresolved = append(f.unresolved, unresolved{t, h.err})
				continue
			}
		}
		address := netip.AddrPortFrom(ip, t.Address.Port)
		same := slices.IndexFunc(kept[address], func(d *device) bool {
			return reflect.DeepEqual(d.target, t) && reflect.DeepEqual(old.config.Credentials[t.Credential], s.config.Credentials[t.Credential])
		})
		if same >= 0 {
			f.devices = append(f.devices, kept[address][same])
		} else {
			f.devices = append(f.devices, newDevice(inv.in, t, address))
		}
		f.addSender(t, ip.WithZone(""))
	}
	for _, d := range f.devices {
		for _, other := range d.target.OtherAddresses {
			if f.senders[other.Addr] == nil { // an address that is polled is a device of its own
				f.senders[other.Addr] = f.senders[d.identity()]
			}
		}
	}
	inv.hosts = hosts
	inv.fleet.Store(f)
}

func (f *fleet) addSender(t *config.Target, address netip.Addr) {
	s := f.senders[address]
	if s == nil {
		s = &sender{address: address}
		f.senders[address] = s
	}
	own := f.config.Credentials[t.Credential]
	if s.fromV3 = s.fromV3 || own.SNMPVersion() == snmp.V3; t.EngineID != "" {
		s.engineID = string(t.EngineID)
	}
	for _, c := range t.Contexts {
		community := f.access(t.Credential, c).Community.Reveal()
		admitted := slices.Contains(f.config.Traps.Credentials, t.Credential) || slices.Contains(f.config.Traps.Credentials, c.Credential)
		if admitted && community != "" && community != own.Community.Reveal() && (c.Credential != "" || !c.Community.Empty()) {
			if s.contexts == nil {
				s.contexts = map[string]string{}
			}
			s.contexts[community] = c.Name
		}
	}
}
