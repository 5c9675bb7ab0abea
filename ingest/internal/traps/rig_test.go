package traps

import (
	"context"
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/ingest/internal/udp"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/internal/telemetry"
)

const (
	trapOurEngine    = "\x80\x00\x7e\xd9\x04mediator"
	trapDeviceEngine = "\x80\x00\x7e\xd9\x04device"
	trapSource       = "192.0.2.1"

	// trapConfig ends inside traps, so a test can add to that or start another section.
	trapConfig = `
credentials:
  legacy: {community: s3cret}
  odd: {community: "a@b"}
  fenced: {community: fenced, networks: [198.51.100.0/24]}
  pollonly: {community: pollonly}
  ops: {user: ops, auth: SHA-256, auth_password: auth-password, priv: AES, priv_password: priv-password}
  ops2: {user: ops, auth: SHA-256, auth_password: second-auth-password, priv: AES, priv_password: second-priv-password}
  cisco: {user: cisco, auth: SHA, auth_password: auth-password, priv: AES-256-C, priv_password: priv-password}
  lax: {user: lax, auth: MD5, auth_password: auth-password, ignore_time_window: true}
  near: {user: near, auth: MD5, auth_password: auth-password, networks: [198.51.100.0/24]}
  listed: {user: listed, auth: MD5, auth_password: auth-password, engine_ids: ["80007ed904646576696365"]}
  open: {user: open}
collectors: [{name: main, url: "udp://127.0.0.1:4739"}]
traps:
  credentials: [legacy, odd, fenced, ops, ops2, cisco, lax, near, listed, open]
`
)

// trapRig is a receiver without a socket or an open bus. The test plays both.
type trapRig struct {
	*receiver
	t       testing.TB
	logs    *observer.ObservedLogs
	clock   time.Time
	replies [][]byte

	inventory *inventory.Inventory
	outbox    *outbox.Outbox
	bus       *fakeBus
}

type fakeBus struct {
	outbox.Bus
	answer error
	fill   float64
	see    func(message []byte)
}

func (b *fakeBus) Append(ctx context.Context, stream bus.Stream, partition int, id string, message []byte) error {
	return b.Publish(ctx, stream, partition, id, message)
}

func (b *fakeBus) Publish(_ context.Context, _ bus.Stream, _ int, _ string, message []byte) error {
	b.see(message)
	return b.answer
}

func (b *fakeBus) Fill(context.Context, bus.Stream, int) (float64, error) { return b.fill, nil }

type trapStore struct{ contexts.Store }

func (trapStore) Remember(context.Context, string, []byte) error { return nil }

// newTrapRig's engine is at boots 5 and time 1000.
func newTrapRig(t testing.TB, more string) *trapRig {
	t.Helper()
	core, logs := observer.New(zap.DebugLevel)
	c, tel := configtest.Parse(t, trapConfig+more), telemetry.New(zap.New(core))
	r := &trapRig{t: t, logs: logs, clock: time.Now()}
	r.inventory, r.bus = inventory.New(c, tel), &fakeBus{Bus: bus.New(c, tel)}
	r.outbox = outbox.New(r.bus, tel)
	s := New(Dependencies{Fleet: r.inventory.Current, Outbox: r.outbox, Directory: contexts.NewDirectory(trapStore{}, tel)}, tel)
	s.SetEngine(usm.Engine{ID: trapOurEngine, Boots: 5, Start: r.clock.Add(-1000 * time.Second)})
	r.receiver = newReceiver(s.common, r)
	return r
}

func (r *trapRig) Reply(data []byte, _ udp.Peer) error {
	r.replies = append(r.replies, slices.Clone(data))
	return nil
}

func trapPeer(address string) udp.Peer {
	return udp.Peer{Address: netip.AddrPortFrom(netip.MustParseAddr(address), 50000)}
}

// send overwrites the datagram afterwards, as the next read from a socket would.
func (r *trapRig) send(from string, datagram []byte) {
	buffer := slices.Clone(datagram)
	r.Datagram(buffer, trapPeer(from), r.clock)
	clear(buffer)
}

// settle gives each queued batch the bus's answer.
func (r *trapRig) settle(err error, see func(message []byte)) {
	r.bus.answer, r.bus.see = err, see
	for partition := range r.bus.Partitions() {
		r.outbox.Flush(context.Background(), partition)
	}
}

// stored lets the bus take all that is queued, and returns it as a shaper reads it.
func (r *trapRig) stored() (all []batch.Observation) {
	r.t.Helper()
	r.settle(nil, func(message []byte) {
		var reader batch.ObservationReader
		reader.Reset(slices.Clone(message))
		for o := (batch.Observation{}); reader.Next(&o); o = (batch.Observation{}) {
			all = append(all, o)
		}
		if reader.Err() != nil {
			r.t.Fatal(reader.Err())
		}
	})
	return all
}

