package outbox

import (
	"context"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/telemetry"
)

const testRoom = 2 << 20

// stormRig is an outbox, and a bus of one partition that only the test drains.
type stormRig struct {
	*Outbox
	used, readings, synced int
	stored, shed           map[netip.Addr]int
}

func newStormRig() *stormRig {
	r := &stormRig{stored: map[netip.Addr]int{}, shed: map[netip.Addr]int{}}
	r.Outbox = New(r, telemetry.New(zap.NewNop()))
	r.OnStorm(func(device netip.Addr) { r.shed[device]++ })
	return r
}

func (*stormRig) Node() string             { return "node" }
func (*stormRig) Partitions() int          { return 1 }
func (*stormRig) Partition(netip.Addr) int { return 0 }
func (*stormRig) Room(bus.Stream) int64    { return testRoom }

func (r *stormRig) Fill(context.Context, bus.Stream, int) (float64, error) {
	r.readings++
	return float64(r.used) / testRoom, nil
}

func (r *stormRig) Publish(ctx context.Context, stream bus.Stream, partition int, id string, message []byte) error {
	r.synced++
	return r.Append(ctx, stream, partition, id, message)
}

func (r *stormRig) Append(_ context.Context, _ bus.Stream, _ int, _ string, message []byte) error {
	if r.used+len(message) > testRoom {
		return bus.ErrFull
	}
	r.used += len(message)
	var reader batch.ObservationReader
	reader.Reset(message)
	for o := (batch.Observation{}); reader.Next(&o); {
		r.stored[o.Device]++
	}
	return reader.Err()
}

func (r *stormRig) flush() { r.Flush(context.Background(), 0) }

func device(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}) }

func observation(kind batch.Kind, from, size int) *batch.Observation {
	return &batch.Observation{
		Header:   batch.Header{Kind: kind, Device: device(from)},
		Varbinds: []snmp.Varbind{{Name: snmp.SysDescr, Type: snmp.OctetString, Octets: strings.Repeat("x", size)}},
	}
}

func (r *stormRig) traps(from, count, size int) {
	o := observation(batch.Notification, from, size)
	for range count {
		if r.Notify(o, nil) == DropStorm {
			r.shed[o.Device]++
		}
	}
}

// inform queues one, and returns where its outcome will be.
func (r *stormRig) inform(from, size int) *error {
	outcome := context.Canceled
	r.Notify(observation(batch.Notification, from, size), func(err error) { outcome = err })
	return &outcome
}

func TestStormsLoseAndTheQuietDoNot(t *testing.T) {
	for name, storms := range map[string]struct{ devices, count, size int }{
		"one": {1, 2000, 100}, "twenty": {20, 100, 100}, "large traps": {1, 4, 50000}, "many that are slow": {60, 10, 200},
	} {
		t.Run(name, func(t *testing.T) {
			r := newStormRig()
			const rounds, quiet, polled = 40, 1000, 1001
			for round := range rounds {
				for from := range storms.devices {
					r.traps(from, storms.count, storms.size)
				}
				// Each is heard for the first time, and shares its batch with the storm.
				answer, poll := r.inform(quiet+2*round, 100), context.Canceled
				r.AddParts([]batch.Observation{*observation(batch.Poll, polled, 500)}, true, func(err error) { poll = err })
				r.flush()
				if *answer != nil || poll != nil {
					t.Fatalf("round %d: the inform got %v, and the poll %v", round, *answer, poll)
				}
			}
			for from := range storms.devices {
				if stored, shed := r.stored[device(from)], r.shed[device(from)]; shed == 0 || stored+shed != rounds*storms.count {
					t.Errorf("device %d: %d stored and %d shed", from, stored, shed)
				}
			}
			if len(r.shed) != storms.devices || r.used < testRoom*3/4 || r.Hold(0) != 0 || r.Full(0) {
				t.Errorf("%d devices lost, %d octets are stored and %d held", len(r.shed), r.used, r.Hold(0))
			}
		})
	}
}

func TestAStormsInformsAreRefusedOneByOne(t *testing.T) {
	r := newStormRig()
	r.used = testRoom * 7 / 8
	r.traps(1, stormCount, 10)
	before, quiet, after := r.inform(1, 10), r.inform(2, 10), r.inform(1, 10)
	r.flush()
	if *before != errStorm || *quiet != nil || *after != errStorm { //nolint:errorlint // it is not wrapped
		t.Errorf("got %v, %v and %v", *before, *quiet, *after)
	}
}

