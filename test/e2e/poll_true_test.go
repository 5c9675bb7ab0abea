package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/meter"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

// clockedSwitch has two counters in each row, at either end, whose value is the time in milliseconds.
func clockedSwitch(ports uint32) *simulate.Device {
	s := simulate.NewSwitch("edge1", "engine", int(ports))
	for port := range ports {
		for _, column := range []string{ifEntryOID + ".10", "1.3.6.1.2.1.31.1.1.1.13"} {
			s.PutFunc(instance(column).Child(port+1), snmp.Counter64, func(time.Duration) uint64 { return uint64(time.Now().UnixMilli()) })
		}
	}
	return s.Device(pollCommunity)
}

func clockedValues(r *collect.Record) (first, last int64) {
	_, _ = fmt.Sscan(r.Find("ifInOctets").Value+" "+r.Find("ifHCOutBroadcastPkts").Value, &first, &last) // zeros fail the test
	return first, last
}

func TestEachRowHasTheTimeAtWhichItWasRead(t *testing.T) {
	t.Parallel()
	const ports, delay = 12, 150 * time.Millisecond
	link := newSlowLink(t, clockedSwitch(ports), func() time.Duration { return delay })
	p := startPolling(t, patientPolling+pollCredentials+"targets: [{address: '%s', profiles: [interfaces], interval: 8760h}]", link.address)
	rows := p.Await(ports, harness.RowsOf("ifTable"))
	read := func(i int) int64 { first, _ := clockedValues(&rows[min(i, ports-1)]); return first }
	for i := range rows {
		// However busy the machine, a row's time lies between those of the bands before and after it.
		at := rows[i].Time.UnixMilli()
		if (i >= 6 && at < read(i-6)) || (i+6 < ports && at > read(i+6)) || rows[i].FlowID != rows[0].FlowID || len(rows[i].Rows[0].Columns) < 40 {
			t.Errorf("row %d was read at %d, and has the time %d, another ID or too few columns", i+1, read(i), at)
		}
	}
	p.AwaitMetric(1, "exported_observations_total")
	for _, name := range []string{"polls_total", "exported_observations_total"} {
		if n := p.Metric(name); n != 1 {
			t.Errorf("%s is %v", name, n)
		}
	}
	if n := p.Metric("observations_total"); n > 2 {
		t.Errorf("two stages counted %v observations", n)
	}
}

func TestTargetsAtOneAddressAreToldApart(t *testing.T) {
	t.Parallel()
	for name, own := range map[string][]string{"no engine IDs": {"", ""}, "clones": {"cloned", "cloned"}, "their own": {"engine-a", "engine-b"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			agents := []*simulate.Agent{serveDevice(t, "127.0.0.1:0", namedDevice("")), serveDevice(t, "127.0.0.1:0", namedDevice(""))}
			// The newcomer has the lower port, and is listed first.
			slices.SortFunc(agents, func(a, b *simulate.Agent) int { return b.Addr().Compare(a.Addr()) })
			var targets []string
			for i, name := range []string{"old", "new"} {
				agents[i].Replace(namedDevice(name, simulate.Text(snmp.EngineID, own[i])))
				targets = append(targets, fmt.Sprintf("  - {address: '%s', profiles: [system], interval: 100ms}\n", agents[i].Addr()))
			}
			c := harness.Collect(t, "tcp://127.0.0.1:0")
			start := exportTo(c.URL) + patientPolling + pollCredentials + "traps: {listen: ['127.0.0.1:0'], credentials: [v2c]}\ntargets:\n"
			m := harness.Start(t, start+targets[0])
			alone := c.Await(1, polledFrom("old"))[0].EngineID
			m.Write("mediator.yaml", start+targets[1]+targets[0])
			m.Signal(syscall.SIGHUP)
			second := c.Await(2, polledFrom("new"))[0].EngineID
			m.Stop()
			m.Restart()
			for _, name := range []string{"new", "old", "new"} {
				c.Await(len(c.Records(polledFrom(name)))+2, polledFrom(name))
			}
			sendColdStart(t, m.Traps())
			ids := func(records []collect.Record) (all []string) {
				for _, r := range records {
					all = append(all, r.EngineID)
				}
				return slices.Compact(all)
			}
			got := slices.Concat(ids(c.Records(polledFrom("old"))), ids(c.Await(1, harness.Notifications)), ids(c.Records(polledFrom("new"))))
			if !slices.Equal(got, []string{alone, alone, second}) || alone == second || (own[0] != own[1] && second != fmt.Sprintf("%x", own[1])) {
				t.Errorf("alone it was %s; now its polls, its trap and the other's polls have %q", alone, got)
			}
		})
	}
}

func sendColdStart(t *testing.T, to netip.AddrPort) {
	conn, err := net.Dial("udp", to.String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	trap := snmp.Message{Version: snmp.V2c, Community: pollCommunity, PDU: snmp.PDU{Type: snmp.TrapV2, Varbinds: snmp.EncodeVarbinds(
		simulate.Number(snmp.SysUpTime, snmp.TimeTicks, 1), simulate.Pointer(snmp.TrapOID, snmp.GenericTraps.Child(1)))}}
	if _, err := conn.Write(trap.Append(nil)); err != nil {
		t.Fatal(err)
	}
}

func TestAFlowsStartStaysAndItsEndFollowsOurClock(t *testing.T) {
	t.Parallel()
	m := meter.New(meter.Config{Bulk: true})
	m.Advance(10 * hourOfTicks)
	m.Put(1, meterFlow(1, 0))
	// The meter's clock gains a minute on ours at each poll, and a packet comes just then.
	var mu sync.Mutex
	var polled []time.Time
	d := deviceOf(onUptime{m, func() {
		mu.Lock()
		defer mu.Unlock()
		m.Advance(6000)
		m.Count(1, meter.Counts{ToOctets: 1})
		polled = append(polled, time.Now())
	}})
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	process := harness.Start(t, patientPolling+pollCredentials+fmt.Sprintf(`collectors: [{url: %q, meter_flows: true}]
targets: [{address: '%s', profiles: [rtfm], interval: 100ms}]`, c.URL, serveDevice(t, "127.0.0.1:0", d).Addr()))
	isFlow := func(r *collect.Record) bool { return flowField(r, "flowStartMilliseconds") != "" }
	c.Await(3, isFlow)
	process.Stop()
	before := len(c.Records(isFlow))
	process.Restart()
	flows := c.Await(before+3, isFlow)
	mu.Lock()
	defer mu.Unlock()
	for _, r := range flows {
		var poll int
		_, _ = fmt.Sscan(flowField(&r, "octetTotalCount"), &poll) // 0 fails below
		end, err := time.Parse(time.RFC3339Nano, flowField(&r, "flowEndMilliseconds"))
		if start := flowField(&r, "flowStartMilliseconds"); start != flowField(&flows[0], "flowStartMilliseconds") {
			t.Errorf("the start moved to %s", start)
		}
		if err != nil || poll == 0 || end.Before(polled[poll-1].Add(-time.Second)) || end.After(r.Time.Add(time.Second)) {
			t.Errorf("poll %d at %s has the end %s: %v", poll, r.Time, end, err)
		}
	}
}

// onUptime calls do before each reading of sysUpTime.
type onUptime struct {
	simulate.View
	do func()
}

func (v onUptime) Get(name oid.OID) snmp.Varbind {
	if name == snmp.SysUpTime {
		v.do()
	}
	return v.View.Get(name)
}

func flowField(r *collect.Record, name string) string {
	if v := r.Find(name); v != nil {
		return v.Display
	}
	return ""
}
