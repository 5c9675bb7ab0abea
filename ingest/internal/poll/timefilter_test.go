package poll

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/meter"
	"github.com/mibflow/mibflow/internal/snmp"
)

func TestTimeMark(t *testing.T) {
	then := time.Unix(1_700_000_000, 0)
	for name, c := range map[string]struct {
		since, now Uptime
		want       uint32
	}{
		"a minute on":           {Uptime{9000, then}, Uptime{15000, then.Add(time.Minute)}, 9000},
		"a slow clock":          {Uptime{9000, then}, Uptime{14000, then.Add(time.Minute)}, 9000},
		"no cursor":             {Uptime{}, Uptime{15000, then}, 0},
		"no sysUpTime":          {Uptime{9000, then}, Uptime{}, 0},
		"rebooted":              {Uptime{9000, then}, Uptime{3000, then.Add(time.Minute)}, 0},
		"rebooted and overtook": {Uptime{1000, then}, Uptime{5000, then.Add(time.Minute)}, 0},
		"wrapped":               {Uptime{1<<32 - 100, then}, Uptime{5900, then.Add(time.Minute)}, 0},
	} {
		if got := timeMark(c.since, c.now); got != c.want {
			t.Errorf("%s: the mark is %d, want %d", name, got, c.want)
		}
	}
}

const hour = 360_000

func eachMeter(t *testing.T, test func(t *testing.T, c meter.Config, m *meter.Meter)) {
	for name, edition := range map[string]meter.Edition{"RFC2720": meter.RFC2720, "RFC2064": meter.RFC2064} {
		for _, onePass := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " one pass ", onePass), func(t *testing.T) {
				c := meter.Config{Edition: edition, OnePass: onePass, RuleSets: []uint32{2, 7}}
				m := meter.New(c)
				m.Advance(hour)
				test(t, c, m)
			})
		}
	}
}

func flow(ruleSet uint32) meter.Flow {
	return meter.Flow{RuleSet: ruleSet, Source: meter.IP(netip.MustParsePrefix("192.0.2.1/32"), 1), Dest: meter.IP(netip.MustParsePrefix("198.51.100.0/24"), 2), Protocol: 6}
}

// cellsByFlow counts the cells of each flow in a result.
func cellsByFlow(t *testing.T, r *Result) map[uint32]int {
	t.Helper()
	if r.Err() != nil {
		t.Fatal(r.Err())
	}
	cells := map[uint32]int{}
	for _, v := range r.Under(FlowDataEntry) {
		_, index := v.Name.Parent()
		cells[index]++
	}
	return cells
}

func TestOnlyChangedFlowsAreFetched(t *testing.T) {
	eachMeter(t, func(t *testing.T, c meter.Config, m *meter.Meter) {
		for i := range uint32(200) {
			m.Put(i+1, flow(c.RuleSets[i%2]))
		}
		m.Advance(100)
		r, plan := newRig(t, m, nil), planOf(FlowDataEntry)
		first := r.open().Poll(plan, Options{})
		all := cellsByFlow(t, first)
		m.Advance(100)
		m.Count(4, meter.Counts{ToPDUs: 1})
		m.Put(9, flow(2))
		second := r.open().Poll(plan, Options{Since: first.Uptime})
		if got := cellsByFlow(t, second); len(all) != 200 || len(got) != 2 || got[4] != all[4] || got[9] != all[9] || all[4] < 20 {
			t.Errorf("%d flows, of %d cells, and then %v", len(all), all[4], got)
		}
		m.Advance(100)
		if idle := r.open().Poll(plan, Options{Since: Uptime{m.Uptime(), time.Now()}}); len(cellsByFlow(t, idle)) > 0 || idle.Tables[0].Empty {
			t.Errorf("an idle meter gave %d values, or is said to be empty", idle.Values())
		}
	})
}

func TestAFlowThatChangesDuringTheWalkIsWhole(t *testing.T) {
	eachMeter(t, func(t *testing.T, _ meter.Config, m *meter.Meter) {
		m.Put(1, flow(2))
		m.Advance(100)
		since := Uptime{m.Uptime(), time.Now()}
		m.Put(2, flow(2))
		r := newRig(t, m, func(request *snmp.Message, response *snmp.PDU) bool {
			if request.PDU.Type == snmp.GetBulkRequest && holds(&request.PDU, FlowDataEntry.Child(14)) {
				m.Count(1, meter.Counts{ToPDUs: 1})
			}
			return true
		})
		r.MaxRepetitions = 2 // so that a row takes several requests
		if got := cellsByFlow(t, r.open().Poll(planOf(FlowDataEntry), Options{Since: since})); got[1] != got[2] || got[2] < 20 {
			t.Errorf("the flows have these numbers of cells: %v", got)
		}
	})
}

func TestATimeMarkUsedAsAPlainIndexHidesNoRow(t *testing.T) {
	nlHostEntry := oid.MustParse("1.3.6.1.2.1.16.14.2.1") // its index is a number, the mark, and more
	uptime := simulate.Number(snmp.SysUpTime, snmp.TimeTicks, hour)
	for _, marks := range [][]uint32{{0, 0, 0}, {0, 500, 9000}, {70, 500, 9000}, {0, 1, 500}, {0, 1, 2}, {0, hour - 100, hour - 99}} {
		cells := []snmp.Varbind{uptime}
		for i, mark := range marks {
			for column := uint32(3); column < 6; column++ {
				cells = append(cells, simulate.Number(nlHostEntry.Child(column, 1, mark, 1, 4, 192, 0, 2, uint32(i)), snmp.Gauge32, 7))
			}
		}
		r := newRig(t, among(cells...), nil)
		for _, since := range []Uptime{{}, {hour - 100, time.Now()}} {
			expect(t, r.open().Poll(planOf(nlHostEntry), Options{Since: since}), cells)
		}
	}
}

