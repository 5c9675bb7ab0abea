package usm

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/des"
	"crypto/hmac"
	"crypto/rand"
	"encoding/binary"
	"hash"
	"strings"
	"sync"

	"github.com/mibflow/mibflow/internal/snmp"
)

// Keys is a user's keys for one engine. It is safe for concurrent use.
type Keys struct {
	User     *User
	EngineID string

	authKey []byte
	privacy func() ([]byte, cipher.Block)

	mu      sync.Mutex
	mac     hash.Hash
	scratch [64]byte
}

// Localize returns the user's keys for an engine. It takes about a microsecond.
func (u *User) Localize(engineID string) *Keys {
	k := &Keys{User: u, EngineID: strings.Clone(engineID)}
	if u.Level&snmp.Auth != 0 {
		k.authKey = u.authKey(engineID)
		k.mac = hmac.New(u.newHash, k.authKey)
	}
	if u.Level&snmp.Priv != 0 {
		k.privacy = sync.OnceValues(func() ([]byte, cipher.Block) {
			// Neither constructor can fail: privKey gives a size that each takes.
			key := u.privKey(k.EngineID)
			if u.Priv == "DES" {
				block, _ := des.NewCipher(key[:8])
				return key, block
			}
			block, _ := aes.NewCipher(key)
			return key, block
		})
	}
	return k
}

// Secrets returns the localised keys, each nil where the user has none.
func (k *Keys) Secrets() (auth, priv []byte) {
	if k.privacy != nil {
		priv, _ = k.privacy()
	}
	return k.authKey, priv
}

// digest is valid while k.mu is held.
func (k *Keys) digest(u *snmp.USM, message []byte) []byte {
	size := k.User.digestSize
	clear(k.scratch[:size])
	k.mac.Reset()
	k.mac.Write(message[:u.DigestAt])
	k.mac.Write(k.scratch[:size])
	k.mac.Write(message[u.DigestAt+size : u.Size])
	return k.mac.Sum(k.scratch[:0])[:size]
}

// Authentic reports whether m, which was parsed from datagram, has the right digest.
func (k *Keys) Authentic(m *snmp.Message, datagram []byte) bool {
	if k.mac == nil || len(m.USM.Digest) != k.User.digestSize {
		return false
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return hmac.Equal(k.digest(&m.USM, datagram), datagram[m.USM.DigestAt:][:k.User.digestSize])
}

const saltSize = 8

// Decrypt reads an authentic message's scoped PDU into m, and reports whether
// it could. m then refers to scratch, which must be as long as m.Encrypted.
func (k *Keys) Decrypt(m *snmp.Message, scratch []byte) bool {
	if k.privacy == nil || len(m.USM.Salt) != saltSize || (k.User.Priv == "DES" && len(m.Encrypted)%des.BlockSize != 0) {
		return false
	}
	text := scratch[:copy(scratch, m.Encrypted)]
	k.crypt(&m.USM, text, false)
	return m.ParseScoped(snmp.View(text)) == nil
}

func (k *Keys) crypt(u *snmp.USM, text []byte, encrypt bool) {
	key, block := k.privacy()
	iv := make([]byte, 0, aes.BlockSize)
	if k.User.Priv == "DES" { // RFC 3414 section 8.1.1.1
		for i := range saltSize {
			iv = append(iv, key[8+i]^u.Salt[i])
		}
		mode := cipher.NewCBCDecrypter
		if encrypt {
			mode = cipher.NewCBCEncrypter
		}
		mode(block, iv).CryptBlocks(text, text)
		return
	}
	iv = append(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(iv, uint32(u.Boots)), uint32(u.Time)), u.Salt...)
	mode := cipher.NewCFBDecrypter //nolint:staticcheck // RFC 3826 prescribes CFB
	if encrypt {
		mode = cipher.NewCFBEncrypter //nolint:staticcheck // as above
	}
	mode(block, iv).XORKeyStream(text, text)
}

// Salt returns a fresh msgPrivacyParameters. It is random, not a counter,
// because several nodes send under one engine ID with the same keys.
func Salt() []byte {
	salt := make([]byte, saltSize)
	_, _ = rand.Read(salt) // it never fails
	return salt
}

// Seal appends m, encrypted and signed as its flags say. The caller sets the
// engine's boots and time in m.USM.
func (k *Keys) Seal(dst []byte, m snmp.Message) []byte {
	m.Version, m.USM.EngineID, m.USM.User, m.USM.Digest, m.USM.Salt = snmp.V3, k.EngineID, k.User.User, "", ""
	if m.Flags&snmp.Priv != 0 {
		text := m.AppendScoped(nil)
		if k.User.Priv == "DES" {
			text = append(text, make([]byte, -len(text)&(des.BlockSize-1))...)
		}
		m.USM.Salt = string(Salt())
		k.crypt(&m.USM, text, true)
		m.Encrypted = snmp.View(text)
	}
	if m.Flags&snmp.Auth == 0 {
		return m.Append(dst)
	}
	m.USM.Digest = string(make([]byte, k.User.digestSize))
	start := len(dst)
	dst = m.Append(dst)
	k.mu.Lock()
	defer k.mu.Unlock()
	copy(dst[start+m.USM.DigestAt:], k.digest(&m.USM, dst[start:]))
	return dst
}
