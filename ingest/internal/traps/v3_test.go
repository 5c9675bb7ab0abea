package traps

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// reported returns the refusal that the only reply, a Report from our engine, names.
func (r *trapRig) reported(keys *usm.Keys) (snmp.Message, usm.Refusal) {
	r.t.Helper()
	var counter snmp.Varbind
	m := r.lastReply(keys)
	m.PDU.Varbinds.Next(&counter)
	if u := m.USM; m.PDU.Type != snmp.Report || m.ID != 9 || m.Flags&snmp.Reportable != 0 || u.EngineID != trapOurEngine || u.Boots != 5 || u.Time != 1000 || counter.Number == 0 {
		r.t.Errorf("not a Report from our engine: %+v", m)
	}
	refusal, _ := usm.Reported(counter.Name)
	return m, refusal
}

func TestV3RefusesWrongCredentials(t *testing.T) {
	t.Parallel()
	wrong := secret.New("wrong-password")
	for name, c := range map[string]struct {
		change func(*snmp.Credential)
		reason string
		report usm.Refusal
	}{
		"auth password": {func(c *snmp.Credential) { c.AuthPassword = wrong }, "wrong_auth_key", usm.WrongDigest},
		"auth protocol": {func(c *snmp.Credential) { c.Auth = "SHA-1" }, "wrong_auth_key", usm.WrongDigest},
		"priv password": {func(c *snmp.Credential) { c.PrivPassword = wrong }, "wrong_priv_key", usm.DecryptionError},
		"priv protocol": {func(c *snmp.Credential) { c.Priv = "DES" }, "wrong_priv_key", usm.DecryptionError},
		"user":          {func(c *snmp.Credential) { c.User = "stranger" }, "unknown_user", usm.UnknownUser},
		"authNoPriv":    {func(c *snmp.Credential) { c.Priv = "" }, "wrong_security_level", usm.UnsupportedLevel},
		"noAuthNoPriv":  {func(c *snmp.Credential) { c.Auth, c.Priv = "", "" }, "wrong_security_level", usm.UnsupportedLevel},
		"higher level":  {func(c *snmp.Credential) { c.User = "open" }, "wrong_security_level", usm.UnsupportedLevel},
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrapRig(t, "")
			r.accepted(trapSource, trapV3(r.keysOf("ops", trapDeviceEngine), snmp.TrapV2)) // a known engine gets no favours
			r.refused(c.reason, trapSource, trapV3(r.keysOf("ops", trapDeviceEngine, c.change), snmp.TrapV2))
			r.refused(c.reason, trapSource, trapV3(r.keysOf("ops", trapOurEngine, c.change), snmp.InformRequest))
			if m, got := r.reported(nil); got != c.report || m.Flags != 0 {
				t.Errorf("the Report says %q, with flags %d", got.Reason(), m.Flags)
			}
		})
	}
}

func TestV3RefusesOtherSecurityModels(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	trap := trapV3(r.keysOf("open", trapDeviceEngine), snmp.TrapV2) // unsigned, so only the model is wrong
	r.accepted(trapSource, trap)
	for _, model := range []byte{0, 1, 2, 4} {
		r.refused("wrong_security_model", trapSource, bytes.Replace(trap, []byte{4, 1, 0, 2, 1, 3}, []byte{4, 1, 0, 2, 1, model}, 1))
	}
}

func trapClock(boots, seconds int32) func(*snmp.Message) {
	return func(m *snmp.Message) { m.USM.Boots, m.USM.Time = boots, seconds }
}

func TestV3RefusesASenderThatRestartsWithoutRaisingBoots(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	strict, lax := r.keysOf("ops", trapDeviceEngine), r.keysOf("lax", trapDeviceEngine)
	r.accepted(trapSource, trapV3(strict, snmp.TrapV2))
	r.refused("not_in_time_window", trapSource, trapV3(strict, snmp.TrapV2, trapClock(5, 3)))
	r.refused("not_in_time_window", trapSource, trapV3(strict, snmp.TrapV2, trapClock(0, 0)))
	r.accepted(trapSource, trapV3(strict, snmp.TrapV2, trapClock(6, 3)))
	r.accepted(trapSource, trapV3(lax, snmp.TrapV2))
	if r.accepted(trapSource, trapV3(lax, snmp.TrapV2, trapClock(5, 3))); len(r.replies) != 0 {
		t.Error("a trap was answered")
	}
}

func TestV3RefusesAStaleInformWithASignedReport(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	for _, credential := range []string{"ops", "lax"} {
		keys := r.keysOf(credential, trapOurEngine)
		for reason, clock := range map[string]func(*snmp.Message){"not_in_time_window": trapClock(4, 1000), "discovery": trapClock(0, 0)} {
			r.refused(reason, trapSource, trapV3(keys, snmp.InformRequest, clock))
			if m, got := r.reported(keys); got != usm.NotInTimeWindow || m.Flags != snmp.Auth {
				t.Errorf("the Report says %q, with flags %d", got.Reason(), m.Flags)
			}
		}
	}
}

func TestV3RefusesOtherNetworksAndEngines(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	near := trapV3(r.keysOf("near", trapDeviceEngine), snmp.TrapV2)
	r.accepted("198.51.100.1", near)
	r.refused("source_not_allowed", trapSource, near)
	r.accepted(trapSource, trapV3(r.keysOf("listed", trapDeviceEngine), snmp.TrapV2))
	r.refused("engine_not_allowed", trapSource, trapV3(r.keysOf("listed", "unlisted"), snmp.TrapV2))
	keys := r.keysOf("listed", trapOurEngine)
	r.refused("engine_not_allowed", trapSource, trapV3(keys, snmp.InformRequest, func(m *snmp.Message) { m.ContextEngineID = "unlisted" }))
	if _, got := r.reported(nil); got != usm.UnknownUser {
		t.Errorf("the Report says %q", got.Reason())
	}
	r.accepted(trapSource, trapV3(keys, snmp.InformRequest))
}

