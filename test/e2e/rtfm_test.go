package e2e

import (
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/meter"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

const hourOfTicks = 360_000

// meterRig is a meter whose clock moves a second at the start of each poll. It is
// up for hours, so that no delay of the test can look like a reboot.
type meterRig struct {
	*meter.Meter
	pollRun
	t *testing.T

	mu      sync.Mutex
	pending func() // is done between two polls
	failing bool   // a column of flowDataTable gives genErr
	sets    int
}

func eachMeter(t *testing.T, test func(*testing.T, meter.Config)) {
	t.Parallel()
	for name, edition := range map[string]meter.Edition{"RFC2720": meter.RFC2720, "RFC2064": meter.RFC2064} {
		for behaviour, onePass := range map[string]bool{"repeating": false, "one pass": true} {
			t.Run(name+" "+behaviour, func(t *testing.T) {
				t.Parallel()
				test(t, meter.Config{Edition: edition, OnePass: onePass, RuleSets: []uint32{2, 7}})
			})
		}
	}
}

func startMeter(t *testing.T, c meter.Config, collectors, targetKeys string) *meterRig {
	r, configuration := serveMeter(t, c, targetKeys)
	r.pollRun = startPolling(t, "%s", collectors+configuration)
	return r
}

// serveMeter returns a meter with four flows, and the configuration that polls it.
func serveMeter(t *testing.T, c meter.Config, targetKeys string) (*meterRig, string) {
	r := &meterRig{Meter: meter.New(c), t: t}
	r.Advance(10 * hourOfTicks)
	for index := uint32(1); index <= 4; index++ {
		r.Put(index, meterFlow(c.RuleSets[index%2], uint64(100*index)))
	}
	d := deviceOf(r)
	d.WriteCommunity, d.Intercept = "wr1te", r.intercept
	return r, patientPolling + pollCredentials + fmt.Sprintf(`  write: {community: wr1te}
targets: [{address: '%s', credential: v2c, profiles: [rtfm], interval: 100ms, %s}]`, serveDevice(t, "127.0.0.1:0", d).Addr(), targetKeys)
}

func (r *meterRig) Get(name oid.OID) snmp.Varbind {
	r.mu.Lock()
	defer r.mu.Unlock()
	if name == snmp.SysUpTime {
		if r.pending != nil {
			r.Advance(1)
			r.pending()
		}
		r.pending = nil
		r.Advance(100)
	}
	return r.Meter.Get(name)
}

func (r *meterRig) intercept(request *snmp.Message, response *snmp.PDU) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if request.PDU.Type == snmp.SetRequest {
		r.sets++
	}
	if r.failing && strings.Contains(string(response.Varbinds), string(meter.DataEntry.Child(27))) {
		response.Status = snmp.GenErr
	}
	return true
}

// beforeNextPoll makes a change as the next poll starts, and waits for that.
func (r *meterRig) beforeNextPoll(change func()) {
	r.mu.Lock()
	r.pending = change
	r.mu.Unlock()
	testenv.Eventually(r.t, "the next poll", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return r.pending == nil
	})
}

func (r *meterRig) setRequests() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.sets
}

func meterFlow(ruleSet uint32, octets uint64) meter.Flow {
	return meter.Flow{
		RuleSet: ruleSet, Protocol: 6, Counts: meter.Counts{ToOctets: octets, ToPDUs: 3, FromOctets: 70, FromPDUs: 2},
		Source: meter.IP(netip.MustParsePrefix("192.0.2.5/32"), 50000), Dest: meter.IP(netip.MustParsePrefix("198.51.100.0/24"), 443),
	}
}

// flowsIn returns each flow as its index and its octets, in order.
func flowsIn(records []collect.Record) string {
	flows := map[string]bool{}
	for _, r := range records {
		if v := r.Find("flowDataToOctets"); v != nil {
			flows[v.Instance[strings.LastIndexByte(v.Instance, '.')+1:]+"="+v.Value] = true
		}
	}
	return strings.Join(slices.Sorted(maps.Keys(flows)), " ")
}

// expectPoll checks the flows of the first poll that has the first of them.
func (r *meterRig) expectPoll(flows string) {
	r.t.Helper()
	one, _, _ := strings.Cut(flows, " ")
	first := r.Await(1, func(record *collect.Record) bool { return flowsIn([]collect.Record{*record}) == one })[0]
	r.Await(1, func(record *collect.Record) bool {
		return record.Kind == collect.Data && record.FlowID != first.FlowID && record.Time.After(first.Time)
	})
	if got := flowsIn(r.Records(func(record *collect.Record) bool { return record.FlowID == first.FlowID })); got != flows {
		r.t.Fatalf("a poll has the flows %s, want %s", got, flows)
	}
}

