package recent

import (
	"math"
	"net/netip"
	"slices"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	bt "github.com/mibflow/mibflow/internal/batch/batchtest"
)

const budget = 24e6

var address = netip.MustParseAddr("192.0.2.1")

// gap stands for NaN, which equals nothing.
const gap = -1

// step is one poll of port 1.
type step struct {
	at      float64 // in seconds
	octets  uint64
	up      float64 // sysUpTime in seconds, where it is not simply a day more than at
	more    []bt.Cell
	partial bool
	absent  bool // the poll lacks the port
}

func (s step) poll(counter string, width batch.Type, fixed ...bt.Cell) *batch.Shaped {
	o := bt.Poll(uint64(s.at*1000)+1, bt.Interface(1, slices.Concat([]bt.Cell{bt.Number(counter, width, s.octets)}, fixed, s.more)...))
	if s.absent {
		o.Rows = []batch.Row{bt.Interface(2, bt.Number(counter, width, 0))}
	}
	o.Time, o.Boot, o.Partial = bt.Time+int64(s.at*1000), bt.Time-86_400_000, s.partial
	if s.up != 0 {
		o.Boot = o.Time - int64(s.up*1000)
	}
	return o
}

// ratesOf leaves out the first point, which has none.
func ratesOf(s *Store, rate int) (rates []float64) {
	for _, p := range s.History(address, "", "", 1).Points[1:] {
		if value := float64(p.Rates[rate]); math.IsNaN(value) {
			rates = append(rates, gap)
		} else {
			rates = append(rates, math.Round(value))
		}
	}
	return rates
}

func TestARateIsRightOrAGap(t *testing.T) {
	speed := func(megabits uint64) []bt.Cell { return []bt.Cell{bt.Number("ifHighSpeed", batch.Gauge, megabits)} }
	broken := func(ticks uint64) []bt.Cell {
		return []bt.Cell{bt.Number("ifCounterDiscontinuityTime", batch.TimeTicks, ticks)}
	}
	named := func(name string) []bt.Cell { return []bt.Cell{bt.Octets("ifName", name)} }
	steady := func(octets ...uint64) (steps []step) {
		for i, n := range octets {
			steps = append(steps, step{at: float64(10 * i), octets: n})
		}
		return steps
	}
	const top32, top64 = 1 << 32, math.MaxUint64
	for _, c := range []struct {
		name   string
		narrow bool
		fixed  []bt.Cell
		steps  []step
		want   []float64
	}{
		{"steady", false, nil, steady(5000, 6000, 8000, 8000), []float64{100, 200, 0}},
		{"beyond a float's digits", false, nil, steady(1<<62, 1<<62+10), []float64{1}},
		{"Counter64 wraps", false, nil, steady(top64-1499, top64-499, 500, 1500), []float64{100, 100, 100}},
		{"Counter32 wraps", true, nil, steady(top32-1500, top32-500, 500, 1500), []float64{100, 100, 100}},
		{"Counter32 wraps at once", true, speed(100), steady(top32-500, 500), []float64{100}},
		{"Counter32 falls at once, at an unknown speed", true, nil, steady(3e9, 500, 1500), []float64{gap, gap}},
		{"Counter32 may have wrapped twice", true, speed(10_000), steady(1000, 2000, 3000), []float64{gap, gap}},
		{"Counter32 is cleared", true, speed(1000), steady(4e9, 4e9+1000, 500, 1500), []float64{100, gap, 100}},
		{"Counter64 is cleared", false, nil, steady(9000, 10_000, 500, 1500), []float64{100, gap, 100}},
		{"a false zero", false, nil, steady(9e9, 9e9+1000, 0, 9e9+3000, 9e9+4000), []float64{100, gap, gap, 100}},
		{"a jump beyond the speed", false, speed(1000), steady(0, 1000, 9e12, 9e12+1000), []float64{100, gap, 100}},
		{"a speed that is wrong", false, speed(1), steady(0, 1e8, 2e8, 3e8), []float64{gap, 1e7, 1e7}},
		{"a loopback's speed", false, append(speed(10), bt.Number("ifType", batch.Integer, 24)), steady(0, 1e9), []float64{1e8}},
		{"a reboot", true, nil, []step{{at: 0, octets: top32 - 1500}, {at: 10, octets: top32 - 500}, {at: 20, octets: 500, up: 4}, {at: 30, octets: 1500, up: 14}},
			[]float64{100, gap, 100}},
		{"a reboot after which the count is higher", false, nil, []step{{at: 0, octets: 10}, {at: 10, octets: 9e9, up: 4}}, []float64{gap}},
		{"a reboot soon after another", false, nil, []step{{at: 0, octets: 10, up: 2}, {at: 10, octets: 9e9, up: 4}}, []float64{gap}},
		{"a sysUpTime that stands still", false, nil, []step{{at: 0, up: 5}, {at: 10, octets: 1000, up: 5}}, []float64{100}},
		{"a discontinuity", false, nil,
			[]step{{at: 0, more: broken(0)}, {at: 10, octets: 1000, more: broken(0)}, {at: 20, octets: 9e9, more: broken(7)}, {at: 30, octets: 9e9 + 1000, more: broken(7)}},
			[]float64{100, gap, 100}},
		{"another port takes the index", false, nil,
			[]step{{at: 0, more: named("a")}, {at: 10, octets: 1000, more: named("a")}, {at: 20, octets: 9e9, more: named("b")}, {at: 30, octets: 9e9 + 50, more: named("b")}},
			[]float64{5}},
		{"a partial poll lacks the port", false, nil,
			append(steady(0, 1000, 2000), step{at: 30, absent: true, partial: true}, step{at: 40, octets: 4000}, step{at: 50, octets: 5000}), []float64{100, 100, gap, 100}},
		{"a partial poll has the port", false, nil, append(steady(0, 1000), step{at: 20, octets: 2000, partial: true}, step{at: 30, octets: 3000}), []float64{100, 100, 100}},
		{"a complete poll lacks the port", false, nil,
			append(steady(0, 1000), step{at: 20, absent: true}, step{at: 30, octets: 9e9}, step{at: 40, octets: 9e9 + 50}), []float64{5}},
		{"an outage", false, nil, append(steady(0, 1000, 2000), step{at: 3600, octets: 9e9}, step{at: 3610, octets: 9e9 + 1000}), []float64{100, 100, gap, 100}},
		{"a duplicate", false, nil, append(steady(0, 1000), step{at: 10, octets: 1000}, step{at: 20, octets: 2000}), []float64{100, 100}},
		{"a replay", false, nil, slices.Concat(steady(0, 1000, 2000), steady(0, 1000, 2000, 3000)), []float64{100, 100, 100}},
		{"out of order", false, nil, []step{{at: 0}, {at: 20, octets: 2000}, {at: 10, octets: 1000}, {at: 30, octets: 3000}}, []float64{100, 100}},
		{"a poll right after a late one", false, nil,
			append(steady(0, 1000, 2000), step{at: 20.2, octets: 2500}, step{at: 30, octets: 3000}), []float64{100, 100, 100}},
		{"a first poll just ahead of its turn", false, nil, []step{{at: 0}, {at: 0.1, octets: 300}, {at: 10.1, octets: 1300}}, []float64{gap, 100}},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, counter, width := New(budget), "ifHCInOctets", batch.Counter64
			if c.narrow {
				counter, width = "ifInOctets", batch.Counter32
			}
			for _, step := range c.steps {
				s.Keep(step.poll(counter, width, c.fixed...))
			}
			if got := ratesOf(s, ifInOctets); !slices.Equal(got, c.want) {
				t.Errorf("got %v, want %v", got, c.want)
			}
			if got := s.History(address, "", "", 1).Ambiguous; got != (c.name == "Counter32 may have wrapped twice") {
				t.Errorf("ambiguous is %v", got)
			}
		})
	}
}

