package usm

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	device = "\x80\x00\x7e\xd9\x04device"
	local  = "\x80\x00\x7e\xd9\x04local"
	limit  = 16
)

var (
	epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	here  = netip.MustParseAddr("192.0.2.1")
)

type rig struct {
	*Receiver
	users   Users
	scratch []byte
}

// newRig's engine is at boots 5 and time 1000 at the epoch.
func newRig(users ...*User) *rig {
	r := &rig{NewReceiver(Engine{ID: local, Boots: 5, Start: epoch.Add(-1000 * time.Second)}, limit), Users{}, make([]byte, 2048)}
	for _, u := range users {
		r.users.Add(u)
	}
	return r
}

func (r *rig) accept(t testing.TB, datagram []byte, from netip.Addr, now time.Time) (*snmp.Message, *Keys, Refusal) {
	var m snmp.Message
	if err := m.Parse(snmp.View(datagram)); err != nil {
		t.Fatal(err)
	}
	keys, refusal := r.Accept(r.users, Incoming{Message: &m, Datagram: datagram, Source: from, Time: now, Scratch: r.scratch})
	return &m, keys, refusal
}

func seal(keys *Keys, kind snmp.PDUType, boots, seconds int32) []byte {
	return keys.Seal(nil, snmp.Message{
		ID: 9, MaxSize: 1500, Flags: keys.User.Level, USM: snmp.USM{Boots: boots, Time: seconds}, ContextName: "ospf1",
		PDU: snmp.PDU{Type: kind, RequestID: 7, Varbinds: snmp.EncodeVarbinds(snmp.Varbind{Name: snmp.SysName, Type: snmp.OctetString, Octets: "core1"})},
	})
}

func TestNoChangedBitIsAccepted(t *testing.T) {
	u := user("SHA-1", "AES")
	r, datagram := newRig(u), seal(u.Localize(device), snmp.TrapV2, 1, 1)
	for bit := range 8 * len(datagram) {
		changed := slices.Clone(datagram)
		changed[bit/8] ^= 1 << (bit % 8)
		if m := new(snmp.Message); m.Parse(snmp.View(changed)) == nil {
			if _, _, refusal := r.accept(t, changed, here, epoch); refusal == Accepted {
				t.Errorf("accepted with bit %d changed", bit)
			}
		}
	}
	if _, _, refusal := r.accept(t, append(datagram, 0, 0), here, epoch); refusal != Accepted {
		t.Errorf("the unchanged message, padded: %s", refusal.Reason())
	}
}

func TestAShortenedDigestIsRefused(t *testing.T) {
	u := user("SHA-256", "")
	for _, size := range []int{0, 1, 12} {
		short := user("SHA-256", "")
		short.digestSize = size
		if _, _, refusal := newRig(u).accept(t, seal(short.Localize(device), snmp.TrapV2, 1, 1), here, epoch); refusal != WrongDigest {
			t.Errorf("a digest of %d octets: %q", size, refusal.Reason())
		}
	}
}

func TestTimeWindows(t *testing.T) {
	type step struct {
		elapsed        int
		boots, seconds int32
		timely         bool
	}
	u := user("MD5", "")
	for engine, steps := range map[string][]step{
		device: {
			{0, 2, 1000, true}, {0, 2, 850, true}, {0, 2, 849, false}, {0, 1, 5000, false},
			{150, 2, 1000, true}, {151, 2, 1000, false}, // a replay goes stale though nothing newer came
			{151, 2, 9000, true}, {151, 2, 1151, false}, {151, 3, 0, true}, {151, 2, 9000, false}, {151, math.MaxInt32, 0, false},
		},
		local: {
			{0, 5, 1000, true}, {0, 5, 850, true}, {0, 5, 849, false}, {0, 5, 1150, true}, {0, 5, 1151, false},
			{0, 4, 1000, false}, {0, 6, 1000, false}, {151, 5, 1000, false},
		},
	} {
		r := newRig(u)
		for _, s := range steps {
			_, _, got := r.accept(t, seal(u.Localize(engine), snmp.TrapV2, s.boots, s.seconds), here, epoch.Add(time.Duration(s.elapsed)*time.Second))
			if want := map[bool]Refusal{false: NotInTimeWindow}[s.timely]; got != want {
				t.Errorf("engine %q, %+v: %q", engine[5:], s, got.Reason())
			}
		}
	}
}

func TestASecondCredentialWithTheSameKeysDoesNotAdmitAReplay(t *testing.T) {
	first, second := user("MD5", ""), user("MD5", "")
	second.Name = "second"
	r, keys := newRig(first, second), first.Localize(device)
	r.accept(t, seal(keys, snmp.TrapV2, 2, 1), here, epoch)
	if _, _, refusal := r.accept(t, seal(keys, snmp.TrapV2, 1, 1), here, epoch); refusal != NotInTimeWindow {
		t.Errorf("got %q", refusal.Reason())
	}
}

func TestKeysAreMadeOnceForAnAuthenticEngine(t *testing.T) {
	// Without this, each of these would cost the megabyte of hashing in Cisco's key extension.
	r, seen := newRig(user("SHA-1", "AES-256-C")), map[*Keys]bool{}
	for _, priv := range []string{"AES-256", "AES-256-C"} {
		datagram := seal(user("SHA-1", priv).Localize(device), snmp.TrapV2, 1, 1)
		for i := range 3 * limit {
			_, keys, _ := r.accept(t, datagram, netip.AddrFrom4([4]byte{192, 0, 2, byte(i)}), epoch)
			seen[keys] = true
		}
	}
	if len(seen) != 1 || seen[nil] {
		t.Errorf("%d sets of keys were made", len(seen))
	}
}

func TestAuthenticSendersAreRememberedUpToTheLimit(t *testing.T) {
	u := user("MD5", "")
	r := newRig(u)
	for i := range 10 * limit {
		if _, _, refusal := r.accept(t, seal(u.Localize(fmt.Sprint(device, i)), snmp.TrapV2, 1, 1), here, epoch); refusal != Accepted {
			t.Fatal(refusal.Reason())
		}
	}
	if keys, clocks := r.Remembered(); keys != limit || clocks != limit {
		t.Errorf("%d keys and %d clocks, want %d of each", keys, clocks, limit)
	}
}
