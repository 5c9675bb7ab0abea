//go:build integration

package e2e

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/test/harness"
)

// v3Pair is an auth and a privacy protocol. Both sides spell them alike.
type v3Pair struct{ auth, priv string }

func v3Pairs() []v3Pair {
	pairs := []v3Pair{{}}
	for _, auth := range []string{"MD5", "SHA", "SHA-224", "SHA-256", "SHA-384", "SHA-512"} {
		for _, priv := range []string{"", "DES", "AES", "AES-192", "AES-256", "AES-192-C", "AES-256-C"} {
			pairs = append(pairs, v3Pair{auth, priv})
		}
	}
	return pairs
}

func (p v3Pair) user() string { return "u" + p.auth + p.priv }

// spell returns the pair in the mediator's file, in snmpd's, and as a tool's options.
func (p v3Pair) spell() (credential, agent string, options []string) {
	credential, agent, options = "user: "+p.user(), "createUser "+p.user(), []string{"-v3", "-u", p.user()}
	level, access := "noAuthNoPriv", "noauth"
	if p.auth != "" {
		credential, agent = credential+", auth: "+p.auth+", auth_password: "+trapAuthPassword, agent+" "+p.auth+" "+trapAuthPassword
		level, access, options = "authNoPriv", "auth", append(options, "-a", p.auth, "-A", trapAuthPassword)
	}
	if p.priv != "" {
		credential, agent = credential+", priv: "+p.priv+", priv_password: "+trapPrivPassword, agent+" "+p.priv+" "+trapPrivPassword
		level, access, options = "authPriv", "priv", append(options, "-x", p.priv, "-X", trapPrivPassword)
	}
	return fmt.Sprintf("  %s: {%s}\n", p.user(), credential), fmt.Sprintf("%s\nrouser %s %s\n", agent, p.user(), access), append(options, "-l", level)
}

func TestV3EveryPairAgainstNetSNMPsNotifications(t *testing.T) {
	t.Parallel()
	var credentials string
	var names []string
	for _, p := range v3Pairs() {
		credential, _, _ := p.spell()
		credentials, names = credentials+credential, append(names, p.user())
	}
	collector := harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Start(t, fmt.Sprintf("credentials:\n%straps: {listen: ['127.0.0.1:0'], credentials: [%s]}\ncollectors: [{name: main, url: %q}]",
		credentials, strings.Join(names, ", "), collector.URL))
	const engine = "80007ed904636f726531"
	for i, p := range v3Pairs() {
		_, _, options := p.spell()
		// snmpinform gets no -e, so it has to discover our engine.
		for j, tool := range [][]string{{"snmptrap", "-e", engine}, {"snmpinform", "-r", "60"}} {
			n := 2*i + j + 1
			trapRun(t, tool[0], slices.Concat(tool[1:], options, []string{"-E", engine, "-n", "ospf1", m.Traps().String(), fmt.Sprint(n), "1.3.6.1.6.3.1.1.5.1"})...)
		}
	}
	for n := range 2 * len(v3Pairs()) {
		if r := collector.Await(1, trapNumbered(n+1)); r[0].EngineID != engine || r[0].Context != "ospf1" || r[0].Notification != "coldStart" {
			t.Errorf("%v: %+v", v3Pairs()[n/2], r)
		}
	}
}

func TestV3EveryPairAgainstNetSNMPsAgent(t *testing.T) {
	t.Parallel()
	port, agent := harness.FreePort(t), "sysName core1\n"
	var credentials, targets string
	for i, p := range v3Pairs() {
		credential, user, _ := p.spell()
		address := fmt.Sprintf("127.0.1.%d:%d", i+1, port) // it tells the pairs' records apart
		credentials, agent = credentials+credential, agent+user+"agentAddress udp:"+address+"\n"
		targets += fmt.Sprintf("  - {address: %q, credential: %s, profiles: [system], interval: 1s}\n", address, p.user())
	}
	trapSnmpd(t, agent)
	collector := harness.Collect(t, "tcp://127.0.0.1:0")
	harness.Start(t, fmt.Sprintf("credentials:\n%stargets:\n%scollectors: [{name: main, url: %q}]", credentials, targets, collector.URL))
	for i := range v3Pairs() {
		collector.Await(1, func(r *collect.Record) bool {
			name := r.Find("sysName")
			return r.Device.String() == fmt.Sprint("127.0.1.", i+1) && name != nil && name.Value == hex.EncodeToString([]byte("core1"))
		})
	}
}

func TestV3FailedPollsOfNetSNMPSayWhy(t *testing.T) {
	t.Parallel()
	p := v3Pair{"SHA", "AES-256"}
	right, user, _ := p.spell()
	for name, c := range map[string]struct{ old, changed, reason, says string }{
		"auth key":      {trapAuthPassword, "wrong-password", "wrong_auth_key", "wrong auth key"},
		"priv key":      {trapPrivPassword, "wrong-password", "wrong_priv_key", "wrong priv key"},
		"key extension": {"priv: AES-256", "priv: AES-256-C", "wrong_priv_key", `try priv: AES-256[^-]`},
		"user":          {"user: u", "user: x", "unknown_user", "unknown user"},
		"lower level":   {", priv: AES-256, priv_password: " + trapPrivPassword, "", "wrong_security_level", "wrong security level"},
		"higher level":  {"user: " + p.user(), "user: signs", "wrong_security_level", "wrong security level"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address, collector := fmt.Sprint("127.0.0.1:", harness.FreePort(t)), harness.Collect(t, "tcp://127.0.0.1:0")
			trapSnmpd(t, user+"createUser signs SHA "+trapAuthPassword+"\nrouser signs auth\nagentAddress udp:"+address)
			m := harness.Start(t, fmt.Sprintf("credentials:\n%stargets: [{address: %q, profiles: [system], interval: 200ms, timeout: 500ms, retries: 0}]\ncollectors: [{name: main, url: %q}]",
				strings.Replace(right, c.old, c.changed, 1), address, collector.URL))
			m.Await(c.says)
			m.AwaitMetric(1, "poll_faults_total", "reason="+c.reason)
			if m.Stop(); len(collector.Records(func(r *collect.Record) bool { return r.Kind == collect.Data })) > 0 {
				t.Error("something was exported")
			}
		})
	}
}