func TestCountersOfTwoWidthsAreNeverCompared(t *testing.T) {
	s := New(budget)
	for i := range uint64(5) {
		poll := step{at: float64(10 * i), octets: 1000 * i, more: []bt.Cell{bt.Number("ifHCInOctets", batch.Counter64, 1<<40+1000*i)}}
		if poll.partial = i == 2; poll.partial {
			poll.more = nil
		}
		s.Keep(poll.poll("ifInOctets", batch.Counter32))
	}
	if got, want := ratesOf(s, ifInOctets), []float64{100, gap, gap, 100}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestEachRateHasItsOwnColumnAndTheRingKeepsTheLatest(t *testing.T) {
	s := New(budget)
	for i := range uint64(Points + 10) {
		s.Keep(step{at: float64(i), octets: i, more: []bt.Cell{
			bt.Octets("ifAlias", "text before the counters"), bt.Number("ifHCOutOctets", batch.Counter64, 2*i), bt.Number("ifOutOctets", batch.Counter32, 9*i),
			bt.Number("ifInErrors", batch.Counter32, 3*i), bt.Number("ifOutErrors", batch.Counter32, 4*i), bt.Octets("ifSpeed", "of the wrong type"),
		}}.poll("ifHCInOctets", batch.Counter64))
	}
	points := s.History(address, "", "", 1).Points
	for i, p := range points {
		if want := (Point{bt.Time + int64(10+i)*1000, Rates{1, 2, 3, 4}}); p != want || len(points) != Points {
			t.Fatalf("point %d of %d is %v, want %v", i, len(points), p, want)
		}
	}
}

func TestProfilesKeepTheirCountersApartAndShareAReboot(t *testing.T) {
	s := New(budget)
	for i, up := range []float64{0, 0, 3, 13} {
		other := step{at: float64(10 * i), octets: 7, up: up}.poll("ifInOctets", batch.Counter32)
		other.Profile = "other"
		s.Keep(other)
		wide := step{at: float64(10*i) + 0.05, octets: uint64(1000 * i)}.poll("ifHCInOctets", batch.Counter64)
		wide.Boot = 0
		s.Keep(wide)
	}
	if got, want := ratesOf(s, ifInOctets), []float64{100, gap, 100}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOurClockIsSetBack(t *testing.T) {
	s := New(budget)
	for _, poll := range []step{{at: 4e9}, {at: 0, octets: 1000}, {at: 10, octets: 2000}} {
		s.Keep(poll.poll("ifHCInOctets", batch.Counter64))
	}
	if got := ratesOf(s, ifInOctets); !slices.Equal(got, []float64{100}) {
		t.Errorf("got %v", got)
	}
}
