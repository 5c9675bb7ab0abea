package inventory

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Fleet is the settings together with the targets that they name. It never changes.
type Fleet struct {
	*Settings
	Targets    []*Target
	Unresolved []Unresolved
	// Senders says whose notifications come from an address.
	Senders map[netip.Addr]*Sender
	// Replaced is closed when there is a newer fleet.
	Replaced chan struct{}
}

// Target is a configured target at one address. One that does not change is the
// same pointer in every fleet, so that what was learned of it can be kept.
type Target struct {
	Config  *config.Target
	Address netip.AddrPort
}

// Identity is the address that the device's records carry.
func (t *Target) Identity() netip.Addr { return t.Address.Addr().WithZone("") }

// Unresolved is a target whose host name has no address.
type Unresolved struct {
	Config *config.Target
	Err    error // nil until the first try has ended
}

// Sender is a target as its notifications see it.
type Sender struct {
	Address        netip.Addr
	Name, EngineID string // configured
	// FromV3 says that the engine ID which polls have learned outranks the configured
	// one: they get it from SNMPv3, or targets at several ports could each give one.
	FromV3 bool
	port   uint16 // of the target that EngineID is from
	// Contexts maps each community that reaches one context to that context.
	Contexts map[string]string
}

// NameOf returns a device's configured name, if that is an annotation.
func (f *Fleet) NameOf(device netip.Addr) string {
	if !f.Named || f.Senders[device] == nil {
		return ""
	}
	return f.Senders[device].Name
}

// StandardPort is where agents listen.
const StandardPort = 161

// ComparePorts puts first the port that is most likely the device itself: the standard one, or else the lowest.
func ComparePorts(a, b uint16) int {
	rank := func(port uint16) int {
		if port == StandardPort {
			return 0
		}
		return int(port)
	}
	return rank(a) - rank(b)
}

func (f *Fleet) addSender(t *config.Target, address netip.Addr) {
	s := f.Senders[address]
	if s == nil {
		s = &Sender{Address: address, port: t.Address.Port}
		f.Senders[address] = s
	}
	own := f.Config.Credentials[t.Credential]
	s.FromV3 = s.FromV3 || own.SNMPVersion() == snmp.V3 || t.Address.Port != s.port
	if order := ComparePorts(t.Address.Port, s.port); order < 0 || (order == 0 && t.EngineID != "") {
		s.port = t.Address.Port
		s.Name, s.EngineID = t.Name, string(t.EngineID)
	}
	if t.Address.Port == s.port {
		s.Name = cmp.Or(s.Name, t.Name)
	}
	for _, c := range t.Contexts {
		community := f.Access(t.Credential, c).Community.Reveal()
		admitted := slices.Contains(f.Config.Traps.Credentials, t.Credential) || slices.Contains(f.Config.Traps.Credentials, c.Credential)
		if admitted && community != "" && community != own.Community.Reveal() && (c.Credential != "" || !c.Community.Empty()) {
			if s.Contexts == nil {
				s.Contexts = map[string]string{}
			}
			s.Contexts[community] = c.Name
		}
	}
}
