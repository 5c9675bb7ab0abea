//go:build integration

package release

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

const communityText = "community-4f1c9a"

// siteConfig uses only keys that every release knows. It ends inside targets, so a test can add one.
const siteConfig = `
data_dir: data
credentials:
  legacy: {community: %s}
  ops: {user: ops, auth: SHA-256, auth_password: auth-7be203, priv: AES, priv_password: priv-d85e61}
traps: {listen: "127.0.0.1:0", credentials: [legacy, ops]}
polling: {timeout: 20s}
collectors:
  - {name: up, url: %q}
  - {name: down, url: %q, reconnect_max: 250ms}
targets:
  - {address: %q, credential: ops, profiles: [interfaces], interval: 300ms}
`

var (
	communityV1 = &snmp.Credential{Version: snmp.V1, Community: secret.New(communityText)}
	community   = &snmp.Credential{Version: snmp.V2c, Community: secret.New(communityText)}
	user        = &snmp.Credential{
		Version: snmp.V3, User: "ops", Auth: "SHA-256", AuthPassword: secret.New("auth-7be203"), Priv: "AES", PrivPassword: secret.New("priv-d85e61"),
	}

	polledDevice = netip.MustParseAddr("127.0.0.1")
)

// site is what surrounds a mediator: a switch to poll, a collector that is up, and
// the address of one that is down.
type site struct {
	t       *testing.T
	agent   *simulate.Agent
	up      *harness.Collector
	downURL string
}

func newSite(t *testing.T) *site {
	t.Helper()
	device := simulate.NewSwitch("core1", "\x80\x00\x7e\xd9\x04core1", 4).Device("")
	device.Users = []*snmp.Credential{user}
	agent, err := simulate.Listen(netip.AddrPortFrom(polledDevice, 0).String(), device)
	must(t, err)
	t.Cleanup(func() { agent.Close() })
	return &site{
		t: t, agent: agent,
		up:      harness.Collect(t, fmt.Sprint("tcp://127.0.0.1:", harness.FreePort(t))),
		downURL: fmt.Sprint("tcp://127.0.0.1:", harness.FreePort(t)),
	}
}

func (s *site) config() string {
	return fmt.Sprintf(siteConfig, communityText, s.up.URL, s.downURL, s.agent.Addr())
}

// prepare returns a mediator for the site, in a new folder.
func (s *site) prepare(binary string) *harness.Mediator {
	s.t.Helper()
	m := harness.Prepare(s.t, s.config())
	m.Binary = binary
	return m
}

func sender(t *testing.T, m *harness.Mediator, from netip.Addr, credential *snmp.Credential) *notify.Sender {
	t.Helper()
	s, err := notify.Open(notify.Config{To: m.Traps(), From: from, Credential: credential, Attempts: 60})
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// inform sends linkDown number n, and waits for the answer.
func inform(t *testing.T, m *harness.Mediator, from netip.Addr, credential *snmp.Credential, n int) {
	t.Helper()
	must(t, sender(t, m, from, credential).Inform(t.Context(), notify.LinkDown(n)))
}

// numbered matches the records of linkDown number n.
func numbered(n int) func(*collect.Record) bool {
	return func(r *collect.Record) bool {
		uptime := r.Find("sysUpTime")
		return r.Kind == collect.Notification && uptime != nil && uptime.Value == strconv.Itoa(n)
	}
}

// engine is what a sender of SNMPv3 informs discovers (RFC 3414 section 4).
type engine struct {
	id    string
	boots int
}

func discover(t *testing.T, m *harness.Mediator) engine {
	t.Helper()
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(m.Traps()))
	must(t, err)
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	request := snmp.Message{Version: snmp.V3, ID: 1, MaxSize: 1500, Flags: snmp.Reportable, PDU: snmp.PDU{Type: snmp.InformRequest}}
	_, err = conn.Write(request.Append(nil))
	must(t, err)
	buffer := make([]byte, snmp.MaxDatagram)
	n, err := conn.Read(buffer)
	must(t, err)
	var report snmp.Message
	must(t, report.Parse(string(buffer[:n])))
	return engine{report.USM.EngineID, int(report.USM.Boots)}
}