func (r *trapRig) drops() map[string]int {
	counts := map[string]int{}
	for _, s := range r.tel.Snapshot() {
		if s.Name == "dropped_total" && s.Value > 0 {
			counts[s.Labels["reason"]] = int(s.Value)
		}
	}
	return counts
}

// accepted sends a datagram, and returns the one observation that it must become.
func (r *trapRig) accepted(from string, datagram []byte) batch.Observation {
	r.t.Helper()
	r.send(from, datagram)
	stored := r.stored()
	if len(stored) != 1 {
		r.t.Fatalf("%d observations were stored; drops so far: %v", len(stored), r.drops())
	}
	return stored[0]
}

// refused sends a datagram, which must be counted under this reason alone, and not stored.
func (r *trapRig) refused(reason, from string, datagram []byte) {
	r.t.Helper()
	want := r.drops()
	want[reason]++
	r.send(from, datagram)
	if stored, got := r.stored(), r.drops(); len(stored) != 0 || !maps.Equal(got, want) {
		r.t.Errorf("%d observations were stored; drops are %v, want %v", len(stored), got, want)
	}
}

// lastReply returns the only reply since the last call, authenticated and decrypted as its flags say.
func (r *trapRig) lastReply(keys *usm.Keys) (m snmp.Message) {
	r.t.Helper()
	if len(r.replies) != 1 {
		r.t.Fatalf("%d replies, want one", len(r.replies))
	}
	data := r.replies[0]
	if r.replies = nil; m.Parse(snmp.View(data)) != nil ||
		(m.Flags&snmp.Auth != 0 && !keys.Authentic(&m, data)) || (m.Flags&snmp.Priv != 0 && !keys.Decrypt(&m, make([]byte, len(data)))) {
		r.t.Fatalf("the reply %x can't be read", data)
	}
	return m
}

// keysOf returns a configured credential's keys, after any changes to it.
func (r *trapRig) keysOf(credential, engine string, changes ...func(*snmp.Credential)) *usm.Keys {
	c := *r.Fleet().Config.Credentials[credential].SNMP()
	for _, change := range changes {
		change(&c)
	}
	return usm.NewUser(&c).Localize(engine)
}

// trapPDU is a linkDown of five varbinds, and then any more.
func trapPDU(kind snmp.PDUType, more ...snmp.Varbind) snmp.PDU {
	n := notify.LinkDown(7)
	head := []snmp.Varbind{simulate.Number(snmp.SysUpTime, snmp.TimeTicks, 7), simulate.Pointer(snmp.TrapOID, n.OID)}
	return snmp.PDU{Type: kind, RequestID: 42, Varbinds: snmp.EncodeVarbinds(slices.Concat(head, n.Varbinds, more)...)}
}

func trapV2c(community string, pdu snmp.PDU) []byte {
	return (&snmp.Message{Version: snmp.V2c, Community: community, PDU: pdu}).Append(nil)
}

func trapV1(agent string, generic, specific int32, varbinds ...snmp.Varbind) []byte {
	h := snmp.TrapHeader{Enterprise: oid.MustParse("1.3.6.1.4.1.32473"), Agent: trapAddress(agent), Generic: generic, Specific: specific}
	h.Uptime.Number = 7
	return (&snmp.Message{Version: snmp.V1, Community: "s3cret", PDU: snmp.PDU{Type: snmp.TrapV1, Trap: h, Varbinds: snmp.EncodeVarbinds(varbinds...)}}).Append(nil)
}

// trapV3 has the clock of the rig's own engine, so that it is timely as an inform too.
func trapV3(keys *usm.Keys, kind snmp.PDUType, changes ...func(*snmp.Message)) []byte {
	m := snmp.Message{ID: 9, MaxSize: 65507, Flags: keys.User.Level, USM: snmp.USM{Boots: 5, Time: 1000}, ContextEngineID: trapDeviceEngine, PDU: trapPDU(kind)}
	if kind.Confirmed() {
		m.Flags |= snmp.Reportable
	}
	for _, change := range changes {
		change(&m)
	}
	return keys.Seal(nil, m)
}

func trapAddress(address string) snmp.Varbind {
	a, _ := netip.ParseAddr(address)
	return snmp.Varbind{Name: snmp.TrapAddress, Type: snmp.IPAddress, Octets: string(a.AsSlice())}
}

// trapRaw is a varbind whose value is given as BER in hexadecimal.
func trapRaw(name oid.OID, value string) snmp.Varbinds {
	ber, err := hex.DecodeString(strings.ReplaceAll(value, " ", ""))
	if err != nil {
		panic(err)
	}
	return snmp.Varbinds(snmp.AppendElement(nil, 0x30, string(name.AppendBER(nil))+string(ber)))
}

func trapIdentity(o batch.Observation) string {
	return fmt.Sprintf("%s %q %q", o.Device, o.EngineID, o.Context)
}
