package config

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
)

// maxManagers bounds the work for each notification, and the metrics' labels.
const maxManagers = 16

// Forward is a manager that notifications are passed on to. In the file, a bare address stands for {to: ...}.
type Forward struct {
	To         Manager  `yaml:"to" doc:"The manager's IP address or host name, with a UDP port if it is not 162."`
	Credential string   `yaml:"credential" doc:"The credential, and with it the version, to send with. The default is the one that each notification came with."`
	Allow      TrapRule `yaml:"allow" doc:"Forward only notifications that match every list given here."`
	Deny       TrapRule `yaml:"deny" doc:"Don't forward notifications that match any list given here."`
}

// UnmarshalText reads a bare address.
func (f *Forward) UnmarshalText(text []byte) error { return f.To.UnmarshalText(text) }

// Manager is where a receiver of notifications listens.
type Manager struct{ Endpoint }

// UnmarshalText reads HOST, HOST:PORT or [IPv6]:PORT, with or without udp://.
func (m *Manager) UnmarshalText(text []byte) error {
	address := strings.TrimPrefix(strings.TrimSpace(string(text)), "udp://")
	if strings.Contains(address, "://") {
		return errors.New("notifications are forwarded only over UDP")
	}
	if err := m.Endpoint.UnmarshalText([]byte(address)); err != nil {
		return err
	}
	if _, _, err := net.SplitHostPort(address); err != nil {
		m.Port = 162
	}
	return nil
}

// Passes reports whether a device's notification matches every list of allow, and none of deny.
func Passes(allow, deny *TrapRule, device netip.Addr, notification oid.OID) bool {
	return !deny.Networks.Contain(device) && !deny.Notifications.Cover(notification) &&
		(len(allow.Networks) == 0 || allow.Networks.Contain(device)) &&
		(len(allow.Notifications) == 0 || allow.Notifications.Cover(notification))
}

func (t *Traps) validateForward(v *validator) {
	if len(t.Forward) > maxManagers {
		v.fail("traps.forward", "has %d managers, and the limit is %d", len(t.Forward), maxManagers)
		return
	}
	if len(t.Forward) > 0 && len(t.Credentials) == 0 {
		v.fail("traps.forward", "needs traps.credentials: only notifications that are accepted are forwarded")
	}
	for i := range t.Forward {
		f, path := &t.Forward[i], item("traps.forward", i)
		switch {
		case v.failed[path]:
		case f.To.Host == "":
			v.fail(path+".to", "is required")
		case slices.ContainsFunc(t.Forward[:i], func(other Forward) bool { return other.To == f.To }):
			v.fail(path+".to", "%s is listed twice", f.To)
		case slices.ContainsFunc(t.Listen, f.To.isListener):
			v.fail(path+".to", "%s is where this process itself listens: move the manager to another port, and name that", f.To)
		}
		if f.Credential != "" {
			v.credential(path+".credential", f.Credential)
		}
		v.notifications(path+".allow.notifications", f.Allow.Notifications)
		v.notifications(path+".deny.notifications", f.Deny.Notifications)
	}
}

// isListener catches the loops that can be seen in the file. The others are caught when they happen.
func (m Manager) isListener(l Listener) bool {
	address, _ := netip.ParseAddr(strings.Replace(m.Host, "localhost", "127.0.0.1", 1)) // any other name matches nothing
	local := address.IsLoopback() && l.Addr().IsUnspecified() && (address.Is4() || l.Addr().Is6())
	return m.Port == l.Port() && (address == l.Addr() || local)
}
