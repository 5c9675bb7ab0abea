//go:build integration && linux

package bench

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/netflow"
	"github.com/mibflow/mibflow/test/harness"
)

// routers is how many devices send flows, or annotated traps.
const routers = 50

// site is a fleet, and the names that annotation must give its records.
type site struct {
	*simulate.Fleet
	addresses []netip.Addr
	numbers   map[uint64]int // of the devices, by address
	sysNames  []string       // by number
	ifNames   []string       // by ifIndex, as is ifAliases
	ifAliases []string
	ports     int
}

func newSite(b *testing.B, devices, ports int) *site {
	s := &site{Fleet: newFleet(b, simulate.FleetConfig{Devices: devices, Ports: ports}), numbers: map[uint64]int{}, ports: ports}
	for i, member := range s.Members() {
		s.numbers[field{value: member.Addr.Addr().AsSlice()}.number()] = i
		s.addresses, s.sysNames = append(s.addresses, member.Addr.Addr()), append(s.sysNames, fmt.Sprintf("switch%d.example.net", i+1))
	}
	for port := range ports + 1 {
		s.ifNames, s.ifAliases = append(s.ifNames, "Gi0/"+strconv.Itoa(port)), append(s.ifAliases, fmt.Sprintf("to host%d.example.net", port))
	}
	return s
}

// targets polls one object of each device.
func (s *site) targets(object string, interval time.Duration) string {
	var text strings.Builder
	fmt.Fprintf(&text, "profiles: {one: {interval: %s, objects: [%s]}}\ntargets:\n", interval, object)
	for _, member := range s.Members() {
		fmt.Fprintf(&text, "  - {address: %q, credential: v2, profiles: [one]}\n", member.Addr)
	}
	return text.String()
}

func (s *site) awaitNames(m *harness.Mediator) {
	m.AwaitMetric(float64(len(s.addresses)), "observations_total", "stage=shaper", "kind=annotation")
}

// flowSink fails on a flow that is altered, repeated or out of order, or that lacks a name.
func flowSink(b *testing.B, at *site) (s *sink, arrived func() int) {
	const tcp, https, flags, lasting, size = 6, 443, 0x1b, 1500, 21
	router, last, count := netflow.Exporter{Ports: at.ports}, make([]uint64, len(at.addresses)), 0
	address := func(a netip.Addr) uint64 { octets := a.As4(); return field{value: octets[:]}.number() }
	s = newRecordSink(b, "127.0.0.1:0", func(f []field, _ templates) {
		if f[0].element != uint16(ipfix.SourceIPv4Address) || b.Failed() {
			return
		} else if len(f) != size {
			b.Errorf("a flow has %d fields, and not %d: %v", len(f), size, f)
			return
		}
		var got [size - 3]uint64
		for i := range got {
			got[i] = f[i].number()
		}
		number, ended, origin, end := got[7], got[12], got[13], got[17]
		device, known := at.numbers[origin]
		w := router.Flow(uint32(number))
		want := [...]uint64{
			address(w.Source), address(w.Destination), tcp, uint64(w.SourcePort), https, uint64(w.In), uint64(w.Out), number, uint64(w.Octets), 0, flags,
			ended - lasting, ended, origin, 0, origin, end - lasting, end,
		}
		if got != want || !known || number <= last[device] ||
			string(f[18].value) != at.sysNames[device] || string(f[19].value) != at.ifNames[w.In] || string(f[20].value) != at.ifNames[w.Out] {
			b.Errorf("after flow %d of its router came %v", last[device], f)
		}
		last[device], count = number, count+1
	})
	return s, s.locked(func() int { return count })
}

func startFlowMediator(b *testing.B, at *site) receiver {
	s, arrived := flowSink(b, at)
	m := start(b, s.url, "flows: {listen: ['udp://127.0.0.1:0']}\nannotate: [sysName, ifName]\n"+at.targets("sysUpTime", time.Hour))
	at.awaitNames(m)
	return receiver{m.Process, m.Flows(), arrived}
}