func TestAnIndexOfOneNumberIsNoTimeMark(t *testing.T) {
	lldpRemSysName := oid.MustParse("1.0.8802.1.1.2.1.4.1.1.9") // RouterOS numbers its rows so
	cells := []snmp.Varbind{simulate.Number(snmp.SysUpTime, snmp.TimeTicks, hour)}
	for row := range uint32(3) {
		cells = append(cells, simulate.Text(lldpRemSysName.Child(row), "neighbour"))
	}
	expect(t, newRig(t, among(cells...), nil).open().Poll(planOf(lldpRemSysName), Options{}), cells)
}

func TestARowUnderTwoPlainTimeMarksHidesNoOther(t *testing.T) {
	fdbID := oid.MustParse("1.3.6.1.2.1.17.7.1.4.2.1.3")
	cells := []snmp.Varbind{simulate.Number(snmp.SysUpTime, snmp.TimeTicks, hour)}
	for _, index := range [][]uint32{{0, 10}, {1, 10}, {500, 30}} {
		cells = append(cells, simulate.Number(fdbID.Child(index...), snmp.Gauge32, 7))
	}
	eachVersion(t, func(t *testing.T, version snmp.Version) {
		r := newRig(t, among(cells...), nil)
		r.access.Version = version
		for _, since := range []Uptime{{}, {hour - 100, time.Now()}} {
			expect(t, r.open().Poll(planOf(fdbID), Options{Since: since}), cells)
		}
	})
}

// pass polls a meter as a registered reader.
func pass(r *rig) *Result {
	return r.open().Poll(planOf(FlowDataEntry), Options{BeforeFlows: func(ruleSets []uint32) *Fault {
		writer, err := r.Open(r.t.Context(), Access{Version: snmp.V2c, Community: secret.New("write")}, 1000)
		if err != nil {
			return AsFault(err)
		}
		defer writer.Close()
		return writer.BeginPass(MeterReader{Owner: "us", Timeout: time.Hour}, ruleSets)
	}})
}

func expectReaders(t *testing.T, c meter.Config, m *meter.Meter, passes int) {
	t.Helper()
	var ruleSets []uint32
	for _, reader := range m.Readers() {
		if ruleSets = append(ruleSets, reader.RuleSet); reader.Owner != "us" || reader.Status != active || reader.Collections != passes || reader.Timeout != 3600 {
			t.Errorf("after %d passes a reader is %+v", passes, reader)
		}
	}
	want := c.RuleSets
	if slices.Sort(ruleSets); c.Edition == meter.RFC2064 {
		want = []uint32{0}
	}
	if !slices.Equal(ruleSets, want) {
		t.Errorf("the readers have the rule sets %v, want %v", ruleSets, want)
	}
}

func TestAReaderRegistersOnceEvenBeforeTheFirstFlow(t *testing.T) {
	eachMeter(t, func(t *testing.T, c meter.Config, m *meter.Meter) {
		r := newRig(t, m, nil)
		for passes := 1; passes <= 3; passes++ {
			if result := pass(r); slices.ContainsFunc(result.Warnings, func(f *Fault) bool { return f.Reason != NoObjects }) {
				t.Fatal(result.Warnings)
			}
			expectReaders(t, c, m, passes)
			m.Put(uint32(passes), flow(7))
		}
	})
}

// picky is a meter that refuses the SETs that hold some varbind.
type picky struct {
	*meter.Meter
	refuses func(snmp.Varbind) bool
}

func (p picky) Set(varbinds []snmp.Varbind) (snmp.Status, int) {
	if i := slices.IndexFunc(varbinds, p.refuses); i >= 0 {
		return simulate.WrongValue, i + 1
	}
	return p.Meter.Set(varbinds)
}

func TestRegistrationOnAPickyMeter(t *testing.T) {
	statusIs := func(values ...int32) func(snmp.Varbind) bool {
		return func(v snmp.Varbind) bool {
			return v.Name.Under(flowReaderInfoEntry.Child(readerStatus)) && slices.Contains(values, v.Int())
		}
	}
	eachMeter(t, func(t *testing.T, c meter.Config, m *meter.Meter) {
		m.Put(1, flow(2))
		noOwner := func(v snmp.Varbind) bool { return v.Octets == "us" }
		result := pass(newRig(t, picky{m, noOwner}, nil))
		if len(cellsByFlow(t, result)) != 1 || len(result.Warnings) != 1 || result.Warnings[0].Reason != SetRefused || len(m.Readers()) > 0 {
			t.Errorf("the warnings are %v, and the readers %v", result.Warnings, m.Readers())
		}
		pass(newRig(t, picky{m, statusIs(createAndGo, active)}, nil)) // leaves a row that is not in service
		pass(newRig(t, picky{m, statusIs(createAndGo)}, nil))
		expectReaders(t, c, m, 1)
	})
}

func TestADeviceThatIsNoMeterGetsNoSet(t *testing.T) {
	pass(newRig(t, among(), func(request *snmp.Message, _ *snmp.PDU) bool {
		if request.PDU.Type == snmp.SetRequest {
			t.Error("it got a SET")
		}
		return true
	}))
}
