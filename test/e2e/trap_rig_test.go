package e2e

import (
	"encoding/hex"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

const (
	trapCommunity    = "community-4f1c9a"
	trapAuthPassword = "auth-password-7be203"
	trapPrivPassword = "priv-password-d85e61"
)

// trapConfig ends inside traps, so a test can add to that or start another section.
func trapConfig(collector string, listen ...string) string {
	return fmt.Sprintf(`
credentials:
  legacy: {community: %s}
  ops: {user: ops, auth: SHA-256, auth_password: %s, priv: AES, priv_password: %s}
collectors: [{name: main, url: %q}]
traps:
  listen: ["%s"]
  credentials: [legacy, ops]
`, trapCommunity, trapAuthPassword, trapPrivPassword, collector, strings.Join(listen, `", "`))
}

func trapLegacy() *snmp.Credential {
	return &snmp.Credential{Version: snmp.V2c, Community: secret.New(trapCommunity)}
}

func trapOps() *snmp.Credential {
	return &snmp.Credential{
		Version: snmp.V3, User: "ops", Auth: "SHA-256", AuthPassword: secret.New(trapAuthPassword), Priv: "AES", PrivPassword: secret.New(trapPrivPassword),
	}
}

func trapStart(t *testing.T, listen, more string) (*harness.Mediator, *harness.Collector) {
	t.Helper()
	collector := harness.Collect(t, "tcp://127.0.0.1:0")
	return harness.Start(t, trapConfig(collector.URL, listen)+more), collector
}

func trapMust(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func trapSender(t *testing.T, to netip.AddrPort, credential *snmp.Credential) *notify.Sender {
	t.Helper()
	s, err := notify.Open(notify.Config{To: to, Credential: credential, Attempts: 60})
	trapMust(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// trapConn is a connected socket, so it hears only the address that it sends to.
type trapConn struct {
	*net.UDPConn
	t *testing.T
}

func trapDial(t *testing.T, to netip.AddrPort) trapConn {
	t.Helper()
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	trapMust(t, err)
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetWriteBuffer(1 << 20)
	return trapConn{conn, t}
}

func (c trapConn) send(datagram []byte) {
	c.t.Helper()
	_, err := c.Write(datagram)
	trapMust(c.t, err)
}

// answer waits for a message.
func (c trapConn) answer(wait time.Duration) (m snmp.Message, err error) {
	buffer := make([]byte, snmp.MaxDatagram)
	trapMust(c.t, c.SetReadDeadline(time.Now().Add(wait)))
	n, err := c.Read(buffer)
	if err == nil {
		err = m.Parse(string(buffer[:n]))
	}
	return m, err
}

func (c trapConn) ask(datagram []byte) snmp.Message {
	c.t.Helper()
	c.send(datagram)
	m, err := c.answer(time.Minute)
	trapMust(c.t, err)
	return m
}

// trapMessage is a coldStart whose request-id and sysUpTime are n.
func trapMessage(kind snmp.PDUType, n int32, list snmp.Varbinds) []byte {
	head := snmp.EncodeVarbinds(simulate.Number(snmp.SysUpTime, snmp.TimeTicks, uint64(n)), simulate.Pointer(snmp.TrapOID, snmp.GenericTraps.Child(1)))
	return (&snmp.Message{Version: snmp.V2c, Community: trapCommunity, PDU: snmp.PDU{Type: kind, RequestID: n, Varbinds: head + list}}).Append(nil)
}

// trapVarbinds takes names, each followed by its value as BER in hexadecimal.
func trapVarbinds(pairs ...string) snmp.Varbinds {
	var list []byte
	for i := 0; i < len(pairs); i += 2 {
		value, err := hex.DecodeString(strings.ReplaceAll(pairs[i+1], " ", ""))
		if err != nil {
			panic(err)
		}
		list = snmp.AppendElement(list, 0x30, string(oid.MustParse(pairs[i]).AppendBER(nil))+string(value))
	}
	return snmp.Varbinds(list)
}

// trapNumbered matches the records of the notification whose sysUpTime is n.
func trapNumbered(n int) func(*collect.Record) bool {
	return func(r *collect.Record) bool {
		uptime := r.Find("sysUpTime")
		return r.Kind == collect.Notification && uptime != nil && uptime.Value == fmt.Sprint(n)
	}
}

// trapValues maps each instance in the records to its type and value.
func trapValues(records ...collect.Record) map[string]string {
	values := map[string]string{}
	for _, r := range records {
		for v := range r.Values() {
			if v.Instance != "" {
				values[v.Instance] = string(v.Type) + " " + v.Value
			}
		}
	}
	return values
}