// sendFlows returns how many it has sent. share is the part of a core that this process took meanwhile, with its collector.
func sendFlows(b *testing.B, at *site, to netip.AddrPort, rate float64, lasting time.Duration) (sent int, share float64) {
	load := netflow.Load{
		Exporter: netflow.Exporter{Version: netflow.V9, Ports: at.ports, Boot: simulate.Booted()},
		To:       to, From: at.addresses, Rate: rate, Count: int(rate * lasting.Seconds()),
		Burst: min(int(rate/1000/netflow.PerDatagram), 48), // a millisecond's worth
	}
	before, began := collectorCPU(b), time.Now()
	sent, err := load.Run(b.Context())
	must(b, err)
	return sent, float64(collectorCPU(b)-before) / float64(time.Since(began))
}

// flowCost returns the mediator's figures at a steady rate.
func flowCost(b *testing.B, at *site, rate float64, lasting time.Duration) map[string]float64 {
	r, figures := startFlowMediator(b, at), map[string]float64{}
	defer r.Kill()
	figures["µs/flow"] = cost(b, r.Process, func() int {
		sent, share := sendFlows(b, at, r.address, rate, lasting)
		if got := settled(sent, r.arrived); got != sent {
			b.Fatalf("%d of %d flows arrived", got, sent)
		}
		figures["load-%core"] = 100 * share
		return sent
	})
	figures["MB"] = peakMB(b, r.Process)
	return figures
}

// BenchmarkFlowCPU gives each peer a third of the time, since their cost does not change as they go on.
func BenchmarkFlowCPU(b *testing.B) {
	const rate = 150_000
	at := newSite(b, routers, 48)
	figures := flowCost(b, at, rate, *duration)
	for name, start := range map[string]func(*testing.B) flowPeer{"nfacctd": startNfacctd, "summing": startSummingNfacctd, "goflow2": startGoflow2} {
		peer := start(b)
		before := cpu(b, peer.Process)
		sent, _ := sendFlows(b, at, peer.address, rate, *duration/3)
		// A peer that does not keep up is charged only for the flows that it wrote.
		used, written := peer.finish(b), peer.written()
		if written == 0 || written > sent {
			b.Fatalf("%s wrote %d of %d flows", name, written, sent)
		}
		theirs := float64((used - before).Microseconds()) / float64(written)
		figures[name+"-µs/flow"], figures[name+"-lost"], figures["times-"+name] = theirs, float64(sent-written), figures["µs/flow"]/theirs
	}
	report(b, figures)
}

// BenchmarkFlowRate climbs with short runs, and then backs off until a full run holds.
func BenchmarkFlowRate(b *testing.B) {
	const first, step = 500_000, 100_000
	at, figures := newSite(b, routers, 48), map[string]float64{}
	holds := func(rate float64, lasting time.Duration) bool {
		r := startFlowMediator(b, at)
		defer r.Kill()
		began := time.Now()
		sent, share := sendFlows(b, at, r.address, rate, lasting)
		ended := time.Now()
		got := settled(sent, r.arrived)
		late := time.Since(ended)
		// A rate is not held if the sender lags, or if the flows just pile up on the bus.
		ok := got == sent && ended.Sub(began) < lasting*102/100 && late < 2*time.Second
		b.Logf("%.0f a second for %s: sent in %.1f s, %d lost, the last %.1f s late, held %t", rate, lasting, ended.Sub(began).Seconds(), sent-got, late.Seconds(), ok)
		figures["flows/s"], figures["load-%core"], figures["MB"] = rate, 100*share, peakMB(b, r.Process)
		return ok
	}
	rate := float64(first)
	for holds(rate+step, *duration/6) {
		rate += step
	}
	for !holds(rate, *duration) {
		if rate -= step; rate == 0 {
			b.Fatal("no rate was held")
		}
	}
	report(b, figures)
}

func BenchmarkFlowGrowth(b *testing.B) {
	for _, c := range []struct{ rate, ports int }{{50_000, 48}, {500_000, 48}, {50_000, 480}} {
		b.Run(fmt.Sprintf("rate=%d/ports=%d", c.rate, c.ports), func(b *testing.B) {
			report(b, flowCost(b, newSite(b, routers, c.ports), float64(c.rate), *duration/3))
		})
	}
}
