package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

func pollUser(password string) *snmp.Credential {
	return &snmp.Credential{Version: snmp.V3, User: "ops", Auth: "SHA-1", Priv: "AES-256-C", AuthPassword: secret.New(password), PrivPassword: secret.New("priv-secret")}
}

func pollUserYAML(password string) string {
	return "{user: ops, auth: SHA-1, auth_password: " + password + ", priv: AES-256-C, priv_password: priv-secret}"
}

func namedV3Device(name, password string, engine usm.Engine) *simulate.Device {
	d := deviceOf(simulate.NewStatic(simulate.Text(snmp.SysName, name)))
	d.Users, d.Engine = []*snmp.Credential{pollUser(password)}, engine
	return d
}

func fromDevice(name, address, engineID string) func(*collect.Record) bool {
	return func(r *collect.Record) bool {
		v := r.Find("sysName")
		return v != nil && v.Value == fmt.Sprintf("%x", name) && r.Device.String() == address && r.EngineID == fmt.Sprintf("%x", engineID)
	}
}

func TestV3PollsFollowRebootsAndKeepClonesApart(t *testing.T) {
	t.Parallel()
	needManyLoopbacks(t)
	one := serveDevice(t, "127.0.0.1:0", namedV3Device("one", "first-secret", usm.Engine{ID: "cloned", Boots: 3}))
	two := serveDevice(t, "127.0.0.2:0", namedV3Device("two", "second-secret", usm.Engine{ID: "cloned", Boots: 90}))
	p := startPolling(t, patientPolling+`credentials: {one: %s, two: %s}
profiles: {system: {interval: 100ms}}
targets: [{address: '%s', credential: one}, {address: '%s', credential: two}]
`, pollUserYAML("first-secret"), pollUserYAML("second-secret"), one.Addr(), two.Addr())
	p.Await(2, fromDevice("one", "127.0.0.1", "cloned"))
	p.Await(2, fromDevice("two", "127.0.0.2", "cloned"))
	p.Mediator.Await(`share an engine ID.*(127\.0\.0\.1.*127\.0\.0\.2|127\.0\.0\.2.*127\.0\.0\.1)`)

	one.Replace(namedV3Device("rebooted", "first-secret", usm.Engine{ID: "cloned", Boots: 4}))
	p.Await(1, fromDevice("rebooted", "127.0.0.1", "cloned"))
	p.Mediator.Await(`engine changed.*127.0.0.1.*engineBoots went from 3 to 4`)
	one.Replace(namedV3Device("replaced", "first-secret", usm.Engine{ID: "fresh"}))
	p.Await(1, fromDevice("replaced", "127.0.0.1", "fresh"))
	p.Mediator.Await(`engine changed.*127.0.0.1.*engine ID changed from 636c6f6e6564 to 6672657368`)
	if failed := p.Metric("polls_total", "result=failed"); failed > 0 {
		t.Errorf("%v polls failed", failed)
	}
}

func TestAFailedV3PollSaysWhy(t *testing.T) {
	t.Parallel()
	agent, right := serveDevice(t, "127.0.0.1:0", namedV3Device("one", "auth-secret", usm.Engine{})), pollUserYAML("auth-secret")
	mistakes := map[string]string{
		"wrong_auth_key":       pollUserYAML("other-secret"),
		"wrong_priv_key":       strings.Replace(right, "AES-256-C", "AES-256", 1),
		"unknown_user":         strings.Replace(right, "ops", "guest", 1),
		"wrong_security_level": "{user: ops, auth: SHA-1, auth_password: auth-secret}",
	}
	credentials, targets := "credentials:\n", "targets:\n"
	for reason, credential := range mistakes {
		credentials += fmt.Sprintf("  %s: %s\n", reason, credential)
		targets += fmt.Sprintf("  - {address: '%s', name: has_%s, credential: %[2]s, profiles: [system], interval: 100ms}\n", agent.Addr(), reason)
	}
	p := startPolling(t, "%s", patientPolling+credentials+targets)
	for reason := range mistakes {
		p.Mediator.Await(`poll failed.*has_` + reason + `.*"reason": "` + reason)
		p.AwaitMetric(2, "poll_faults_total", "reason="+reason)
	}
	p.Mediator.Await(`try priv: AES-256-C`)
	_, metrics := p.Get("/metrics")
	if p.Stop(); strings.Contains(p.Output()+metrics, "-secret") || strings.Count(p.Output(), "poll failed") != len(mistakes) || len(p.Records(inContext(""))) > 0 {
		t.Error("a password shows, a failure is logged more than once, or something was exported")
	}
}

func TestAgentsBehindAProxyAreAskedForByEngineID(t *testing.T) {
	t.Parallel()
	d := namedV3Device("proxy", "auth-secret", usm.Engine{ID: "front"})
	d.Proxied = map[string]simulate.View{"left-": namedDevice("left").Contexts[""], "right": namedDevice("right").Contexts[""]}
	address, targets := serveDevice(t, "127.0.0.1:0", d).Addr(), ""
	for _, engine := range []string{"left-", "right", "other"} {
		targets += fmt.Sprintf("  - {address: '%s', context_engine_id: '%x'}\n", address, engine)
	}
	p := startPolling(t, patientPolling+"credentials: {ops: %s}\nprofiles: {system: {interval: 100ms}}\ntargets:\n%s  - {address: '%s'}", pollUserYAML("auth-secret"), targets, address)
	for name, engine := range map[string]string{"left": "left-", "right": "right", "proxy": "front"} {
		p.Await(2, fromDevice(name, "127.0.0.1", engine))
	}
	p.Mediator.Await(`does not reach the engine 6f74686572: check context_engine_id`)
}
