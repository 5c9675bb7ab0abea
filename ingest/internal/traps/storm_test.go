package traps

import (
	"fmt"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/snmp"
)

func TestEachStormingDeviceBehindARelayIsNamedOnce(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "  trusted_relays: [192.0.2.1]")
	r.bus.fill = 0.9
	for _, device := range []string{"198.51.100.1", "198.51.100.2"} {
		trap := trapV2c("s3cret", trapPDU(snmp.TrapV2, trapAddress(device)))
		for range 2000 {
			r.send(trapSource, trap)
		}
	}
	r.send(trapSource, trapV2c("s3cret", trapPDU(snmp.InformRequest, trapAddress("198.51.100.3"))))
	if stored := r.stored(); len(stored) != 1 || len(r.replies) != 1 || r.drops()[dropStorm] != 4000 {
		t.Fatalf("%d stored and %d answered, with drops %v", len(stored), len(r.replies), r.drops())
	}
	named := map[string]int{}
	for _, line := range r.logs.FilterMessageSnippet("storming").All() {
		named[fmt.Sprint(line.ContextMap()["source"])]++
	}
	listed := map[string]uint64{}
	for _, refusal := range r.refusals.Latest() {
		listed[refusal.Source.String()] = refusal.Count
	}
	if got, want := fmt.Sprint(named, listed), "map[198.51.100.1:1 198.51.100.2:1] map[198.51.100.1:2000 198.51.100.2:2000]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSheddingAllocatesOnlyForEachBatch(t *testing.T) {
	r, from, trap := newTrapRig(t, ""), trapPeer(trapSource), trapV2c("s3cret", trapPDU(snmp.TrapV2))
	r.bus.fill = 0.9
	got := testing.AllocsPerRun(10, func() {
		for range 2000 {
			r.Datagram(trap, from, r.clock)
		}
		r.settle(nil, func([]byte) {})
	})
	if got > 50 || r.drops()[dropStorm] != 22000 {
		t.Errorf("%v allocations for 2000 traps, with drops %v", got, r.drops())
	}
}

func TestAClockThatStandsStillIsRefusedWithItsCure(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	strict, lax := trapV3(r.keysOf("ops", trapDeviceEngine), snmp.TrapV2), trapV3(r.keysOf("lax", trapDeviceEngine), snmp.TrapV2)
	r.accepted(trapSource, strict)
	r.accepted(trapSource, lax)
	r.clock = r.clock.Add(3 * time.Minute)
	r.accepted(trapSource, lax)
	r.refused("not_in_time_window", trapSource, strict)
	if got, want := r.refusals.Latest()[0].Detail, "if the sender's clock is at fault, set credentials.ops.ignore_time_window: true"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
