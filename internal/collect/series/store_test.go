package series

import (
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	. "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/mib"
)

// rig gives a store what a mediator would send, on a fake clock.
type rig struct {
	*Store
	t      *testing.T
	id     uint64
	engine string
}

func withRig(t *testing.T, limit int, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(&rig{Store: New(nil, limit), t: t, engine: "a"}) })
}

func (r *rig) send(s *batch.Shaped) []collect.Record {
	s.Header = batch.Header{Kind: s.Kind, ID: r.id, Time: time.Now().UnixMilli(), Device: netip.MustParseAddr("192.0.2.1"), EngineID: r.engine}
	records := collect.FromShaped(s, mib.Builtin())
	r.Add(records)
	return records
}

// poll comes a minute after the last.
func (r *rig) poll(rows ...batch.Row) []collect.Record {
	time.Sleep(time.Minute)
	r.id++
	return r.send(Poll(0, rows...))
}

const complete, partial, failed = 1, 2, 3

func (r *rig) status(profile string, result uint64, incremental bool) {
	r.send(Poll(0, Scalars(
		Octets("pollProfile", profile), Number("pollResult", batch.Integer, result), Octets("pollReason", []string{"", "none", "loop", "timeout"}[result]),
		Number("pollIncremental", batch.Integer, map[bool]uint64{true: 1, false: 2}[incremental]), Number("pollInterval", batch.Unsigned, 60_000),
	)))
}

func port(index, octets uint64) batch.Row {
	return Interface(index, Number("ifInOctets", batch.Counter32, octets))
}

// expect compares all the series of a metric, without their device and their times.
func (r *rig) expect(metric string, want ...string) {
	r.t.Helper()
	var page strings.Builder
	r.write(&page)
	var got []string
	for line := range strings.Lines(page.String()) {
		if rest, found := strings.CutPrefix(line, metric+`{device="192.0.2.1"`); found {
			end := strings.LastIndexByte(rest, '}')
			got = append(got, strings.TrimSpace(strings.TrimPrefix(rest[:end], ",")+" "+strings.Fields(rest[end:])[1]))
		}
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		r.t.Errorf("%s:\n got %q\nwant %q", metric, got, want)
	}
}

func TestValuesAreTypedAndLabelledAsSNMPExportersAre(t *testing.T) {
	withRig(t, 100, func(r *rig) {
		r.poll(Scalars(Octets("hrSystemDate", "\x07\xd1\x09\x09\x03\x2e\x28\x00+\x02\x00"), Identifier("sysObjectID", "1.3.6.1.4.1.32473.1"), Octets("lldpLocSysCapEnabled", "\x20")),
			Interface(2, Number("ifOperStatus", batch.Integer, 2), Octets("ifPhysAddress", "\x02\x00\x00\x00\x00\xab"),
				Octets("ifName", "Gi0/2"), Number("ifHCInOctets", batch.Counter64, 1<<53+5)))
		r.expect("hrSystemDate", "1000000000")
		r.expect("sysObjectID", `sysObjectID="1.3.6.1.4.1.32473.1" 1`)
		r.expect("ifIndex", `ifIndex="2",ifName="Gi0/2" 2`)
		r.expect("ifPhysAddress", `ifIndex="2",ifPhysAddress="02:00:00:00:00:AB",ifName="Gi0/2" 1`)
		var page strings.Builder
		r.write(&page)
		for _, want := range []string{
			"# TYPE ifOperStatus gauge\n" + `ifOperStatus{device="192.0.2.1",ifIndex="2",ifName="Gi0/2"} 2` + "\n",
			"# TYPE ifHCInOctets counter\n" + fmt.Sprintln(`ifHCInOctets{device="192.0.2.1",ifIndex="2",ifName="Gi0/2"} 5`, time.Now().UnixMilli()),
			`lldpLocSysCapEnabled="bridge"} 1`, `lldpLocSysCapEnabled="router"} 0`,
		} {
			if !strings.Contains(page.String(), want) {
				t.Errorf("%q is not in\n%s", want, &page)
			}
		}
	})
}

