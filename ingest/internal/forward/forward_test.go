package forward

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/internal/testenv"
)

const forwarding = "credentials: {c: {community: ours}}\ntraps:\n  credentials: [c]\n  forward: "

func newForwarder(t *testing.T, managers string) (*Forwarder, *inventory.Inventory) {
	tel := telemetry.New(zap.NewNop())
	inv := inventory.New(configtest.Parse(t, forwarding+managers), tel)
	f := New(inv.Current, func() usm.Engine { return usm.Engine{ID: "engine"} }, tel)
	t.Cleanup(f.Close)
	return f, inv
}

func listen(t *testing.T) string {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn.LocalAddr().String()
}

func coldStart(varbinds ...snmp.Varbind) *Notification {
	return &Notification{
		Device: netip.MustParseAddr("192.0.2.1"), OID: snmp.GenericTraps.Child(1), Varbinds: snmp.EncodeVarbinds(varbinds...), From: Identity{Version: snmp.V2c},
	}
}

func (f *Forwarder) awaitCount(t *testing.T, want int, metric string, labels ...string) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprint(want, " of ", metric, labels), func() bool { return int(f.tel.Snapshot().Sum(metric, labels...)) == want })
}

func TestAManagerThatHangsHoldsUpNothingAndItsQueueIsBounded(t *testing.T) {
	t.Parallel()
	good := listen(t)
	f, _ := newForwarder(t, "[stuck.example.net, '"+good+"']")
	dial, release := f.dial, make(chan struct{})
	f.dial = func(ctx context.Context, network, address string) (net.Conn, error) {
		if address == good {
			return dial(ctx, network, address)
		}
		<-release
		return nil, errors.New("no such host")
	}
	n, stuck := coldStart(simulate.Text(snmp.SysName, strings.Repeat("x", 60000))), "stuck.example.net:162"
	room := int(maxQueuedOctets / n.size())
	for range room {
		f.Send(n)
	}
	f.awaitCount(t, room, "forwarded_total", "to="+good)
	f.Send(n)
	f.awaitCount(t, room+1, "forwarded_total", "to="+good)
	f.awaitCount(t, 1, "forward_dropped_total", "to="+stuck, "reason="+dropQueueFull)
	close(release)
	f.awaitCount(t, room, "forward_dropped_total", "to="+stuck, "reason="+dropUnreachable)
}

func TestWhatCannotGoIsCounted(t *testing.T) {
	t.Parallel()
	f, inv := newForwarder(t, "'"+listen(t)+"'")
	far, wide := coldStart(), coldStart(simulate.Number(snmp.SysName, snmp.Counter64, 1))
	far.Path, wide.From.Version = strings.Repeat("stranger", maxHops), snmp.V1
	for reason, n := range map[string]*Notification{dropHops: far, dropNotV1: wide, dropTooLarge: coldStart(simulate.Text(snmp.SysName, strings.Repeat("x", 65500)))} {
		f.Send(n)
		f.awaitCount(t, 1, "forward_dropped_total", "reason="+reason)
	}
	next := listen(t)
	inv.Reload(configtest.Parse(t, forwarding+"'"+next+"'"))
	f.Send(coldStart())
	f.awaitCount(t, 1, "forwarded_total", "to="+next)
	f.awaitCount(t, 0, "forward_dropped_total")
}

func TestV1HeadersFollowRFC3584(t *testing.T) {
	const example = "1.3.6.1.4.1.32473"
	for notification, want := range map[string]string{
		example + ".0.7": example + " 6 7", example + ".2.7": example + ".2 6 7", "1.3.6.1.6.3.1.1.5.3": "1.3.6.1.6.3.1.1.5 2 0",
		"1.3.6.1.6.3.1.1.5.7": "1.3.6.1.6.3.1.1.5 6 7", "0.0": "",
	} {
		n, got := coldStart(), ""
		n.OID = oid.MustParse(notification)
		if h, ok := n.v1Header(); ok && h.Agent.Octets == "\xc0\x00\x02\x01" {
			got = fmt.Sprint(h.Enterprise, " ", h.Generic, h.Specific)
		}
		if got != want {
			t.Errorf("%s becomes %q, want %q", notification, got, want)
		}
	}
	if h, _ := coldStart(simulate.Pointer(snmp.TrapEnterprise, oid.MustParse(example))).v1Header(); h.Enterprise.String() != example {
		t.Errorf("snmpTrapEnterprise gives the enterprise %s", h.Enterprise)
	}
}
