package config

import (
	"fmt"
	"net/netip"
	"strings"
)

// Traps configures the receiver of traps and informs.
type Traps struct {
	Listen        []Listener `yaml:"listen" doc:"UDP addresses to receive on. A port alone takes IPv4 and IPv6. The default is udp://0.0.0.0:1162 where traps.credentials is given."`
	Credentials   []string   `yaml:"credentials" doc:"The credentials that a notification may use. There is no default community."`
	EngineID      EngineID   `yaml:"engine_id" doc:"Our own engine ID, for SNMPv3 informs. The default is made once and kept on the bus."`
	TrustedRelays Networks   `yaml:"trusted_relays" doc:"Senders whose snmpTrapAddress or agent-addr is believed to name the device."`
	Allow         TrapRule   `yaml:"allow" doc:"Keep only notifications that match every list given here."`
	Deny          TrapRule   `yaml:"deny" doc:"Drop notifications that match any list given here."`
	Forward       []Forward  `yaml:"forward" doc:"Managers that accepted notifications are also sent to, as traps."`
	ExtraRows     bool       `yaml:"extra_rows" doc:"Group into rows the varbinds that only the extra built-in MIB modules define. Without it they are scalars under their full OIDs."`
	RateLimit     int        `yaml:"rate_limit" range:"0,10000000" doc:"Notifications a second from each device, on each ingest node. 0 is no limit."`
	Burst         int        `yaml:"burst" range:"0,100000000" doc:"How many notifications a device may send at once. The default is rate_limit."`
	MaxSources    int        `yaml:"max_sources" range:"16,10000000" doc:"How many senders the rate limit and the SNMPv3 clocks remember. The least recently heard is forgotten first."`
	ReceiveBuffer Size       `yaml:"receive_buffer" doc:"The socket buffer to ask the kernel for."`
}

// TrapRule selects notifications.
type TrapRule struct {
	Networks      Networks `yaml:"networks" doc:"The networks that the device is in."`
	Notifications Objects  `yaml:"notifications" doc:"Notification names, OIDs or subtrees."`
}

// Listener is a UDP address to receive on.
type Listener struct{ netip.AddrPort }

// UnmarshalText reads udp://ADDRESS:PORT. The scheme may be left out, and the
// address too, for all of IPv4 and IPv6.
func (l *Listener) UnmarshalText(text []byte) (err error) {
	address := strings.TrimPrefix(string(text), "udp://")
	if port, found := strings.CutPrefix(address, "localhost:"); found {
		address = "127.0.0.1:" + port
	} else if port := strings.TrimPrefix(address, ":"); strings.Trim(port, "0123456789") == "" {
		address = "[::]:" + port
	}
	if l.AddrPort, err = netip.ParseAddrPort(address); err != nil {
		return fmt.Errorf("%q is not a UDP address such as udp://0.0.0.0:1162 or udp://[::]:1162", text)
	}
	return nil
}

func (t *Traps) validate(v *validator) {
	if t.Listen == nil && len(t.Credentials) > 0 {
		t.Listen = []Listener{{netip.AddrPortFrom(netip.IPv4Unspecified(), 1162)}}
	}
	if len(t.Listen) > 0 && len(t.Credentials) == 0 {
		v.fail("traps.credentials", "is required with traps.listen: there is no default community")
	}
	v.listeners("traps.listen", t.Listen)
	for i, name := range t.Credentials {
		v.credential(item("traps.credentials", i), name)
	}
	v.notifications("traps.allow.notifications", t.Allow.Notifications)
	v.notifications("traps.deny.notifications", t.Deny.Notifications)
	t.validateForward(v)
	if t.Burst == 0 {
		t.Burst = t.RateLimit
	}
	v.receiveBuffer("traps.receive_buffer", t.ReceiveBuffer)
}

func (v *validator) listeners(path string, all []Listener) {
	seen := map[Listener]bool{}
	for i, l := range all {
		if seen[l] && l.Port() != 0 {
			v.fail(item(path, i), "%s is listed twice", l)
		}
		seen[l] = true
	}
}

func (v *validator) receiveBuffer(path string, size Size) {
	if size < 64<<10 || size >= 1<<30 {
		v.fail(path, "is %s, and must be from 64KiB to under 1GiB", size)
	}
}

// Addresses returns where listeners listen.
func Addresses(listeners []Listener) (addresses []netip.AddrPort) {
	for _, l := range listeners {
		addresses = append(addresses, l.AddrPort)
	}
	return addresses
}