func TestDeviceTextStaysInItsLabel(t *testing.T) {
	withRig(t, 100, func(r *rig) {
		r.poll(Interface(1, Octets("ifName", "é\"} 1\nsnmp_up{a=\"\\\xff\x1b[2J\x00"), Octets("ifAlias", strings.Repeat("x", 9000))))
		r.expect("ifIndex", `ifIndex="1",ifName="é\"} 1\nsnmp_up{a=\"\\\\xff\\x1b[2J",ifAlias="`+strings.Repeat("x", maxText)+`" 1`)
	})
	for name, want := range map[string]string{"snmp-up": "oid_snmp_up", "1.3.9": "oid_1_3_9", "a b\n": "a_b_", "device": "oid_device", "IF-MIB::ifName": "ifName"} {
		if got := validName(name); got != want {
			t.Errorf("%q became %q", name, got)
		}
	}
}

func TestRepeatedAndLateRecordsChangeNothing(t *testing.T) {
	withRig(t, 100, func(r *rig) {
		old := r.poll(port(1, 100), port(2, 100))
		r.status("interfaces", complete, false)
		r.poll(port(1, 200))
		r.status("interfaces", complete, false)
		r.Add(old)
		r.expect("ifInOctets", `ifIndex="1" 200`)
		r.poll(port(1, 3)) // a reboot or a wrap
		r.expect("ifInOctets", `ifIndex="1" 3`)
		time.Sleep(time.Hour)
		r.expect("ifInOctets")
		r.Add(old)
		r.expect("ifInOctets")

		trap := r.send(LinkDown(0))
		r.Add(trap)
		r.id++
		r.send(LinkDown(0))
		r.expect("snmp_notifications_total", `notification="linkDown" 2`)
	})
}

func TestARecordFromTheFutureHoldsUpNoOther(t *testing.T) {
	withRig(t, 100, func(r *rig) {
		ahead := r.poll(port(1, 100))
		ahead[0].Time = ahead[0].Time.AddDate(1, 0, 0)
		r.Add(ahead)
		r.poll(port(1, 200))
		r.expect("ifInOctets", `ifIndex="1" 200`)
	})
}

func TestWithoutStatusesSeriesEndByTheNextPollOrByAge(t *testing.T) {
	withRig(t, 100, func(r *rig) {
		r.poll(port(1, 1), port(2, 1))
		r.poll(port(1, 2))
		r.expect("ifInOctets", `ifIndex="1" 2`, `ifIndex="2" 1`) // the rest of the poll may yet come
		r.poll(port(1, 3))
		time.Sleep(2 * time.Minute)
		r.expect("ifInOctets", `ifIndex="1" 3`)
		r.expect("snmp_up", "1")
		time.Sleep(2 * time.Minute)
		r.expect("ifInOctets")
		r.expect("snmp_up", "0")
		time.Sleep(3 * time.Hour)
		if r.expect("snmp_up"); r.series != 0 || r.columns != 0 || len(r.devices) != 0 {
			t.Errorf("%d series, %d columns and %d devices are left", r.series, r.columns, len(r.devices))
		}
	})
}

func TestAStatusSaysWhichRowsAreGone(t *testing.T) {
	withRig(t, 100, func(r *rig) {
		r.poll(Scalars(Octets("sysName", "core1")))
		r.status("system", complete, false)
		for _, step := range []struct {
			rows        []batch.Row
			result      uint64
			incremental bool
			up          string
			want        []string
		}{
			{[]batch.Row{port(1, 1), port(2, 1)}, complete, false, "1", []string{`ifIndex="1" 1`, `ifIndex="2" 1`}},
			{[]batch.Row{port(1, 2)}, partial, false, "1", []string{`ifIndex="1" 2`, `ifIndex="2" 1`}},
			{[]batch.Row{port(1, 3)}, complete, true, "1", []string{`ifIndex="1" 3`, `ifIndex="2" 1`}},
			{[]batch.Row{port(1, 4)}, complete, false, "1", []string{`ifIndex="1" 4`}},
			{nil, failed, false, "0", nil},
		} {
			r.poll(step.rows...)
			r.status("interfaces", step.result, step.incremental)
			r.expect("ifInOctets", step.want...)
			if r.expect("snmp_up", step.up); r.id <= 3 {
				r.expect("sysName", `sysName="core1" 1`) // another profile's
			}
		}
		time.Sleep(8 * time.Minute) // a silent device is asked less often
		r.expect("snmp_poll_complete", `profile="interfaces",reason="timeout" 0`)
		time.Sleep(3 * time.Minute)
		r.expect("snmp_up")
	})
}

