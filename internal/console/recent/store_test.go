package recent

import (
	"bytes"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	bt "github.com/mibflow/mibflow/internal/batch/batchtest"
)

const fleet = 30_000

func nth(i int) netip.Addr { return netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}) }

// shaped gives equal shapes one pointer, as a shaper does.
func shaped(o *batch.Shaped) *batch.Shaped {
	var reader batch.RowReader
	reader.Reset(bt.Batch(o))
	o = &batch.Shaped{}
	reader.Next(o)
	return o
}

// next makes an observation into the next one, from another device.
func next(o *batch.Shaped, device netip.Addr, at int64) *batch.Shaped {
	o.ID, o.Device, o.Time = o.ID+1, device, at
	return o
}

func heap() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

func rowsIn(messages ...[]byte) (observations, rows int) {
	var reader batch.RowReader
	var o batch.Shaped
	for _, message := range messages {
		for reader.Reset(message); reader.Next(&o); observations++ {
			rows += len(o.Rows)
		}
	}
	return observations, rows
}

func TestTheBudgetHolds(t *testing.T) {
	ports, tiny, huge, trap := shaped(bt.Ports(0, 48)), shaped(bt.Poll(0, bt.Scalars(bt.Octets("sysName", "sw")))), shaped(bt.Ports(0, 3000)), shaped(bt.LinkDown(0))
	bulky := shaped(bt.Trap(0, "coldStart", []bt.Cell{bt.Octets("sysDescr", strings.Repeat("x", 60_000))}))
	now := time.Now().UnixMilli()
	for name, load := range map[string]func(s *Store, i int, at int64){
		"48 ports each":  func(s *Store, i int, at int64) { s.Keep(next(ports, nth(i), at)) },
		"one value each": func(s *Store, i int, at int64) { s.Keep(next(tiny, nth(i), at)) },
		"each is opened": func(s *Store, i int, at int64) { s.Open(nth(i), "") },
		"endless contexts": func(s *Store, i int, at int64) {
			tiny.Context = fmt.Sprint(i)
			s.Keep(next(tiny, nth(i%10), at))
			tiny.Context = ""
		},
		"endless parts": func(s *Store, i int, at int64) {
			if huge.Continued = i%300 > 0; !huge.Continued {
				next(huge, nth(i), at)
			}
			if i%300 < 5 && i < 6000 {
				s.Keep(huge)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			before := heap()
			s := New(budget)
			for i := range 2 * fleet {
				at := now + int64(2*i)
				load(s, i%fleet, at)
				if s.Keep(next(trap, nth(i), at)); i%600 == 0 {
					s.Keep(next(bulky, nth(0), at))
				}
				s.Keep(next(trap, nth(0), at))
			}
			for range 100 {
				s.sampled = time.Time{}
				s.KeepFlows(make([]byte, 100<<10))
			}
			used := heap() - before
			t.Logf("%d devices are kept, in %.1f MB with the traps and flows", len(s.devices.byAddress), float64(used)/1e6)
			if used > budget || used < budget/3 {
				t.Errorf("it holds %d octets, with a budget of %d", used, int(budget))
			}
			runtime.KeepAlive(s)
		})
	}
}

func TestInALargeNetworkTheFirstAndTheOpenedAreKept(t *testing.T) {
	s, poll, now := New(budget), shaped(bt.Ports(0, 48)), time.Now().UnixMilli()
	round := func(minute int64) {
		for i := range fleet {
			s.Keep(next(poll, nth(i), now+60_000*minute+int64(i)))
		}
	}
	round(0)
	last := nth(fleet - 1)
	if d := s.Open(last, ""); len(d.Polls) > 0 || !d.Crowded {
		t.Fatalf("the last device has %+v", d)
	}
	// These have more than the room that is left, so others must go.
	for i := range 100 {
		s.Open(nth(20_000+i), "")
	}
	round(1)
	round(2)
	for device, want := range map[netip.Addr]int{nth(0): 3, last: 2, nth(20_000): 2, nth(20_099): 2, nth(10_000): 0} {
		if got := len(s.History(device, "", "", 48).Points); got != want {
			t.Errorf("%v has %d points, want %d", device, got, want)
		}
	}
	// Those that are no longer polled make way.
	s.Keep(next(poll, nth(10_000), now+2*shortLifetime))
	if got := s.Polls(netip.Prefix{}); len(got) != 1 {
		t.Errorf("two hours later, %d polls are kept", len(got))
	}
}

