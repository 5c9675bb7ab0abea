package poll

import (
	"fmt"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// keysFor returns nil while the engine is unknown or in doubt.
func (a *Agent) keysFor(u *usm.User) *usm.Keys {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.engineID == "" || a.doubted {
		return nil
	}
	if a.keys[u] == nil {
		a.keys[u] = u.Localize(a.engineID)
	}
	return a.keys[u]
}

func (a *Agent) doubt() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.doubted = true
}

// adopt takes the engine that a message names as the agent's, if its ID is legal.
func (a *Agent) adopt(p *snmp.USM) bool {
	if len(p.EngineID) < 5 || len(p.EngineID) > 32 {
		return false
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if p.EngineID != a.engineID {
		if a.engineID != "" && a.Changed != nil {
			a.Changed(fmt.Sprintf("its engine ID changed from %x to %x", a.engineID, p.EngineID))
		}
		a.engineID, a.keys, a.clock = strings.Clone(p.EngineID), map[*usm.User]*usm.Keys{}, usm.Clock{}
	}
	a.noteRestart(p)
	a.clock.Set(p.Boots, p.Time, time.Now())
	a.doubted = false
	return true
}

func (a *Agent) noteRestart(p *snmp.USM) {
	// Some agents give zeros in discovery, and the truth only to an authentic request.
	if boots, _ := a.clock.Read(time.Now()); boots != 0 && p.Boots != 0 && boots != p.Boots && a.Changed != nil {
		a.Changed(fmt.Sprintf("it restarted: engineBoots went from %d to %d", boots, p.Boots))
	}
}

func (a *Agent) timely(p *snmp.USM) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if boots, _ := a.clock.Read(time.Now()); p.Boots > boots { // fewer is a replay, not a restart
		a.noteRestart(p)
	}
	return a.clock.Admit(p.Boots, p.Time, time.Now())
}

// parameters hands gosnmp keys that are already localised, which keeps it out of its unbounded cache.
func (a *Agent) parameters(keys *usm.Keys) *gosnmp.UsmSecurityParameters {
	a.mu.Lock()
	boots, seconds := a.clock.Read(time.Now())
	a.mu.Unlock()
	p := &gosnmp.UsmSecurityParameters{
		AuthoritativeEngineID: keys.EngineID, AuthoritativeEngineBoots: uint32(boots), AuthoritativeEngineTime: uint32(seconds),
		UserName: keys.User.User, AuthenticationProtocol: AuthProtocol(keys.User.Auth), PrivacyProtocol: PrivProtocol(keys.User.Priv),
		PrivacyParameters: usm.Salt(),
	}
	p.SecretKey, p.PrivacyKey = keys.Secrets()
	return p
}

// AuthProtocol returns gosnmp's name for a credential's auth.
func AuthProtocol(name string) gosnmp.SnmpV3AuthProtocol {
	return map[string]gosnmp.SnmpV3AuthProtocol{
		"": gosnmp.NoAuth, "MD5": gosnmp.MD5, "SHA-1": gosnmp.SHA,
		"SHA-224": gosnmp.SHA224, "SHA-256": gosnmp.SHA256, "SHA-384": gosnmp.SHA384, "SHA-512": gosnmp.SHA512,
	}[name]
}

// PrivProtocol returns gosnmp's name for a credential's priv.
func PrivProtocol(name string) gosnmp.SnmpV3PrivProtocol {
	return map[string]gosnmp.SnmpV3PrivProtocol{
		"": gosnmp.NoPriv, "DES": gosnmp.DES, "AES": gosnmp.AES,
		"AES-192": gosnmp.AES192, "AES-256": gosnmp.AES256, "AES-192-C": gosnmp.AES192C, "AES-256-C": gosnmp.AES256C,
	}[name]
}
