package poll

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

func credential(auth, priv string) *snmp.Credential {
	return &snmp.Credential{
		Version: snmp.V3, User: "ops", Auth: auth, Priv: priv,
		AuthPassword: secret.New("auth-secret"), PrivPassword: secret.New("priv-secret"),
	}
}

func v3Device(c *snmp.Credential, engine string, boots int32) *simulate.Device {
	view := among(table(vendor, 2, 30)...)
	return &simulate.Device{
		Users: []*snmp.Credential{c}, Contexts: map[string]simulate.View{"": view, "red": view},
		Engine: usm.Engine{ID: engine, Boots: boots, Start: time.Now().Add(-time.Hour)},
	}
}

func v3Rig(t *testing.T, theirs, ours *snmp.Credential) *rig {
	r := newRigOf(t, v3Device(theirs, "engine-1", 5))
	r.access = Access{Version: snmp.V3, User: usm.NewUser(ours)}
	return r
}

func expectRefusal(t *testing.T, r *rig, reason, words string) {
	t.Helper()
	result := r.poll(vendor)
	expect(t, result, nil, reason)
	if text := result.Err().Error(); !strings.Contains(text, words) || strings.Contains(text, "-secret") {
		t.Errorf("the fault is %q, want %q and no password", text, words)
	}
}

func TestEveryProtocolPolls(t *testing.T) {
	for _, pair := range [][2]string{
		{"", ""}, {"MD5", ""}, {"MD5", "DES"}, {"SHA-1", "AES"}, {"SHA-1", "AES-192"}, {"SHA-1", "AES-192-C"},
		{"MD5", "AES-256"}, {"SHA-224", "AES-256-C"}, {"SHA-256", "AES"}, {"SHA-384", "DES"}, {"SHA-512", "AES-256"},
	} {
		c := credential(pair[0], pair[1])
		expect(t, v3Rig(t, c, c).poll(vendor), table(vendor, 2, 30))
	}
}

func TestPollingFollowsARestartAndANewEngine(t *testing.T) {
	c := credential("SHA-256", "AES")
	r := v3Rig(t, c, c)
	for _, engine := range []usm.Engine{{ID: "engine-1", Boots: 5}, {ID: "engine-1", Boots: 6}, {ID: "engine-1", Boots: 1}, {ID: "engine-2", Boots: 1}} {
		r.device.Replace(v3Device(c, engine.ID, engine.Boots))
		expect(t, r.poll(vendor), table(vendor, 2, 30))
	}
	want := []string{
		"it restarted: engineBoots went from 5 to 6", "it restarted: engineBoots went from 6 to 1",
		"its engine ID changed from 656e67696e652d31 to 656e67696e652d32",
	}
	if !slices.Equal(r.changes, want) || r.EngineID() != "engine-2" {
		t.Errorf("the changes are %q, and the engine is %q", r.changes, r.EngineID())
	}
	d := v3Device(c, "engine-2", 1)
	d.Engine.Start = time.Now() // a restart that does not count
	r.device.Replace(d)
	expect(t, r.poll(vendor), table(vendor, 2, 30))
}

func TestTheDevicesRefusalIsNamed(t *testing.T) {
	for _, c := range []struct {
		reason, words string
		change        func(ours *snmp.Credential)
	}{
		{"wrong_auth_key", "auth_password", func(c *snmp.Credential) { c.AuthPassword = secret.New("other-secret") }},
		{"wrong_priv_key", "priv_password", func(c *snmp.Credential) { c.PrivPassword = secret.New("other-secret") }},
		{"wrong_priv_key", "try priv: AES-256-C", func(c *snmp.Credential) { c.Priv = "AES-256" }},
		{"unknown_user", `"guest"`, func(c *snmp.Credential) { c.User = "guest" }},
		{"wrong_security_level", "wrong security level", func(c *snmp.Credential) { c.Priv = "" }},
	} {
		t.Run(c.reason, func(t *testing.T) {
			ours := credential("SHA-1", "AES-256-C")
			c.change(ours)
			expectRefusal(t, v3Rig(t, credential("SHA-1", "AES-256-C"), ours), c.reason, c.words)
		})
	}
}

// parse is for answers of the simulator, which are sound.
func parse(answer []byte) (m snmp.Message) {
	_ = m.Parse(string(answer))
	return m
}

func reports(m snmp.Message, counter oid.OID) bool {
	return m.PDU.Type == snmp.Report && holds(&m.PDU, counter)
}

