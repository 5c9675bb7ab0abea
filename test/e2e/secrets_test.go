package e2e

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/test/harness"
)

const (
	secretsEngine = "\x80\x00\x7e\xd9\x04core1"
	// secretsOther is what others send or are sent in error: another system's secret.
	secretsOther = "other-secret-93ad07"
	// secretsCanary is no secret. Finding it shows that the search sees what was stored.
	secretsCanary = "canary-5c20e8"
)

const secretsConfig = `
log: {level: debug}
data_dir: data
credentials:
  legacy: {community: %[1]s}
  ops: {user: ops, auth: SHA-256, auth_password: %[2]s, priv: AES, priv_password: %[3]s}
  badcommunity: {community: %[4]s-polled}
  badauth: {user: ops, auth: SHA-256, auth_password: %[4]s, priv: AES, priv_password: %[3]s}
  badpriv: {user: ops, auth: SHA-256, auth_password: %[2]s, priv: AES, priv_password: %[4]s}
collectors:
  - {name: file, url: "file://%[5]s/export.ipfix"}
  - {name: live, url: %[6]q}
  - {name: down, url: "tcp://127.0.0.1:%[7]d"} # keeps the rows on the bus
traps: {listen: ["127.0.0.1:0"], credentials: [legacy, ops]}
polling: {timeout: 300ms, retries: 0}
profiles:
  all: {interval: 200ms, objects: [sysName, entLogicalTable, 1.3.6.1.6.3.18.1.1.1]}
targets:
  - {address: %[8]q, credential: legacy, profiles: [all], contexts: [discover, missing]}
  - {address: %[8]q, credential: ops, profiles: [all], contexts: discover}
  - {address: %[8]q, credential: badcommunity, profiles: [all]}
  - {address: %[8]q, credential: badauth, profiles: [all]}
  - {address: %[8]q, credential: badpriv, profiles: [all]}
`

// secretsAgent has communities in the tables where real devices have them.
func secretsAgent(t *testing.T) *simulate.Agent {
	view := simulate.NewStatic(
		simulate.Text(snmp.SysName, "core1"),
		simulate.Text(oid.MustParse("1.3.6.1.2.1.47.1.2.1.1.2.1"), "vlan10"),
		simulate.Text(oid.MustParse("1.3.6.1.2.1.47.1.2.1.1.4.1"), trapCommunity+"@10"),
		simulate.Text(oid.MustParse("1.3.6.1.6.3.16.1.1.1.1.1.120"), trapCommunity),
		simulate.Text(oid.MustParse("1.3.6.1.6.3.18.1.1.1.2.120"), secretsOther),
	)
	agent, err := simulate.Listen("127.0.0.1:0", &simulate.Device{
		Community: trapCommunity, Users: []*snmp.Credential{trapOps()}, Engine: usm.Engine{ID: secretsEngine},
		Contexts: map[string]simulate.View{"": view, "10": view, "vlan-10": view, trapCommunity: view},
	})
	trapMust(t, err)
	t.Cleanup(func() { agent.Close() })
	return agent
}

func secretsTraffic(t *testing.T, m *harness.Mediator) {
	n := notify.LinkDown(1)
	n.Varbinds = append(n.Varbinds, simulate.Text(snmp.SysDescr, secretsCanary), simulate.Text(snmp.TrapCommunity, secretsOther))
	for _, credential := range []*snmp.Credential{{Version: snmp.V1, Community: trapLegacy().Community}, trapLegacy(), trapOps()} {
		sender := trapSender(t, m.Traps(), credential)
		for _, n.Context = range []string{trapCommunity, trapCommunity + "@10", "", "10"} {
			trapMust(t, sender.Trap(n))
		}
		if credential.Version != snmp.V1 {
			trapMust(t, sender.Inform(t.Context(), n))
		}
	}
	other := secret.New(secretsOther)
	for reason, change := range map[string]func(*snmp.Credential){
		"wrong_community":      func(c *snmp.Credential) { *c = snmp.Credential{Version: snmp.V2c, Community: other} },
		"wrong_auth_key":       func(c *snmp.Credential) { c.AuthPassword = other },
		"wrong_priv_key":       func(c *snmp.Credential) { c.PrivPassword = other },
		"unknown_user":         func(c *snmp.Credential) { c.User = trapAuthPassword }, // typed in the wrong field
		"wrong_security_level": func(c *snmp.Credential) { c.Auth, c.Priv = "", "" },
	} {
		credential := trapOps()
		change(credential)
		trapMust(t, trapSender(t, m.Traps(), credential).Trap(n))
		m.AwaitMetric(1, "dropped_total", "reason="+reason)
	}
	conn, trap := trapDial(t, m.Traps()), trapMessage(snmp.TrapV2, 2, trapVarbinds(snmp.SysName.String(), "02 00"))
	for _, datagram := range [][]byte{trap[:len(trap)-1], trapMessage(snmp.SetRequest, 3, ""), []byte(trapCommunity), trap} {
		conn.send(datagram)
	}
}

