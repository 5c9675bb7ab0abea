package traps

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/mibflow/mibflow/internal/snmp"
)

// trapKinds are the hot paths, with the allocations that each may make. Those of
// authPriv are the standard library's cipher mode.
func (r *trapRig) trapKinds() []trapKind {
	return []trapKind{
		{"v2c", trapV2c("s3cret", trapPDU(snmp.TrapV2)), 0},
		{"v2c-in-a-context", trapV2c("s3cret@10", trapPDU(snmp.TrapV2)), 0},
		{"v1", trapV1("192.0.2.1", 6, 1), 0},
		{"v3-authPriv", trapV3(r.keysOf("ops", trapDeviceEngine), snmp.TrapV2), 4},
	}
}

type trapKind struct {
	name        string
	datagram    []byte
	allocations float64
}

func TestTrapAllocations(t *testing.T) {
	for _, more := range []string{"", `  rate_limit: 100000
  trusted_relays: [192.0.2.1]
  deny: {networks: [203.0.113.0/24], notifications: [coldStart]}
targets: [{address: 192.0.2.1, credential: legacy}]`} {
		r, from := newTrapRig(t, more), trapPeer(trapSource)
		for _, k := range r.trapKinds() {
			got := testing.AllocsPerRun(999, func() { r.Datagram(k.datagram, from, r.clock) })
			if stored := len(r.stored()); got > k.allocations || stored != 1000 {
				t.Errorf("%s: %v allocations, and %d stored", k.name, got, stored)
			}
		}
	}
}

// BenchmarkTrap is the time from a datagram in memory to its place in a batch.
func BenchmarkTrap(b *testing.B) {
	r, from := newTrapRig(b, ""), trapPeer(trapSource)
	for _, k := range r.trapKinds() {
		b.Run(k.name, func(b *testing.B) {
			b.ReportAllocs()
			for n := 1; b.Loop(); n++ {
				if r.Datagram(k.datagram, from, r.clock); n%1024 == 0 {
					r.settle(nil, func([]byte) {})
				}
			}
			if drops := r.drops(); len(drops) > 0 {
				b.Fatal(drops)
			}
		})
	}
}

// trapStrangers has a known user's name, each under a new engine ID and with a wrong digest.
func (r *trapRig) trapStrangers(credential string) (datagrams [][]byte) {
	const engine = "engine-none!"
	trap := trapV3(r.keysOf(credential, engine), snmp.TrapV2)
	for i := range 10_000 {
		datagrams = append(datagrams, bytes.Replace(trap, []byte(engine), fmt.Appendf(nil, "engine-%05d", i), 1))
	}
	return datagrams
}

func TestTenThousandUnauthenticatedEnginesKeepNothing(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	for _, datagram := range r.trapStrangers("cisco") {
		r.send(trapSource, datagram)
	}
	if keys, clocks := r.usm.Remembered(); keys+clocks != 0 || len(r.stored()) != 0 || r.drops()["wrong_auth_key"] != 10_000 {
		t.Errorf("%d keys and %d clocks are kept after %v", keys, clocks, r.drops())
	}
	r.accepted(trapSource, trapV3(r.keysOf("cisco", "nobody listed this"), snmp.TrapV2))
	if keys, clocks := r.usm.Remembered(); keys != 1 || clocks != 1 {
		t.Errorf("%d keys and %d clocks are kept for one authentic sender", keys, clocks)
	}
}

// BenchmarkTenThousandEngines is the time for all of them. The user ops has two credentials to try.
func BenchmarkTenThousandEngines(b *testing.B) {
	for _, credential := range []string{"ops", "cisco"} {
		b.Run(credential, func(b *testing.B) {
			r, from := newTrapRig(b, ""), trapPeer(trapSource)
			datagrams := r.trapStrangers(credential)
			for b.Loop() {
				for _, datagram := range datagrams {
					r.Datagram(datagram, from, r.clock)
				}
			}
			if drops := r.drops(); drops["wrong_auth_key"] != b.N*len(datagrams) {
				b.Fatal(drops)
			}
		})
	}
}