func TestSilenceIsExplained(t *testing.T) {
	silentOn := func(r *rig, counter oid.OID) *rig {
		r.relay(nil, func(answer []byte) []byte {
			if reports(parse(answer), counter) {
				return nil
			}
			return answer
		})
		return r
	}
	c := credential("SHA-1", "")
	r := v3Rig(t, credential("SHA-1", "AES-256"), credential("SHA-1", "AES-256-C"))
	expectRefusal(t, silentOn(r, snmp.USMStats.Child(6)), "wrong_priv_key", "other key extension, so try priv: AES-256")
	expectRefusal(t, silentOn(v3Rig(t, c, c), ""), Timeout, "does not speak SNMPv3")

	r = v3Rig(t, c, c)
	r.access.Context = "blue"
	expectRefusal(t, r, UnknownContext, `no context "blue"`)
	expectRefusal(t, silentOn(r, contextCounters), UnknownContext, `not in "blue"`)

	lost := 0
	r = v3Rig(t, c, c)
	r.access.Context = "red"
	r.relay(nil, func(answer []byte) []byte {
		if lost++; lost > 1 && lost < 5 {
			return nil
		}
		return answer
	})
	expectRefusal(t, r, Timeout, "no answer") // a context that exists is not blamed
}

func TestAccessControlThatWantsMoreIsALevelFault(t *testing.T) {
	c := credential("SHA-1", "")
	r, d := v3Rig(t, c, c), v3Device(c, "engine-1", 5)
	d.Intercept = failAt("", snmp.AuthorizationError)
	r.device.Replace(d)
	expectRefusal(t, r, "wrong_security_level", "authorizationError")
}

// Each answer has the right values, and would be taken but for one check.
func TestAnUnsoundAnswerIsRefused(t *testing.T) {
	c := credential("SHA-256", "AES")
	keys := usm.NewUser(c).Localize("engine-1")
	sealedBy := func(change func(*snmp.Credential)) func(snmp.Message) []byte {
		other := *c
		change(&other)
		keys := usm.NewUser(&other).Localize("engine-1")
		return func(m snmp.Message) []byte { return keys.Seal(nil, m) }
	}
	sealed := func(change func(*snmp.Message)) func(snmp.Message) []byte {
		return func(m snmp.Message) []byte { change(&m); return keys.Seal(nil, m) }
	}
	for _, test := range []struct {
		reason string
		forge  func(snmp.Message) []byte
	}{
		{"", sealed(func(*snmp.Message) {})},
		{"wrong_auth_key", sealedBy(func(c *snmp.Credential) { c.AuthPassword = secret.New("other-secret") })},
		{"wrong_priv_key", sealedBy(func(c *snmp.Credential) { c.PrivPassword = secret.New("other-secret") })},
		{"unknown_user", sealedBy(func(c *snmp.Credential) { c.User = "guest" })},
		{"wrong_security_level", sealed(func(m *snmp.Message) { m.Flags = snmp.Auth })},
		{"wrong_security_level", sealed(func(m *snmp.Message) { m.Flags = 0 })},
		{"not_in_time_window", sealed(func(m *snmp.Message) { m.USM.Time -= 200 })},
		{"not_in_time_window", sealed(func(m *snmp.Message) { m.USM.Boots-- })},
		{UnknownContext, sealed(func(m *snmp.Message) { m.ContextName = "red" })},
		{SecurityModel, func(m snmp.Message) []byte {
			return bytes.Replace(keys.Seal(nil, m), []byte{4, 1, 3, 2, 1, 3}, []byte{4, 1, 3, 2, 1, 4}, 1)
		}},
		{SecurityModel, sealed(func(m *snmp.Message) {
			m.Flags, m.PDU.Type, m.PDU.Varbinds = 0, snmp.Report, snmp.EncodeVarbinds(simulate.Number(unknownSecurityModels.Child(0), snmp.Counter32, 1))
		})},
	} {
		t.Run(test.reason, func(t *testing.T) {
			r := v3Rig(t, c, c)
			r.relay(nil, func(answer []byte) []byte {
				m := parse(answer)
				if m.Flags&snmp.Priv == 0 || !keys.Decrypt(&m, make([]byte, len(answer))) {
					return answer
				}
				return test.forge(m)
			})
			if test.reason == "" {
				expect(t, r.poll(vendor), table(vendor, 2, 30))
			} else if expectRefusal(t, r, test.reason, ""); len(r.changes) > 0 {
				t.Errorf("it was taken for a change of the engine: %q", r.changes)
			}
		})
	}
}
