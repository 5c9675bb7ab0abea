package traps

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/internal/refusals"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

func TestDatagramsThatAreNoNotifications(t *testing.T) {
	t.Parallel()
	r, trap := newTrapRig(t, ""), trapV2c("s3cret", trapPDU(snmp.TrapV2))
	r.refused(dropMalformed, trapSource, nil)
	r.refused(dropMalformed, trapSource, trap[:len(trap)-1])
	r.refused(dropVersion, trapSource, bytes.Replace(trap, []byte{2, 1, 1}, []byte{2, 1, 2}, 1))
	for _, kind := range []snmp.PDUType{snmp.GetRequest, snmp.SetRequest, snmp.Response, snmp.Report} {
		r.refused(dropNotATrap, trapSource, trapV2c("s3cret", trapPDU(kind)))
		r.refused(dropNotATrap, trapSource, trapV3(r.keysOf("ops", trapOurEngine), kind))
	}
	if r.accepted(trapSource, trap); len(r.replies) != 0 {
		t.Errorf("%d of them were answered", len(r.replies))
	}
}

func TestCommunitiesAndTheirContexts(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, `
targets:
  - {address: 192.0.2.1, credential: legacy, contexts: [{name: red, community: only-red}, {name: blue, community: blue}]}`)
	trap := func(community string) []byte { return trapV2c(community, trapPDU(snmp.TrapV2)) }
	for community, want := range map[string]string{
		"s3cret": "", "s3cret@": "", "s3cret@10": "vlan-10", "s3cret@ospf1": "ospf1", "s3cret@x@y": "x@y",
		"a@b": "", "a@b@10": "vlan-10", "only-red": "red", "blue": "blue", "s3cret@blue": "blue",
	} {
		if got := r.accepted(trapSource, trap(community)).Context; got != want {
			t.Errorf("%s is context %q, want %q", community, got, want)
		}
	}
	for _, community := range []string{"", "public", "S3CRET", "s3cre", "s3cret2", "@10", "a", "a@10", "pollonly", "pollonly@10", strings.Repeat("@", 60000)} {
		r.refused(dropCommunity, trapSource, trap(community))
	}
	r.refused(dropCommunity, "192.0.2.2", trap("only-red"))
	for _, suffix := range []string{"\xff", strings.Repeat("x", 33), strings.Repeat("1", 28), "pollonly", "s3cret@10"} {
		r.refused(dropContext, trapSource, trap("s3cret@"+suffix))
	}
	for _, community := range []string{"fenced", "fenced@10"} {
		r.refused(dropSource, trapSource, trap(community))
		r.accepted("198.51.100.1", trap(community))
	}
}