func TestV3RefusesAnInformForAnotherEngineAndIllegalEngineIDs(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	for _, engine := range []string{"", "four", strings.Repeat("x", 33)} {
		r.refused("unknown_engine_id", trapSource, trapV3(r.keysOf("ops", engine), snmp.TrapV2))
	}
	r.refused("unknown_engine_id", trapSource, trapV3(r.keysOf("ops", trapDeviceEngine), snmp.InformRequest))
	if _, got := r.reported(nil); got != usm.UnknownEngineID {
		t.Errorf("the Report says %q", got.Reason())
	}
}

func TestV3RefusesAContextNamedAfterACommunity(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	for _, name := range []string{"s3cret", "s3cret@10", "\xff", strings.Repeat("x", 33)} {
		r.refused(dropContext, trapSource, trapV3(r.keysOf("lax", trapDeviceEngine), snmp.TrapV2, func(m *snmp.Message) { m.ContextName = name }))
	}
}

func trapProbe(kind snmp.PDUType) []byte {
	return (&snmp.Message{Version: snmp.V3, ID: 9, MaxSize: 1500, Flags: snmp.Reportable, PDU: snmp.PDU{Type: kind, RequestID: 3}}).Append(nil)
}

func TestV3DiscoveryIsAnsweredAtABoundedRate(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	for _, kind := range []snmp.PDUType{snmp.GetRequest, snmp.InformRequest} {
		r.refused(dropDiscovery, trapSource, trapProbe(kind))
		if m, got := r.reported(nil); got != usm.UnknownEngineID || m.PDU.RequestID != 3 {
			t.Errorf("the Report says %q for request %d", got.Reason(), m.PDU.RequestID)
		}
	}
	for range 11 * reportsASecond {
		r.send(trapSource, trapProbe(snmp.GetRequest))
	}
	if len(r.replies) != 10*reportsASecond-2 || r.logs.Len() != 0 {
		t.Errorf("%d Reports and %d log lines", len(r.replies), r.logs.Len())
	}
}

func TestV3AnswersKeepTheLevelAndScopeAndHaveFreshSalts(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	keys, salts := r.keysOf("ops", trapOurEngine), map[string]bool{}
	for id := range int32(50) { // one inform, repeated under new msgIDs
		var request snmp.Message
		inform := trapV3(keys, snmp.InformRequest, func(m *snmp.Message) { m.ID, m.ContextName = id, "ospf1" })
		if err := request.Parse(string(inform)); err != nil {
			t.Fatal(err)
		}
		r.send(trapSource, inform)
		stored, m := r.stored(), r.lastReply(keys)
		if (len(stored) == 1) != (id == 0) || m.ID != id || m.Flags != snmp.Level || m.ContextEngineID != trapDeviceEngine || m.ContextName != "ospf1" || m.PDU != trapPDU(snmp.Response) {
			t.Fatalf("copy %d: %d stored, answered with %+v", id, len(stored), m)
		}
		salts[request.USM.Salt], salts[m.USM.Salt] = true, true
	}
	if len(salts) != 100 {
		t.Errorf("100 messages had %d salts", len(salts))
	}
}

func TestV3ClonesStayApartAndOneNameHasSeveralKeys(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	for range 2 {
		for i, credential := range []string{"ops", "ops", "ops2"} {
			from := fmt.Sprint("192.0.2.", i+1)
			o := r.accepted(from, trapV3(r.keysOf(credential, trapDeviceEngine), snmp.TrapV2, trapClock(int32(9-i), 1)))
			if o.Device.String() != from || o.EngineID != trapDeviceEngine {
				t.Errorf("from %s: %s", from, trapIdentity(o))
			}
		}
	}
	if n := r.logs.FilterMessageSnippet("share an engine ID").Len(); n != 1 {
		t.Errorf("%d warnings", n)
	}
}

func TestV3SuggestsTheOtherKeyExtension(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	r.accepted(trapSource, trapV3(r.keysOf("cisco", trapDeviceEngine), snmp.TrapV2))
	r.refused("wrong_priv_key", trapSource, trapV3(r.keysOf("cisco", trapDeviceEngine, func(c *snmp.Credential) { c.Priv = "AES-256" }), snmp.TrapV2))
	if lines := r.logs.All(); len(lines) != 1 || !strings.HasSuffix(fmt.Sprint(lines[0].ContextMap()["detail"]), "try priv: AES-256") {
		t.Errorf("logged %v", lines)
	}
}

func TestV3ReloadRevokesOldKeysAndKeepsClocks(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	old := trapV3(r.keysOf("ops", trapDeviceEngine), snmp.TrapV2)
	r.accepted(trapSource, old)
	r.inventory.Reload(configtest.Parse(t, strings.ReplaceAll(trapConfig, "auth-password", "renewed-password")))
	r.refused("wrong_auth_key", trapSource, old)
	r.refused("not_in_time_window", trapSource, trapV3(r.keysOf("ops", trapDeviceEngine), snmp.TrapV2, trapClock(4, 1)))
	r.accepted(trapSource, trapV3(r.keysOf("ops", trapDeviceEngine), snmp.TrapV2))
}
