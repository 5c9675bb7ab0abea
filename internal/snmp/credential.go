package snmp

import (
	"net/netip"

	"github.com/mibflow/mibflow/internal/secret"
)

// Credential is a community, or an SNMPv3 user.
type Credential struct {
	// Name tells apart the credentials that share a user's name.
	Name      string
	Version   Version
	Community secret.Text

	User string
	// Auth and Priv name protocols, such as SHA-256 and AES-256-C. Empty is none.
	Auth, Priv                 string
	AuthPassword, PrivPassword secret.Text
	// AuthKey and PrivKey, where not empty, stand in place of the passwords.
	AuthKey, PrivKey Key

	// Networks and EngineIDs, where not empty, are the only senders whose notifications it admits.
	Networks  []netip.Prefix
	EngineIDs []string
	// IgnoreTimeWindow admits stale traps.
	IgnoreTimeWindow bool
}

// Key is a password's hash, Ku, or that hash localised to one engine, Kul (RFC 3414 section 2.6).
type Key struct {
	Octets    secret.Text
	Localized bool
}

// Admits reports whether a notification with this credential may come from source.
func (c *Credential) Admits(source netip.Addr) bool {
	for _, network := range c.Networks {
		if network.Contains(source) {
			return true
		}
	}
	return len(c.Networks) == 0
}
