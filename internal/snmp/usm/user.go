// Package usm is SNMPv3's User-based Security Model (RFC 3414, 3826 and 7860),
// on the standard library's hashes and ciphers.
package usm

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"hash"
	"strings"
	"sync"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/snmp"
)

// User is a credential's keys before they are localised. Hashing a password
// takes milliseconds, so it is done once, when first needed.
type User struct {
	*snmp.Credential
	// Level is the only security level that the user's messages may have.
	Level snmp.Flags

	newHash    func() hash.Hash
	digestSize int
	auth, priv func() []byte
}

// NewUser returns the user of a valid version 3 credential.
func NewUser(c *snmp.Credential) *User {
	u := &User{Credential: c}
	u.newHash, u.digestSize = authProtocol(c.Auth)
	if u.newHash == nil {
		return u
	}
	u.Level, u.auth = snmp.Auth, u.keyOf(c.AuthPassword, c.AuthKey)
	if c.Priv != "" {
		u.Level, u.priv = snmp.Level, u.keyOf(c.PrivPassword, c.PrivKey)
	}
	return u
}

func authProtocol(name string) (newHash func() hash.Hash, digestSize int) {
	switch name {
	case "MD5":
		return md5.New, 12
	case "SHA-1":
		return sha1.New, 12
	case "SHA-224":
		return sha256.New224, 16
	case "SHA-256":
		return sha256.New, 24
	case "SHA-384":
		return sha512.New384, 32
	case "SHA-512":
		return sha512.New, 48
	}
	return nil, 0
}

// HashSize returns the size of the keys that an authentication protocol makes, or 0 for none.
func HashSize(auth string) int {
	if newHash, _ := authProtocol(auth); newHash != nil {
		return newHash().Size()
	}
	return 0
}

func (u *User) keyOf(password secret.Text, key snmp.Key) func() []byte {
	if !key.Octets.Empty() {
		return func() []byte { return []byte(key.Octets.Reveal()) }
	}
	return sync.OnceValue(func() []byte { return u.passwordKey(password.Reveal()) })
}

// passwordKey hashes a megabyte of the repeated password (RFC 3414 appendix A.2).
func (u *User) passwordKey(password string) []byte {
	h, chunk := u.newHash(), []byte(strings.Repeat(password, 4096/len(password)+1))
	for left := 1 << 20; left > 0; left -= len(chunk) {
		h.Write(chunk[:min(left, len(chunk))])
	}
	return h.Sum(nil)
}

func (u *User) localize(key []byte, engineID string) []byte {
	h := u.newHash()
	h.Write(key)
	h.Write([]byte(engineID))
	h.Write(key)
	return h.Sum(nil)
}

func (u *User) authKey(engineID string) []byte {
	if u.AuthKey.Localized {
		return u.auth()
	}
	return u.localize(u.auth(), engineID)
}

func (u *User) privKeySize() int { return PrivKeySize(u.Priv) }

// PrivKeySize returns how many octets of its key a privacy protocol uses.
func PrivKeySize(priv string) int {
	switch {
	case strings.HasPrefix(priv, "AES-192"):
		return 24
	case strings.HasPrefix(priv, "AES-256"):
		return 32
	default:
		return 16
	}
}

// privKey localises the privacy key, and extends it where the hash is too short.
// Cisco's way costs a megabyte of hashing, so call it only for an authentic peer.
func (u *User) privKey(engineID string) []byte {
	key := u.priv()
	if !u.PrivKey.Localized {
		key = u.localize(key, engineID)
	}
	if len(key) < u.privKeySize() && strings.HasSuffix(u.Priv, "-C") {
		key = append(key, u.localize(u.passwordKey(string(key)), engineID)...)
	} else if len(key) < u.privKeySize() {
		h := u.newHash()
		h.Write(key)
		key = h.Sum(key)
	}
	return key[:u.privKeySize()]
}

// AuthSetting names the key of the configuration that gave the authentication key.
func (u *User) AuthSetting() string { return "auth" + settingOf(u.AuthKey) }

// PrivSetting names the key of the configuration that gave the privacy key.
func (u *User) PrivSetting() string { return "priv" + settingOf(u.PrivKey) }

func settingOf(key snmp.Key) string {
	switch {
	case key.Octets.Empty():
		return "_password"
	case key.Localized:
		return "_localized_key, which fits only one engine ID"
	}
	return "_master_key"
}

// PrivHint says what to try when decryption fails, if the protocol has a twin
// that differs only in how it extends a short key.
func (u *User) PrivHint() string {
	if u.Level != snmp.Level || u.newHash().Size() >= u.privKeySize() {
		return ""
	}
	if plain, cisco := strings.CutSuffix(u.Priv, "-C"); cisco {
		return "; the device may use the other key extension, so try priv: " + plain
	}
	return "; the device may use Cisco's key extension, so try priv: " + u.Priv + "-C"
}