func TestNothingIsShedWhileThereIsRoom(t *testing.T) {
	r := newStormRig()
	r.traps(1, 100, 100)
	r.flush()
	if r.readings != 0 {
		t.Error("a calm partition cost a request")
	}
	r.used = testRoom
	r.traps(1, 2000, 100)
	r.flush()
	lost := r.shed[device(1)]
	for range 20 { // from the moment that the bus drains
		r.used = 0
		r.traps(1, 10000, 100)
		r.flush()
	}
	if lost != 2000 || r.shed[device(1)] != lost || r.stored[device(1)] != 200100 {
		t.Errorf("%d were shed on a full bus and %d in all; %d were stored", lost, r.shed[device(1)], r.stored[device(1)])
	}
}

func TestOrdinarySendersMayFillTheBus(t *testing.T) {
	for name, send := range map[string]func(r *stormRig){
		"large informs from one": func(r *stormRig) { r.inform(1, 50000) },
		"a trap from each of many": func(r *stormRig) {
			for from := range 5000 {
				r.traps(from, 1, 10)
			}
		},
	} {
		r := newStormRig()
		for range 100 {
			send(r)
			r.flush()
		}
		if len(r.shed) > 0 || !r.Full(0) {
			t.Errorf("%s: %d devices were shed, with %d octets stored", name, len(r.shed), r.used)
		}
	}
}

func TestAStormIsFoundAmongMoreDevicesThanAreRemembered(t *testing.T) {
	r := newStormRig()
	r.used = testRoom * 3 / 4
	for from := 1; from <= 10000; from++ {
		r.traps(from, 1, 0)
		r.traps(0, 1, 0)
	}
	r.flush()
	if len(r.shed) != 1 || r.shed[device(0)] < 9000 || len(r.stored) < 10000 {
		t.Errorf("%d devices were stored, and these shed: %v", len(r.stored), r.shed)
	}
}

func TestAStormThatEndedIsForgiven(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newStormRig()
		r.traps(1, 30000, 100)
		r.flush()
		lost := r.shed[device(1)]
		time.Sleep(6 * halfLife)
		r.traps(1, 1, 100)
		r.flush()
		if lost == 0 || r.shed[device(1)] != lost {
			t.Errorf("%d were shed in the storm, and %d in all", lost, r.shed[device(1)])
		}
	})
}

func TestAStormLeavesMemoryAndThenTheBusToOthersAfterALongOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newStormRig()
		r.traps(1, 2000, 50000) // 100 MB
		if held := r.Hold(0); r.shed[device(1)] == 0 || held < MaxQueued*3/4 || held > MaxQueued*7/8 {
			t.Fatalf("%d were shed, and %d octets are held", r.shed[device(1)], held)
		}
		time.Sleep(time.Hour)
		answer := r.inform(2, 100)
		r.flush()
		if *answer != nil || r.Hold(0) != 0 {
			t.Errorf("the inform got %v, and %d octets are still held", *answer, r.Hold(0))
		}
	})
}

func TestSlowSendersMayFillMemoryInALongOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newStormRig()
		for r.Hold(0) < MaxQueued*15/16 {
			for from := range 100 {
				r.traps(from, 30, 300)
			}
			time.Sleep(time.Minute)
		}
		if len(r.shed) > 0 {
			t.Errorf("%d devices were shed", len(r.shed))
		}
	})
}

func TestThePartsOfAPollOutliveTheStormInTheirBatch(t *testing.T) {
	r := newStormRig()
	r.used = testRoom * 3 / 4
	r.traps(1, 2000, 100)
	parts := []batch.Observation{*observation(batch.Poll, 2, 65000), *observation(batch.Poll, 2, 65000), *observation(batch.Poll, 2, 10)}
	parts[1].Continued, parts[2].Continued = true, true
	var outcomes []error
	r.AddParts(parts, true, func(err error) { outcomes = append(outcomes, err) })
	r.storeNext(t.Context(), 0)
	if len(outcomes) != 1 || outcomes[0] != nil || r.stored[device(2)] != 3 || r.shed[device(1)] == 0 || r.Hold(0) != 0 {
		t.Errorf("outcomes %v, with %v stored and %v shed", outcomes, r.stored, r.shed)
	}
}

func TestAnUnreadableBatchIsNotCutShort(t *testing.T) {
	r := newStormRig()
	r.used = testRoom * 3 / 4
	r.traps(1, 2000, 10)
	r.traps(2, 1, 70000) // longer than any value
	answer := r.inform(3, 10)
	p := r.queues[0].take()
	r.Outbox.shed(t.Context(), 0, p)
	if p.observations() != 2002 || len(p.waiters) != 1 {
		t.Errorf("%d notifications and %d waiters are left; the inform got %v", p.observations(), len(p.waiters), *answer)
	}
}