func TestAProfileThatAlwaysFailsLeavesItsDeviceUp(t *testing.T) {
	withRig(t, 100, func(r *rig) {
		for range 2 {
			r.poll(port(1, 1))
			r.status("interfaces", complete, false)
			r.poll()
			r.status("ospf", failed, false)
			r.expect("snmp_up", "1")
		}
	})
}

func TestAgentsAtOneAddressStayApart(t *testing.T) {
	withRig(t, 100, func(r *rig) {
		r.engine = "guess"
		r.poll()
		r.status("auto", failed, false)
		r.expect("snmp_up", "0")
		r.engine = "a"
		r.poll(port(1, 1))
		r.status("interfaces", complete, false)
		r.expect("snmp_up", "1")
		r.engine = "b"
		r.poll(port(1, 2))
		r.expect("ifInOctets", `engine_id="61",ifIndex="1" 1`, `engine_id="62",ifIndex="1" 2`)
	})
}

func TestSeriesPastTheLimitAreRefusedAndCounted(t *testing.T) {
	withRig(t, 5, func(r *rig) {
		warnings := 0
		r.Full = func() { warnings++ }
		r.poll(port(1, 1), port(2, 1), port(3, 1))
		r.send(LinkDown(0))
		if r.left[leftLimit] != 3 || warnings != 1 {
			t.Errorf("%d refusals and %d warnings", r.left[leftLimit], warnings)
		}
		for range 3 { // those that are kept go on, and one that ends makes room
			r.poll(port(2, 7), port(3, 7))
		}
		r.expect("ifInOctets", `ifIndex="2" 7`, `ifIndex="3" 7`)
	})
}

func TestFlowsMakeNoSeries(t *testing.T) {
	withRig(t, 100, func(r *rig) {
		r.Add([]collect.Record{{Kind: collect.Data, Elements: []collect.Value{{Element: "1", Type: "unsigned64", Value: "40"}}}})
		r.poll(Row(batch.Indexed, OID("flowDataEntry"), 1, Number("flowDataIndex", batch.Integer, 1), Number("flowDataToOctets", batch.Counter64, 40)))
		if r.series != 0 || r.left[leftFlow] != 2 {
			t.Errorf("%d series, and %d flows were counted", r.series, r.left[leftFlow])
		}
	})
}

// BenchmarkAFullStore gives the figures in docs/performance.md.
func TestRecordsAreTakenWhileAPageIsMade(t *testing.T) {
	withRig(t, 100, func(r *rig) {
		r.poll(port(1, 10))
		p := &page{families: map[string]*family{}}
		devices := r.beginPage(p)
		r.takeDevice(p, devices[0])
		r.poll(port(1, 20))
		p.addLines()
		if text := string(p.families["ifInOctets"].text); !strings.Contains(text, `ifIndex="1"} 10 `) {
			t.Errorf("the page lacks the value that it took:\n%s", text)
		}
		r.expect("ifInOctets", `ifIndex="1" 20`)

		time.Sleep(2 * memory)
		r.beginPage(p)
		if r.takeDevice(p, devices[0]); len(p.lines) > 0 {
			t.Errorf("a device that ended during the scrape has %d lines", len(p.lines))
		}
	})
}

func BenchmarkAFullStore(b *testing.B) {
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	s, before := New(nil, DefaultLimit), heap()
	for device := 0; s.left[leftLimit] == 0; device++ {
		poll := Ports(1, 48)
		poll.Device = netip.AddrFrom4([4]byte{198, 18, byte(device >> 8), byte(device)})
		s.Add(collect.FromShaped(poll, mib.Builtin()))
	}
	held := heap() - before
	// Meanwhile records come, and the longest that any waits is noted.
	stop, longest := make(chan struct{}), make(chan time.Duration)
	go func() {
		for wait := time.Duration(0); ; {
			select {
			case <-stop:
				longest <- wait
				return
			case <-time.After(time.Millisecond):
				began := time.Now()
				s.Add(nil)
				wait = max(wait, time.Since(began))
			}
		}
	}()
	var size counter
	for b.Loop() {
		size = 0
		s.write(&size)
	}
	close(stop)
	b.ReportMetric((<-longest).Seconds(), "s-longest-wait")
	b.ReportMetric(held/1e6, "MB-held")
	b.ReportMetric(float64(size)/1e6, "MB-page")
}

type counter int

func (c *counter) Write(p []byte) (int, error) { *c += counter(len(p)); return len(p), nil }
