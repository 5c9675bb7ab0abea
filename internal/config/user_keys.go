package config

import (
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/snmp"
)

// userSecrets is the three ways to give one of a user's keys (RFC 3414 section 2.6).
type userSecrets struct {
	use, protocol               string // use is auth or priv
	password, master, localized Secret
}

func (c *Credential) authSecrets() userSecrets {
	return userSecrets{"auth", c.Auth, c.AuthPassword, c.AuthMasterKey, c.AuthLocalizedKey}
}

func (c *Credential) privSecrets() userSecrets {
	return userSecrets{"priv", c.Priv, c.PrivPassword, c.PrivMasterKey, c.PrivLocalizedKey}
}

// given returns the names of those that are set.
func (s userSecrets) given() (names []string) {
	for i, value := range []Secret{s.password, s.master, s.localized} {
		if !value.Empty() {
			names = append(names, s.use+[]string{"_password", "_master_key", "_localized_key"}[i])
		}
	}
	return names
}

// key is empty for a password, and for what is not hex.
func (s userSecrets) key() snmp.Key {
	text := strings.ToLower(strings.TrimSpace(s.master.Reveal() + s.localized.Reveal()))
	octets, err := hex.DecodeString(strings.NewReplacer(":", "", " ", "").Replace(strings.TrimPrefix(text, "0x")))
	if err != nil || len(octets) == 0 {
		return snmp.Key{}
	}
	return snmp.Key{Octets: secret.New(string(octets)), Localized: !s.localized.Empty()}
}

// validate takes a localised key as the hash gives it, or at the size that its protocol uses.
func (s userSecrets) validate(v *validator, path string, hashSize, usedSize int) {
	given, key := s.given(), s.key()
	size := len(key.Octets.Reveal())
	switch {
	case s.protocol == "" && given != nil:
		v.fail(path+"."+s.use, "%s is given, so %s must name a protocol", given[0], s.use)
	case s.protocol == "":
	case len(given) > 1:
		v.fail(path+"."+given[1], "is given together with %s: keep one", given[0])
	case s.master.Empty() && s.localized.Empty():
		if len(s.password.Reveal()) < 8 {
			v.fail(path+"."+s.use+"_password", "needs at least 8 characters (RFC 3414 section 11.2)")
		}
	case hashSize == 0: // auth has its own mistake
	case size != hashSize && (size != usedSize || !s.master.Empty()):
		sizes := fmt.Sprint(hashSize)
		if s.master.Empty() && usedSize != hashSize {
			sizes += fmt.Sprint(" or ", usedSize)
		}
		v.fail(path+"."+given[0], "must be %s octets in hex, for these protocols", sizes)
	}
}