var secretsKeys = sync.OnceValue(func() *usm.Keys { return usm.NewUser(trapOps()).Localize(secretsEngine) })

func secretsSearch(t *testing.T, place string, content []byte) {
	t.Helper()
	auth, priv := secretsKeys().Secrets()
	for _, secret := range []string{trapCommunity, trapAuthPassword, trapPrivPassword, secretsOther, string(auth), string(priv)} {
		for _, form := range []string{secret, hex.EncodeToString([]byte(secret)), base64.RawStdEncoding.EncodeToString([]byte(secret[:15]))} {
			if at := bytes.Index(content, []byte(form)); at >= 0 {
				t.Errorf("%s has the secret %q: %q", place, secret, content[max(at-80, 0):at+len(form)])
			}
		}
	}
}

func TestNoSecretLeavesTheProcess(t *testing.T) {
	t.Parallel()
	agent, collector, m := secretsAgent(t), harness.Collect(t, "tcp://127.0.0.1:0"), harness.Prepare(t, "")
	configuration := fmt.Sprintf(secretsConfig, trapCommunity, trapAuthPassword, trapPrivPassword, secretsOther, m.Dir, collector.URL, harness.FreePort(t), agent.Addr())
	m.Write("mediator.yaml", configuration)
	m.Restart()
	secretsTraffic(t, m)
	collector.Await(1, trapNumbered(2))
	collector.Await(4, func(r *collect.Record) bool { return harness.RowsOf("entLogicalTable")(r) && r.Context == "vlan-10" })
	for _, reason := range []string{"timeout", "wrong_auth_key", "wrong_priv_key"} {
		m.AwaitMetric(1, "poll_faults_total", "reason="+reason)
	}
	for path, holds := range map[string]string{
		"/metrics": "", "/api/v1/overview": "", "/api/v1/devices": "", "/api/v1/refusals": "", "/api/v1/device?target=" + agent.Addr().String(): "",
		"/api/v1/rates": "", "/api/v1/ports?device=127.0.0.1": "", "/api/v1/neighbours?device=127.0.0.1": "", "/api/v1/recent?limit=100": "vlan10",
		"/api/v1/traps?limit=100": secretsCanary, "/api/v1/tables?device=127.0.0.1&table=entLogicalTable": "vlan10",
	} {
		status, page := m.Get(path)
		if secretsSearch(t, path, []byte(page)); status != http.StatusOK || !strings.Contains(page, holds) {
			t.Errorf("%s: status %d, and %q is to be in %s", path, status, holds, page)
		}
	}
	m.Kill() // a drain would tidy the bus
	secretsSearch(t, "the log", []byte(m.Output()))

	canaries := map[string]bool{}
	trapMust(t, filepath.WalkDir(m.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() || path == m.File {
			return err
		}
		content, err := os.ReadFile(path)
		if secretsSearch(t, path, content); bytes.Contains(content, []byte(secretsCanary)) {
			top, _, _ := strings.Cut(path[len(m.Dir)+1:], "/")
			canaries[top] = true
		}
		return err
	}))
	if !canaries["data"] {
		t.Errorf("the search found the canary only in %v", canaries)
	}
	for _, r := range collector.Records(nil) {
		secretsSearch(t, "the export", r.AppendJSON(nil))
	}
	secretsInErrors(t, m, configuration)
}

func secretsInErrors(t *testing.T, m *harness.Mediator, configuration string) {
	for _, mistake := range [][2]string{
		{"auth: SHA-256", "auth: SHA-255"},
		{"auth_password: ", "auth_pasword: "},
		{"community: " + trapCommunity, "community: [" + trapCommunity + "]"},
		{"community: " + trapCommunity, "community: '" + trapCommunity},
		{"community: " + trapCommunity, "version: 3, community: " + trapCommunity},
		{"missing]", trapCommunity + "@10]"},
	} {
		m.Write("mediator.yaml", strings.Replace(configuration, mistake[0], mistake[1], 1))
		output, err := exec.Command(harness.Binary(t), "check", "--config", m.File).CombinedOutput()
		if secretsSearch(t, "an error", output); err == nil {
			t.Errorf("check accepted %s", mistake[1])
		}
	}
}