func TestAHugeTableIsCutAndLeavesRoomForThePorts(t *testing.T) {
	s, routes := New(budget), shaped(bt.Poll(1, slices.Repeat([]batch.Row{bt.Interface(1, bt.Octets("ifAlias", strings.Repeat("x", 200)))}, 3000)...))
	routes.Profile = "huge"
	for range 20 {
		s.Keep(routes)
		routes.Continued = true
	}
	s.Keep(shaped(bt.Ports(2, 48)))
	d := s.Open(address, "")
	var rows []int
	for _, p := range d.Polls {
		_, n := rowsIn(p.Messages...)
		rows = append(rows, n)
	}
	if slices.Sort(rows); !d.Cut || len(rows) != 2 || rows[0] != 49 || rows[1] < 3000 || rows[1] > 6000 {
		t.Errorf("cut is %v, and the polls have %v rows", d.Cut, rows)
	}
}

func TestAStormPushesOutOnlyStormsAndTheBusiestAreFound(t *testing.T) {
	s, trap, now := New(budget), shaped(bt.LinkDown(0)), time.Now().UnixMilli()
	s.Keep(next(trap, address, now-SenderMinutes*60_000))
	for range 100_000 {
		s.Keep(next(trap, nth(1), now))
	}
	logs, forgot := s.Traps()
	quiet, _ := rowsIn(logs[0]...)
	if loud, _ := rowsIn(logs[1]...); quiet != 1+quietPerMinute || loud < 5000 || loud > 50_000 || !forgot {
		t.Errorf("%d quiet and %d loud traps are kept; forgot is %v", quiet, loud, forgot)
	}
	if got := s.Busiest(10); len(got) != 1 {
		t.Errorf("an old trap still counts: %v", got)
	}
	// More senders than the table holds leave the busiest their counts.
	for i := range 3 * fleet {
		if s.Keep(next(trap, nth(10+i), now)); i%100 == 0 {
			s.Keep(next(trap, netip.MustParseAddr("2001:db8::1"), now-60_000*int64(i%3)))
		}
	}
	if got := fmt.Sprint(s.Busiest(2)); got != "[{10.0.0.1 100000} {2001:db8::1 900}]" {
		t.Errorf("the busiest are %s", got)
	}
}

// loads are what a shaper does, each with a store that is as full as it gets.
func loads() map[string]func() {
	s, poll, trap, at, i := New(budget), shaped(bt.Ports(0, 48)), shaped(bt.LinkDown(0)), int64(bt.Time), 0
	for i := range 1000 {
		s.Keep(next(poll, nth(i), at))
	}
	traps := func(sources int) func() {
		return func() {
			i++
			s.Keep(next(trap, nth(i%sources), bt.Time+int64(i/20)))
		}
	}
	return map[string]func(){
		"poll/kept": func() {
			at += 60_000
			s.devices.swept = at
			s.Keep(next(poll, nth(0), at))
		},
		"poll/not kept":      func() { s.Keep(next(poll, nth(fleet), at)) },
		"trap/1000 sources":  traps(1000),
		"trap/30000 sources": traps(fleet),
	}
}

func TestKeepingAllocatesOnlyAPollsCopy(t *testing.T) {
	for name, load := range loads() {
		if got, want := testing.AllocsPerRun(1000, load), map[string]float64{"poll/kept": 2}[name]; got > want {
			t.Errorf("%s: %v allocations, want %v", name, got, want)
		}
	}
}

// BenchmarkKeep's polls have 48 ports of 41 columns.
func BenchmarkKeep(b *testing.B) {
	for name, load := range loads() {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				load()
			}
		})
	}
}

func TestWhatAReaderHasGotNeverChanges(t *testing.T) {
	s, poll, trap, now := New(budget), shaped(bt.Ports(0, 4)), shaped(bt.LinkDown(0)), time.Now().UnixMilli()
	s.Keep(next(poll, address, now))
	var shaper sync.WaitGroup
	defer shaper.Wait()
	shaper.Go(func() {
		for i := range int64(2000) {
			s.Keep(next(poll, address, now+i))
			s.Keep(next(trap, address, now+i))
		}
	})
	for range 50 {
		logs, _ := s.Traps()
		messages := slices.Concat(logs[0], logs[1], s.Open(address, "").Polls[0].Messages)
		before := bytes.Join(messages, nil)
		s.Busiest(1)
		s.History(address, "", "", 1)
		if !bytes.Equal(bytes.Join(messages, nil), before) {
			t.Fatal("a message has changed")
		}
	}
}
