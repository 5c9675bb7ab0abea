//go:build integration && linux

package bench

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/test/harness"
)

const annotations = "annotate: [sysName, ifName, ifAlias]\n"

// contender is one of two mediators that do the same work at the same time, since
// runs one after another differ by as much as annotation costs.
type contender struct {
	*harness.Mediator
	arrived func() int
}

// startContender fails on a record whose names are wrong, or missing where there are
// to be some. each gets a record's device and row, and says whether that is sound.
func startContender(b *testing.B, at *site, annotated bool, configuration string, each func(device int, fields, row []field) bool) contender {
	var row, note []field
	count := 0
	s := newRecordSink(b, "127.0.0.1:0", func(fields []field, known templates) {
		list := find(fields, elementRow)
		if list.value == nil || b.Failed() {
			return
		}
		row = known.row(row[:0], list)
		device, port := at.numbers[find(fields, elementDevice).number()], row[0].number()
		sound := port <= uint64(at.ports) && each(device, fields, row)
		if notes := fields[len(fields)-2:]; annotated && sound {
			sound = notes[0].element == uint16(ipfix.MIBObjectValueOctetString) && string(notes[0].value) == at.sysNames[device] && notes[1].element == elementRow
			if sound {
				note = known.row(note[:0], notes[1])
				sound = len(note) == 3 && note[0].number() == port && string(note[1].value) == at.ifNames[port] && string(note[2].value) == at.ifAliases[port]
			}
		}
		if count++; !sound {
			b.Errorf("a record is wrong: %v", fields)
		}
	})
	if annotated {
		configuration = annotations + configuration
	}
	m := start(b, s.url, configuration)
	if annotated {
		at.awaitNames(m)
	}
	return contender{m, s.locked(func() int { return count })}
}

// compareAnnotation reports what a record costs each of two mediators, of which the second annotates.
func compareAnnotation(b *testing.B, unit string, pair [2]contender, work func(contender)) {
	time.Sleep(2 * time.Second) // past the first surveys, and the start of the later one
	var costs [2]float64
	var both sync.WaitGroup
	for i, c := range pair {
		both.Go(func() {
			costs[i] = cost(b, c.Process, func() int {
				before := c.arrived()
				work(c)
				return c.arrived() - before
			})
		})
	}
	both.Wait()
	report(b, map[string]float64{"plain-µs/" + unit: costs[0], "annotated-µs/" + unit: costs[1], "%more": 100 * (costs[1]/costs[0] - 1), "MB": peakMB(b, pair[1].Process)})
}

// A trap's number is in its sysUpTime, above what a device that had restarted could say.
const firstUptime = 100_000_000

func sendPortTraps(b *testing.B, at *site, c contender, rate int, lasting time.Duration) {
	var senders []*notify.Sender
	to := c.Traps()
	for _, from := range at.addresses {
		sender, err := notify.Open(notify.Config{To: to, From: from, Credential: v2c})
		must(b, err)
		defer sender.Close()
		senders = append(senders, sender)
	}
	traps := make([]simulate.Notification, at.ports)
	for i := range traps {
		traps[i] = notify.LinkDown(i + 1)
	}
	count, begin := int(float64(rate)*lasting.Seconds()), time.Now()
	for i := range count {
		if i%(rate/1000) == 0 {
			time.Sleep(time.Until(begin.Add(time.Duration(i) * time.Second / time.Duration(rate))))
		}
		n := i / len(senders)
		trap := traps[n%len(traps)]
		trap.Uptime = uint32(firstUptime + n)
		must(b, senders[i%len(senders)].Trap(trap))
	}
	if got := settled(count, c.arrived); got != count {
		b.Errorf("%d of %d traps arrived", got, count)
	}
}

func BenchmarkAnnotatedTraps(b *testing.B) {
	for _, rate := range []int{1000, 20_000} {
		b.Run(fmt.Sprint("rate=", rate), func(b *testing.B) { compareAnnotatedTraps(b, rate) })
	}
}

func compareAnnotatedTraps(b *testing.B, rate int) {
	at := newSite(b, routers, 48)
	var pair [2]contender
	for i := range pair {
		next := make([]uint64, routers)
		pair[i] = startContender(b, at, i == 1, at.targets("sysUpTime", time.Hour), func(device int, fields, row []field) bool {
			n, port := next[device], row[0].number()
			next[device]++
			return find(fields, elementTimeTicks).number() == firstUptime+n && len(row) == 3 && port == 1+n%uint64(at.ports) && row[1].number() == 2-port%2 && row[2].number() == 2
		})
	}
	compareAnnotation(b, "trap", pair, func(c contender) { sendPortTraps(b, at, c, rate, *duration) })
}

// BenchmarkAnnotatedRows polls ifTable, which has none of the names. They are read for every fifth poll, as by default.
func BenchmarkAnnotatedRows(b *testing.B) {
	const devices, interval, columns = 200, 2 * time.Second, 22
	for _, ports := range []int{48, 480} {
		b.Run(fmt.Sprint("ports=", ports), func(b *testing.B) {
			at := newSite(b, devices*48/ports, ports)
			var pair [2]contender
			for i := range pair {
				last := make([]uint64, devices)
				configuration := fmt.Sprintf("polling: {annotate_interval: %s}\n", 5*interval) + at.targets("ifTable", interval)
				pair[i] = startContender(b, at, i == 1, configuration, func(device int, _, row []field) bool {
					want := last[device]%uint64(ports) + 1
					last[device] = row[0].number()
					return len(row) == columns && last[device] == want
				})
			}
			compareAnnotation(b, "row", pair, func(contender) { time.Sleep(max((*duration / 3).Truncate(5*interval), 5*interval)) })
		})
	}
}
