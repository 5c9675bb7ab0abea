package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// trapManager returns a socket that stands for an existing manager.
func trapManager(t *testing.T) trapConn {
	t.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort("127.0.0.1:0")))
	trapMust(t, err)
	t.Cleanup(func() { conn.Close() })
	return trapConn{conn, t}
}

// next returns the next trap, and its varbinds as text.
func (c trapConn) next() (m snmp.Message, varbinds string) {
	c.t.Helper()
	m, err := c.answer(time.Minute)
	trapMust(c.t, err)
	var all []string
	for v, list := (snmp.Varbind{}), m.PDU.Varbinds; list.Next(&v); {
		all = append(all, v.Name.String()+"="+asExported(v))
	}
	return m, strings.Join(all, " ")
}

func TestAForwardedTrapKeepsItsVarbindsAndNamesItsDevice(t *testing.T) {
	t.Parallel()
	all, picky := trapManager(t), trapManager(t)
	m, collector := trapStart(t, "127.0.0.1:0", fmt.Sprintf(`  deny: {notifications: [warmStart]}
  forward:
    - %s
    - {to: "%s", credential: legacy, allow: {notifications: [linkDown]}}
    - 127.0.0.1:%d
`, all.LocalAddr(), picky.LocalAddr(), harness.FreePort(t)))
	device := trapDial(t, m.Traps())
	metricsSend(t, m.Traps(), "stranger", 1, 1)
	metricsSend(t, m.Traps(), trapCommunity, 2, 1)
	m.AwaitMetric(2, "dropped_total")
	inform := trapMessage(snmp.InformRequest, 7, snmp.EncodeVarbinds(
		snmp.Varbind{Name: snmp.SysDescr, Type: snmp.Null}, snmp.Varbind{Name: snmp.TrapAddress, Type: snmp.IPAddress, Octets: "\xc0\x00\x02\x63"},
		simulate.Text(snmp.TrapCommunity, secretsOther), simulate.Text(snmp.SysName, "a"),
	))
	device.ask(inform)
	device.ask(inform)
	const want = "1.3.6.1.2.1.1.3.0=7 1.3.6.1.6.3.1.1.4.1.0=1.3.6.1.6.3.1.1.5.1 1.3.6.1.2.1.1.1.0=0 1.3.6.1.2.1.1.5.0=61 " +
		"1.3.6.1.6.3.18.1.3.0=127.0.0.1 1.3.6.1.4.1.32473.8038.3.1.0="
	if got, varbinds := all.next(); got.PDU.Type != snmp.TrapV2 || got.Community != trapCommunity || varbinds[:len(varbinds)-16] != want {
		t.Errorf("the manager got %s in %+v", varbinds, got)
	}

	// This one must be the next at both managers, so nothing else was forwarded.
	trapMust(t, trapSender(t, m.Traps(), trapOps()).Trap(notify.LinkDown(3)))
	if got, _ := all.next(); got.Version != snmp.V3 || got.Flags != snmp.Auth|snmp.Priv {
		t.Errorf("an encrypted trap was forwarded as %+v", got)
	}
	if got, varbinds := picky.next(); got.Version != snmp.V2c || !strings.Contains(varbinds, ifEntryOID+".1.3=3") {
		t.Errorf("the other manager got %s in %+v", varbinds, got)
	}
	collector.Await(2, harness.Notifications)
	m.AwaitMetric(1, "forward_dropped_total", "reason=filtered")
	testenv.Eventually(t, "the dead manager's refusal", func() bool {
		device.send(trapMessage(snmp.TrapV2, 8, ""))
		return m.Metric("forward_dropped_total", "reason=refused") > 0
	})
	m.Await("not forwarded: nothing listens")
	_, metrics := m.Get("/metrics")
	for _, secret := range []string{trapCommunity, trapAuthPassword, trapPrivPassword, secretsOther} {
		if strings.Contains(m.Output()+metrics, secret) {
			t.Errorf("%s is in the log or the metrics", secret)
		}
	}
}

func TestTwoMediatorsThatForwardToEachOtherExportATrapOnce(t *testing.T) {
	t.Parallel()
	needManyLoopbacks(t)
	const relays = "  trusted_relays: [127.0.0.1]\n"
	from, listen := []string{"127.0.0.7", "127.0.0.8", "127.0.0.9"}, `127.0.0.1:0`
	if hasIPv6Loopback() {
		from, listen = append(from, "::1"), listen+`", "[::1]:0`
	}
	first, firstCollector := trapStart(t, listen, relays)
	second, secondCollector := trapStart(t, "127.0.0.1:0", relays+fmt.Sprintf("  forward: %s\n", first.Traps()))
	first.Write("mediator.yaml", trapConfig(firstCollector.URL, listen)+relays+fmt.Sprintf("  forward: %s\n", second.Traps()))
	first.Await("reloaded")
	v1 := trapLegacy()
	v1.Version = snmp.V1
	for i, device := range from {
		c := notify.Config{To: first.Traps(), From: netip.MustParseAddr(device), Credential: []*snmp.Credential{v1, trapLegacy(), trapOps(), trapLegacy()}[i]}
		if c.From.Is6() {
			c.To = netip.MustParseAddrPort(first.Await(`udp://(\[::1\]:\d+)`))
		}
		sender, err := notify.Open(c)
		trapMust(t, err)
		trapMust(t, sender.Trap(simulate.Notification{OID: snmp.GenericTraps.Child(1), Uptime: uint32(i + 1)}))
		sender.Close()
		if r := secondCollector.Await(1, trapNumbered(i+1))[0]; r.Device != c.From {
			t.Errorf("the trap of %s is credited to %s", c.From, r.Device)
		}
	}
	first.AwaitMetric(float64(len(from)), "dropped_total", "reason=forwarding_loop")
	first.Await("we forwarded it ourselves")
	for m, collector := range map[*harness.Mediator]*harness.Collector{first: firstCollector, second: secondCollector} {
		m.AwaitMetric(float64(len(from)), "forwarded_total")
		sent := m.Metric("forwarded_total")
		m.Stop()
		if n := len(collector.Await(len(from), harness.Notifications)); n != len(from) || int(sent) != len(from) {
			t.Errorf("of %d traps, %d were exported and %v forwarded", len(from), n, sent)
		}
	}
}

func hasIPv6Loopback() bool {
	conn, err := net.ListenPacket("udp6", "[::1]:0")
	return err == nil && conn.Close() == nil
}