func TestAMeterIsReadIncrementallyAndLosesNoUpdate(t *testing.T) {
	eachMeter(t, func(t *testing.T, c meter.Config) {
		r := startMeter(t, c, "", "")
		r.expectPoll("1=100 2=200 3=300 4=400")
		for _, table := range []string{"flowRuleSetInfoTable", "flowInterfaceTable", "flowManagerInfoTable"} {
			r.Await(1, harness.RowsOf(table))
		}
		r.beforeNextPoll(func() { r.Count(2, meter.Counts{ToOctets: 1}) })
		r.expectPoll("2=201")

		r.beforeNextPoll(func() { r.Put(3, meterFlow(2, 5)) }) // a reused index
		r.expectPoll("3=5")

		r.beforeNextPoll(func() { r.failing = true; r.Count(1, meter.Counts{ToOctets: 1}) })
		r.AwaitMetric(2, "polls_total", "result=partial")
		r.beforeNextPoll(func() { r.failing = false })
		r.expectPoll("1=101")

		r.beforeNextPoll(func() {}) // so the cursor is past that update
		r.Kill()
		r.Count(4, meter.Counts{ToOctets: 1})
		r.Advance(hourOfTicks)
		r.Restart()
		r.expectPoll("4=401")

		r.beforeNextPoll(func() {
			r.Reboot()
			r.Put(1, meterFlow(7, 11))
			r.Put(2, meterFlow(2, 22))
			r.Advance(hourOfTicks)
		})
		r.expectPoll("1=11 2=22")

		r.beforeNextPoll(func() {
			r.Advance(math.MaxUint32 - r.Uptime() - 100*hourOfTicks)
			r.Count(1, meter.Counts{ToOctets: 1})
		})
		r.expectPoll("1=12")
		r.beforeNextPoll(func() { r.Advance(101 * hourOfTicks); r.Put(3, meterFlow(2, 33)) }) // sysUpTime wraps
		r.expectPoll("3=33")
		if r.setRequests() > 0 {
			t.Error("a SET was sent without a write credential")
		}
	})
}

func TestAnotherNodeGoesOnFromTheTimeMark(t *testing.T) {
	t.Parallel()
	_, url := harness.NATS(t)
	r, configuration := serveMeter(t, meter.Config{RuleSets: []uint32{2, 7}}, "")
	r.Collector = harness.Collect(t, "tcp://127.0.0.1:0")
	configuration += fmt.Sprintf("\nbus: {url: %q, partitions: 1, max_bytes: 16MiB}\ncollectors: [{url: %q}]", url, r.URL)
	first := harness.Start(t, configuration)
	r.expectPoll("1=100 2=200 3=300 4=400")
	r.beforeNextPoll(func() {})
	first.Stop()
	r.Count(2, meter.Counts{ToOctets: 1})
	r.Advance(hourOfTicks)
	harness.Start(t, configuration)
	r.expectPoll("2=201")
}

func TestAMeterReclaimsOnlyFlowsThatWereRead(t *testing.T) {
	eachMeter(t, func(t *testing.T, c meter.Config) {
		r := startMeter(t, c, "", "write_credential: write")
		r.expectPoll("1=100 2=200 3=300 4=400")
		reclaimed := 0
		testenv.Eventually(t, "the meter to reclaim its flows", func() bool { reclaimed += r.Reclaim(); return reclaimed == 4 })
		if readers := r.Readers(); len(readers) != map[meter.Edition]int{meter.RFC2720: 2, meter.RFC2064: 1}[c.Edition] || readers[1].Owner != "mibflow/mediator/rtfm" {
			t.Errorf("the readers are %+v", readers)
		}
		r.beforeNextPoll(func() { r.failing = true; r.Put(9, meterFlow(7, 900)) })
		r.AwaitMetric(3, "polls_total", "result=partial")
		if r.Reclaim() > 0 {
			t.Fatal("partial polls let the meter reclaim a flow")
		}
		r.beforeNextPoll(func() { r.failing = false })
		r.expectPoll("9=900")
		testenv.Eventually(t, "the meter to reclaim the last flow", func() bool { return r.Reclaim() == 1 })
	})
}

func TestARefusedSetIsAWarning(t *testing.T) {
	t.Parallel()
	r := startMeter(t, meter.Config{RuleSets: []uint32{2, 7}, RefuseSets: true}, "", "write_credential: write")
	r.Mediator.Await(`poll has a warning.*set_refused.*notWritable`)
	r.expectPoll("1=100 2=200 3=300 4=400")
	r.beforeNextPoll(func() { r.Count(2, meter.Counts{ToOctets: 1}) })
	r.expectPoll("2=201")
	if r.Metric("polls_total", "result=partial") > 0 {
		t.Error("it made a poll partial")
	}
}

func TestAnRMON2TableIsPolledIncrementally(t *testing.T) {
	t.Parallel()
	for _, incremental := range []bool{true, false} {
		hosts := &simulate.TimeFilter{Entry: instance("1.3.6.1.2.1.16.14.2.1"), Before: 1}
		uptime := simulate.NewStatic(simulate.Number(snmp.SysUpTime, snmp.TimeTicks, hourOfTicks))
		put := func(host, changed uint32, packets uint64) {
			hosts.Put(simulate.Index(1, 5, 4, 192, 0, 2, host), changed, simulate.Number(hosts.Entry.Child(3), snmp.Gauge32, packets))
		}
		has := func(address, packets string) func(*collect.Record) bool {
			return func(r *collect.Record) bool {
				return harness.RowsOf("nlHostTable")(r) && r.Find("nlHostAddress").Value == address && r.Find("nlHostInPkts").Value == packets
			}
		}
		put(1, 50, 10)
		put(2, 60, 20)
		p := startPolling(t, patientPolling+pollCredentials+`profiles: {hosts: {objects: [nlHostTable], interval: 100ms, incremental: %v}}
targets: [{address: '%s', profiles: [hosts]}]`, incremental, serveDevice(t, "127.0.0.1:0", deviceOf(simulate.Merge(uptime, hosts))).Addr())
		p.Await(1, has("c0000202", "20"))
		put(2, hourOfTicks, 21)
		p.Await(3, has("c0000202", "21"))
		if n := len(p.Records(has("c0000201", "10"))); n == 0 || (n == 1) != incremental {
			t.Errorf("with incremental: %v, the row that never changed came %d times", incremental, n)
		}
	}
}
