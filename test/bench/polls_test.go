//go:build integration && linux

package bench

import (
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

func newFleet(b *testing.B, c simulate.FleetConfig) *simulate.Fleet {
	c.First, c.Community = netip.AddrPortFrom(source, 0), community
	fleet, err := simulate.ListenFleet(c)
	must(b, err)
	b.Cleanup(func() { fleet.Close() })
	return fleet
}

func targets(fleet *simulate.Fleet, interval time.Duration) string {
	var devices []netip.AddrPort
	for _, member := range fleet.Members() {
		devices = append(devices, member.Addr)
	}
	return targetsAt(devices, interval)
}

func targetsAt(devices []netip.AddrPort, interval time.Duration) string {
	var text strings.Builder
	fmt.Fprintf(&text, "profiles: {ports: {interval: %s, objects: [ifTable, ifXTable]}}\ntargets:\n", interval)
	for _, device := range devices {
		fmt.Fprintf(&text, "  - {address: %q, credential: v2, profiles: [ports]}\n", device)
	}
	return text.String()
}

// pollSink fails unless each poll has every port once, and each row every
// column, with the simulator's value in all but the counters, which move.
type pollSink struct {
	*sink
	columns int
	count   int
	polls   map[uint64][]time.Time // by device
}

func newPollSink(b *testing.B, ports int) *pollSink {
	columns, reference := portColumns(b), simulate.NewSwitch("", "", ports)
	want := make([][]snmp.Varbind, ports+1)
	for port := 1; port <= ports; port++ {
		for _, column := range columns {
			want[port] = append(want[port], reference.Get(column.OID.Child(uint32(port))))
		}
	}
	p := &pollSink{columns: len(columns), polls: map[uint64][]time.Time{}}
	lastPort := map[uint64]uint64{}
	p.sink = newSink(b, "127.0.0.1:0", func(fields, row []field) {
		device, port := find(fields, elementDevice).number(), row[0].number()
		if port != lastPort[device]%uint64(ports)+1 || len(row) != len(columns) {
			b.Errorf("port %d came after %d, with %d columns", port, lastPort[device], len(row))
			return
		}
		for i, f := range row {
			if v := &want[port][i]; !sameValue(f, v) {
				b.Errorf("%s is %x, want %+v", mib.Builtin().Name(v.Name), f.value, v)
			}
		}
		if lastPort[device], p.count = port, p.count+1; port == uint64(ports) {
			p.polls[device] = append(p.polls[device], time.Now())
		}
	})
	return p
}

func sameValue(f field, v *snmp.Varbind) bool {
	switch v.Type {
	case snmp.Counter32, snmp.Counter64:
		return f.element == elementCounter
	case snmp.OctetString:
		return string(f.value) == v.Octets
	case snmp.ObjectIdentifier:
		return string(f.value[2:]) == v.Octets
	default:
		return f.number() == v.Number
	}
}

func (p *pollSink) rows() int { return p.locked(func() int { return p.count })() }

// complete fails unless every poll that the mediator made was complete, and arrived.
func (p *pollSink) complete(b *testing.B, m *harness.Mediator, ports int) {
	made := int(m.Metric("polls_total", "result=complete"))
	if partial := m.Metric("polls_total", "result=partial"); partial > 0 || settled(made*ports, p.rows) < made*ports {
		b.Fatalf("%d complete polls, %v partial, and %d rows arrived", made, partial, p.rows())
	}
}

// pollCost returns the mediator's microseconds of CPU for a varbind, and its memory.
func pollCost(b *testing.B, fleet *simulate.Fleet, ports int, interval time.Duration) (cpu, megabytes float64) {
	p := newPollSink(b, ports)
	m := start(b, p.url, targets(fleet, interval))
	defer m.Kill()
	time.Sleep(interval) // past the first surveys
	cpu = cost(b, m.Process, func() int {
		before := p.rows()
		time.Sleep(max(duration.Truncate(interval), interval))
		return (p.rows() - before) * p.columns
	})
	p.complete(b, m, ports)
	return cpu, peakMB(b, m.Process)
}

func BenchmarkPollCPU(b *testing.B) {
	const devices, ports, interval = 50, 48, 2 * time.Second
	fleet := newFleet(b, simulate.FleetConfig{Devices: devices, Ports: ports})
	ours, _ := pollCost(b, fleet, ports, interval)
	exporter, scrape := startExporter(b)
	members, each := fleet.Members(), ports*len(portColumns(b))
	theirs := cost(b, exporter, func() int {
		var scrapes sync.WaitGroup
		var values atomic.Int64
		count, begin := devices*int(max(*duration/interval, 1)), time.Now()
		for i := range count {
			time.Sleep(time.Until(begin.Add(time.Duration(i) * interval / devices)))
			scrapes.Go(func() { values.Add(int64(scrape(members[i%devices].Addr))) })
		}
		if scrapes.Wait(); int(values.Load()) != count*each {
			b.Fatalf("snmp_exporter gave %d of %d values", values.Load(), count*each)
		}
		return count * each
	})
	report(b, map[string]float64{"µs/varbind": ours, "exporter-µs/varbind": theirs, "times-less": theirs / ours})
}

func BenchmarkPollGrowth(b *testing.B) {
	for _, c := range []simulate.FleetConfig{{Devices: 200, Ports: 48}, {Devices: 2000, Ports: 48}, {Devices: 200, Ports: 480}} {
		b.Run(fmt.Sprintf("devices=%d/ports=%d", c.Devices, c.Ports), func(b *testing.B) {
			cpu, megabytes := pollCost(b, newFleet(b, c), c.Ports, 10*time.Second)
			report(b, map[string]float64{"µs/varbind": cpu, "MB": megabytes})
		})
	}
}

// BenchmarkWire compares the UDP payload of a poll's requests and answers with the TCP payload of its export.
func BenchmarkWire(b *testing.B) {
	const ports, polls = 48, 20
	var octets atomic.Int64
	device := simulate.NewSwitch("", "", ports).Device(community)
	device.Intercept = func(request *snmp.Message, response *snmp.PDU) bool {
		answer := snmp.Message{Version: request.Version, Community: request.Community, PDU: *response}
		octets.Add(int64(len(request.Append(nil)) + len(answer.Append(nil))))
		return true
	}
	agent, err := simulate.Listen("127.0.0.1:0", device)
	must(b, err)
	defer agent.Close()
	p := newPollSink(b, ports)
	m := start(b, p.url, fmt.Sprintf("profiles: {ports: {interval: 200ms, objects: [ifTable, ifXTable]}}\ntargets: [{address: %q, credential: v2, profiles: [ports]}]", agent.Addr()))
	settled(polls*ports, p.rows)
	m.Stop()
	values := float64(p.rows() * p.columns)
	report(b, map[string]float64{
		"IPFIX-octets/value": float64(p.locked(func() int { return p.octets })()) / values, "SNMP-octets/value": float64(octets.Load()) / values,
	})
}
