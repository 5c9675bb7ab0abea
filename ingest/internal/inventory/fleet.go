package inventory

import (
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
	Address  netip.Addr
	EngineID string // configured
	FromV3   bool   // polls get the engine ID from SNMPv3, which outranks the configured one
	// Contexts maps each community that reaches one context to that context.
	Contexts map[string]string
}

func (f *Fleet) addSender(t *config.Target, address netip.Addr) {
	s := f.Senders[address]
	if s == nil {
		s = &Sender{Address: address}
		f.Senders[address] = s
	}
	own := f.Config.Credentials[t.Credential]
	s.FromV3 = s.FromV3 || own.SNMPVersion() == snmp.V3
	if t.EngineID != "" {
		s.EngineID = string(t.EngineID)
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