func TestWhoseNotificationItIs(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, `  trusted_relays: [198.51.100.1]
targets:
  - {address: 192.0.2.1, credential: ops, other_addresses: [192.0.2.101, "2001:db8::1", 192.0.2.2]}
  - {address: 192.0.2.2, credential: legacy, engine_id: "636f6e66696775726564"}
  - {address: 192.0.2.3, credential: ops, engine_id: "636f6e66696775726564"}`)
	r.Directory.Learn(t.Context(), netip.MustParseAddr("192.0.2.1"), "polled")
	r.Directory.Learn(t.Context(), netip.MustParseAddr("192.0.2.3"), "third")
	const relay, polled = "198.51.100.1", `192.0.2.1 "polled" ""`
	derived := func(address string) string {
		return fmt.Sprintf(`%s %q ""`, address, contexts.Derive(netip.MustParseAddr(address)))
	}
	v2c := func(more ...snmp.Varbind) []byte { return trapV2c("s3cret", trapPDU(snmp.TrapV2, more...)) }
	v3 := func(engine string, kind snmp.PDUType, scope, context string, more ...snmp.Varbind) []byte {
		return trapV3(r.keysOf("lax", engine), kind, func(m *snmp.Message) {
			m.ContextEngineID, m.ContextName, m.PDU = scope, context, trapPDU(kind, more...)
		})
	}
	for name, c := range map[string]struct {
		from     string
		datagram []byte
		want     string
	}{
		"a stranger":                        {"2001:db8::9", v2c(), derived("2001:db8::9")},
		"a polled device":                   {"192.0.2.1", v2c(), polled},
		"its other address":                 {"192.0.2.101", v2c(), polled},
		"its IPv6 address":                  {"2001:db8::1", v2c(), polled},
		"an other address that is a target": {"192.0.2.2", v2c(), `192.0.2.2 "configured" ""`},
		"SNMPv3 outranks engine_id":         {"192.0.2.3", v2c(), `192.0.2.3 "third" ""`},

		"a relay's snmpTrapAddress":      {relay, v2c(trapAddress("192.0.2.101")), polled},
		"a relay's agent-addr":           {relay, trapV1("192.0.2.9", 0, 0), derived("192.0.2.9")},
		"both":                           {relay, trapV1("192.0.2.9", 0, 0, trapAddress("192.0.2.1")), polled},
		"a zero snmpTrapAddress":         {relay, trapV1("192.0.2.1", 0, 0, trapAddress("0.0.0.0")), polled},
		"a zero agent-addr":              {relay, trapV1("0.0.0.0", 0, 0), derived(relay)},
		"the relay's own trap":           {relay, v2c(), derived(relay)},
		"a relay that signs as itself":   {relay, v3("relay", snmp.TrapV2, "relay", "", trapAddress("192.0.2.1")), polled},
		"an untrusted snmpTrapAddress":   {"192.0.2.9", v2c(trapAddress("192.0.2.1")), derived("192.0.2.9")},
		"an untrusted agent-addr":        {"192.0.2.9", trapV1("192.0.2.1", 0, 0), derived("192.0.2.9")},
		"a trap's own scope":             {"192.0.2.101", v3("sender", snmp.TrapV2, "scope", "ospf2"), `192.0.2.1 "scope" "ospf2"`},
		"a trap without a scope":         {"192.0.2.9", v3("sender", snmp.TrapV2, "", ""), `192.0.2.9 "sender" ""`},
		"an inform's own scope":          {"192.0.2.9", v3(trapOurEngine, snmp.InformRequest, "scope", "red"), `192.0.2.9 "scope" "red"`},
		"an inform scoped to our engine": {"192.0.2.1", v3(trapOurEngine, snmp.InformRequest, trapOurEngine, ""), polled},
	} {
		if got := trapIdentity(r.accepted(c.from, c.datagram)); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestKernelDropsAreCountedAsReceivedAndDropped(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	if r.Overflow(12); r.drops()[dropOverflow] != 12 || r.tel.Snapshot().Sum("datagrams_received_total") != 12 {
		t.Errorf("drops: %v", r.drops())
	}
}

func TestAFloodOfJunkLeavesAShortLogAndHidesNothing(t *testing.T) {
	t.Parallel()
	const flood = 20_000
	r := newTrapRig(t, "")
	for i := range flood {
		r.send(fmt.Sprintf("2001:db8::%x", i), fmt.Append(nil, "junk", i))
	}
	r.refused(dropCommunity, trapSource, trapV2c("guess", trapPDU(snmp.TrapV2)))
	// The allowance is by the minute, and a slow run may see a few.
	if r.drops()[dropMalformed] != flood || r.logs.Len() > 30 || r.logs.FilterMessageSnippet("community").Len() != 1 {
		t.Errorf("%d lines for %v", r.logs.Len(), r.drops())
	}
	if list := r.refusals.Latest(); len(list) != refusals.Max || list[len(list)-1].Reason != dropCommunity {
		t.Errorf("%d refusals are remembered", len(list))
	}
}

// FuzzReceiver checks that each datagram is either stored, in a form that a
// shaper can read, or counted as dropped.
func FuzzReceiver(f *testing.F) {
	r := newTrapRig(f, "  trusted_relays: [192.0.2.1]")
	f.Add(trapV1("192.0.2.9", 6, 1, trapAddress("192.0.2.8")))
	for _, kind := range []snmp.PDUType{snmp.TrapV2, snmp.InformRequest} {
		f.Add(trapV2c("s3cret@10", trapPDU(kind)))
		for _, engine := range []string{"", trapOurEngine, trapDeviceEngine} {
			f.Add(trapV3(r.keysOf("open", engine), kind))
			f.Add(trapV3(r.keysOf("ops", engine), kind))
		}
	}
	dropped := func() (sum int) {
		for _, n := range r.drops() {
			sum += n
		}
		return sum
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		r.t, r.replies = t, nil
		before := dropped()
		r.send(trapSource, datagram[:min(len(datagram), snmp.MaxDatagram)])
		stored := r.stored()
		if n := len(stored) + dropped() - before; n != 1 || len(r.replies) > 1 || r.Outbox.Hold(0) != 0 {
			t.Fatalf("accounted for %d times, with %d replies", n, len(r.replies))
		}
		for _, o := range stored {
			if !contexts.ValidEngineID(o.EngineID) || !contexts.ValidName(o.Context) || o.Context == "s3cret" {
				t.Fatal(trapIdentity(o))
			}
		}
		for _, reply := range r.replies {
			if err := new(snmp.Message).Parse(string(reply)); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestForwardingGoesOnWhileTheBusRefuses(t *testing.T) {
	manager, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer manager.Close()
	r := newTrapRig(t, "  forward: "+manager.LocalAddr().String())
	defer r.forwarder.Close()
	for _, kind := range []snmp.PDUType{snmp.InformRequest, snmp.InformRequest, snmp.TrapV2} {
		r.send(trapSource, trapV2c("s3cret", trapPDU(kind, simulate.Integer(snmp.SysName, int32(kind)))))
		r.settle(bus.ErrFull, func([]byte) {})
	}
	// The inform is forwarded once, though its sender had to repeat it.
	for _, kind := range []snmp.PDUType{snmp.InformRequest, snmp.TrapV2} {
		datagram := make([]byte, snmp.MaxDatagram)
		_ = manager.SetReadDeadline(time.Now().Add(time.Minute))
		n, _, err := manager.ReadFrom(datagram)
		if err != nil || !strings.Contains(string(datagram[:n]), string(snmp.EncodeVarbinds(simulate.Integer(snmp.SysName, int32(kind))))) {
			t.Fatalf("the manager got %x, %v", datagram[:n], err)
		}
	}
	if len(r.replies) > 0 || r.drops()["bus_full"] != 3 {
		t.Errorf("%d informs were answered, and the drops are %v", len(r.replies), r.drops())
	}
}
