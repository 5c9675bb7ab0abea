//go:build integration

package e2e

import (
	"crypto/sha1"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/test/harness"
)

// The master key of the password maplesyrup (RFC 3414 appendix A.3.2).
const maplesyrupKey = "\x9f\xb5\xcc\x03\x81\x49\x7b\x37\x93\x52\x89\x39\xff\x78\x8d\x5d\x79\x14\x52\x11"

func localizedTo(engineID string) string {
	return fmt.Sprintf("%x", sha1.Sum([]byte(maplesyrupKey+engineID+maplesyrupKey)))
}

func keyedUser(priv, kind, key string) string {
	return fmt.Sprintf("{user: u%s, auth: SHA, priv: %[1]s, auth_%s_key: '%s', priv_%[2]s_key: '%[3]s'}", priv, kind, key)
}

func TestSnmpdIsPolledOverTCPAndWithKeys(t *testing.T) {
	t.Parallel()
	const engine = "\x80\x00\x7e\xd9\x04core1"
	port := harness.FreePort(t)
	agent := fmt.Sprintf("sysName core1\nexactEngineID 0x%x\nrocommunity %s\ninclude_ifmib_iface_prefix lo\n", engine, pollCommunity)
	credentials := map[string]string{"v1": "{version: 1, community: " + pollCommunity + "}", "v2c": "{community: " + pollCommunity + "}"}
	for _, priv := range []string{"DES", "AES", "AES-256", "AES-256-C"} {
		agent += fmt.Sprintf("createUser u%s SHA maplesyrup %[1]s maplesyrup\nrouser u%[1]s priv\n", priv)
		credentials["master"+priv] = keyedUser(priv, "master", fmt.Sprintf("%x", maplesyrupKey))
		credentials["localized"+priv] = keyedUser(priv, "localized", localizedTo(engine))
	}
	file, targets, devices := "credentials:\n", "targets:\n", map[string]string{}
	for name, credential := range credentials {
		file += "  " + name + ": " + credential + "\n"
		for _, transport := range []string{"udp", "tcp"} {
			host := fmt.Sprint("127.0.2.", len(devices)+1)
			devices[host] = name + " over " + transport
			agent += fmt.Sprintf("agentAddress %s:%s:%d\n", transport, host, port)
			targets += fmt.Sprintf("  - {address: '%s://%s:%d', credential: %s, profiles: [system, interfaces], interval: 1s}\n", transport, host, port, name)
		}
	}
	trapSnmpd(t, agent)
	p := startPolling(t, "%s", patientPolling+file+targets)
	for host, name := range devices {
		t.Log(name)
		p.Await(1, fromDevice("core1", host, engine))
		p.Await(1, func(r *collect.Record) bool { return r.Device.String() == host && harness.RowsOf("ifTable")(r) })
	}
	if p.Metric("poll_faults_total") > 0 || strings.Contains(p.Output(), localizedTo(engine)) {
		t.Error("polls had faults, or a key is in the log")
	}
	for host, name := range devices {
		if name == "v2c over tcp" {
			out, _, _ := runProbe(t, "tcp://%s:%d --user uAES --auth SHA --priv AES --auth-master-key %x --priv-localized-key %s", host, port, maplesyrupKey, localizedTo(engine))
			expectPatterns(t, out, "sysName .*core1")
		}
	}
}

func TestNetSNMPsNotificationsAreTakenWithKeys(t *testing.T) {
	t.Parallel()
	const sender, ours = "\x80\x00\x7e\xd9\x04core1", "\x80\x00\x7e\xd9\x04mediator"
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Start(t, exportTo(c.URL)+fmt.Sprintf("credentials: {master: %s, traps: %s, informs: %s}\ntraps: {listen: ['127.0.0.1:0'], credentials: [master, traps, informs], engine_id: '%x'}",
		keyedUser("DES", "master", fmt.Sprintf("%x", maplesyrupKey)), keyedUser("AES", "localized", localizedTo(sender)), keyedUser("AES", "localized", localizedTo(ours)), ours))
	n := 0
	for _, priv := range []string{"DES", "AES"} {
		for _, tool := range [][]string{{"snmptrap", "-e", fmt.Sprintf("%x", sender)}, {"snmpinform", "-r", "60"}} {
			n++
			options := strings.Fields(fmt.Sprintf("-v3 -l authPriv -u u%s -a SHA -A maplesyrup -x %[1]s -X maplesyrup %s %d 1.3.6.1.6.3.1.1.5.1", priv, m.Traps(), n))
			trapRun(t, tool[0], slices.Concat(tool[1:], options)...)
			c.Await(1, trapNumbered(n))
		}
	}
}

// snmpd picks the agent by the context's name, so its dump of each request that it has decrypted shows which engine was asked for.
func TestAnAgentIsPolledThroughSnmpdAsAProxy(t *testing.T) {
	t.Parallel()
	const behind, proxy = "\x80\x00\x7e\xd9\x04behind", "\x80\x00\x7e\xd9\x04proxy"
	inner, front := fmt.Sprint("127.0.0.1:", harness.FreePort(t)), fmt.Sprint("127.0.0.1:", harness.FreePort(t))
	dump := filepath.Join(t.TempDir(), "requests.log")
	trapSnmpd(t, fmt.Sprintf("agentAddress udp:%s\nsysName behind\nexactEngineID 0x%x\nrocommunity inner", inner, behind))
	trapSnmpd(t, fmt.Sprintf(`agentAddress udp:%s
sysName front
exactEngineID 0x%x
createUser uAES SHA maplesyrup AES maplesyrup
view all included .1
rouser uAES priv -V all *
proxy -Cn far -v2c -c inner -t 20 %[3]s .1.3
proxy -Cn plain -v2c -c inner -t 20 %[3]s .1.3
[snmp] logOption f %s
[snmp] doDebugging 1
[snmp] debugTokens dumph_recv,dumpx_recv,dumpv_recv`, front, proxy, inner, dump))
	p := startPolling(t, patientPolling+`credentials: {c: %s}
profiles: {system: {interval: 200ms}}
targets:
  - {address: '%[2]s', profiles: [system], contexts: [far], context_engine_id: '%x'}
  - {address: '%[2]s', profiles: [system], contexts: [plain]}
`, keyedUser("AES", "master", fmt.Sprintf("%x", maplesyrupKey)), front, behind)
	p.Await(2, fromDevice("behind", "127.0.0.1", behind))
	p.Await(2, fromDevice("behind", "127.0.0.1", proxy))
	if p.Metric("poll_faults_total") > 0 {
		t.Error("polls had faults")
	}
	p.Stop()
	text, err := os.ReadFile(dump)
	trapMust(t, err)
	asked := map[string]bool{}
	for _, m := range regexp.MustCompile(`contextEngineID +04 \w\w ((?:\w\w )+).*\n.*contextName .*String:\t(far|plain)\n`).FindAllStringSubmatch(string(text), -1) {
		asked[m[2]+" of "+strings.TrimSpace(m[1])] = true
	}
	if want := map[string]bool{fmt.Sprintf("far of % X", behind): true, fmt.Sprintf("plain of % X", proxy): true}; !maps.Equal(asked, want) {
		t.Errorf("snmpd was asked for %v, want %v", asked, want)
	}
}
