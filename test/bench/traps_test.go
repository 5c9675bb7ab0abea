//go:build integration && linux

package bench

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

var (
	source = netip.MustParseAddr("127.1.0.1")
	v2c    = &snmp.Credential{Version: snmp.V2c, Community: secret.New(community)}
	v3     = &snmp.Credential{
		Version: snmp.V3, User: "bench", Auth: "SHA-256", AuthPassword: secret.New(password), Priv: "AES", PrivPassword: secret.New(password),
	}
)

// receiver is the mediator or snmptrapd.
type receiver struct {
	*harness.Process
	address netip.AddrPort
	arrived func() int // traps that came out at the far end
}

// trapSink counts each numbered trap once, and fails on one that was altered.
func trapSink(b *testing.B, address string, each func(number int)) (s *sink, arrived func() int) {
	var seen []uint32
	count := 0
	s = newSink(b, address, func(fields, row []field) {
		n := row[0].number()
		if len(row) != 3 || find(fields, elementTimeTicks).number() != n || row[1].number() != 2-n%2 || row[2].number() != 2 {
			b.Errorf("trap %d was altered: %v", n, row)
		}
		for int(n/32) >= len(seen) {
			seen = append(seen, 0)
		}
		if seen[n/32]&(1<<(n%32)) == 0 {
			if seen[n/32], count = seen[n/32]|1<<(n%32), count+1; each != nil {
				each(int(n))
			}
		}
	})
	return s, s.locked(func() int { return count })
}

func startMediator(b *testing.B) receiver {
	s, arrived := trapSink(b, "127.0.0.1:0", nil)
	m := start(b, s.url, "")
	return receiver{m.Process, m.Traps(), arrived}
}

func load(b *testing.B, to netip.AddrPort, credential *snmp.Credential, sources int, rate float64, lasting time.Duration) notify.Result {
	result, err := notify.Load{
		Config: notify.Config{To: to, From: source, Credential: credential}, Sources: sources, Rate: rate, Count: int(rate * lasting.Seconds()),
	}.Run(b.Context())
	must(b, err)
	return result
}

// compareCPU paces the same traps at the mediator and at snmptrapd.
func compareCPU(b *testing.B, credential *snmp.Credential, sources int, rate float64) {
	measure := func(r receiver) (each float64, lost int) {
		defer r.Kill()
		each = cost(b, r.Process, func() int {
			sent := load(b, r.address, credential, sources, rate, *duration).Sent
			lost = sent - settled(sent, r.arrived)
			return sent - lost
		})
		return each, lost
	}
	ours, lost := measure(startMediator(b))
	if lost > 0 {
		b.Fatalf("%d traps were lost", lost)
	}
	// The peer may not keep up. It is then charged only for the traps that it logged.
	theirs, lost := measure(startSnmptrapd(b))
	report(b, map[string]float64{"µs/trap": ours, "snmptrapd-µs/trap": theirs, "snmptrapd-lost": float64(lost), "times-less": theirs / ours})
}

func BenchmarkTrapCPU(b *testing.B) {
	b.Run("v2c/rate=100", func(b *testing.B) { compareCPU(b, v2c, 200, 100) })
	b.Run("v2c/rate=1000", func(b *testing.B) { compareCPU(b, v2c, 200, 1000) })
	b.Run("v2c/rate=20000", func(b *testing.B) { compareCPU(b, v2c, 1000, 20000) })
	b.Run("v3/rate=10000", func(b *testing.B) { compareCPU(b, v3, 1, 10000) })
}

// highestRate bisects with short runs, and then backs off until a full run holds.
func highestRate(b *testing.B, start func(*testing.B) receiver, low, high float64) float64 {
	holds := func(rate float64, lasting time.Duration) (ok bool) {
		r := start(b)
		defer r.Kill()
		result := load(b, r.address, v2c, 1000, rate, lasting)
		ended := time.Now()
		got := settled(result.Sent, r.arrived)
		// A rate is not held if the sender lags, or if the traps just pile up on the bus.
		ok = got == result.Sent && result.Elapsed < lasting*102/100 && time.Since(ended) < 2*time.Second
		b.Logf("%.0f a second for %s: sent in %.1f s, %d lost, held %t", rate, lasting, result.Elapsed.Seconds(), result.Sent-got, ok)
		return ok
	}
	for range 5 {
		if middle := (low + high) / 2; holds(middle, *duration/6) {
			low = middle
		} else {
			high = middle
		}
	}
	for !holds(low, *duration) {
		if low *= 0.92; low < 1000 {
			b.Fatal("no rate was held")
		}
	}
	return low
}

func BenchmarkTrapRate(b *testing.B) {
	ours, theirs := highestRate(b, startMediator, 50_000, 600_000), highestRate(b, startSnmptrapd, 10_000, 90_000)
	report(b, map[string]float64{"traps/s": ours, "snmptrapd-traps/s": theirs, "times-more": ours / theirs})
}

func BenchmarkTrapLatency(b *testing.B) {
	const rate, sources = 1000, 64
	count := int(rate * duration.Seconds())
	sent, came := make([]time.Time, count), make([]time.Time, count)
	s, arrived := trapSink(b, "127.0.0.1:0", func(n int) { came[n-1] = time.Now() })
	m := start(b, s.url, "")
	addresses, err := simulate.Loopbacks(source, sources)
	must(b, err)
	var senders []*notify.Sender
	for _, from := range addresses {
		sender, err := notify.Open(notify.Config{To: m.Traps(), From: from, Credential: v2c})
		must(b, err)
		defer sender.Close()
		senders = append(senders, sender)
	}
	begin := time.Now()
	for i := range count {
		time.Sleep(time.Until(begin.Add(time.Duration(i) * time.Second / rate)))
		sent[i] = time.Now()
		must(b, senders[i%sources].Trap(notify.LinkDown(i+1)))
	}
	if got := settled(count, arrived); got != count {
		b.Fatalf("%d of %d traps arrived", got, count)
	}
	delays := make([]float64, count)
	for i := range delays {
		delays[i] = came[i].Sub(sent[i]).Seconds() * 1000
	}
	slices.Sort(delays)
	report(b, map[string]float64{"median-ms": delays[count/2], "p99-ms": delays[count*99/100], "max-ms": delays[count-1]})
}

func BenchmarkInforms(b *testing.B) {
	for _, window := range []int{1, 256} {
		b.Run(fmt.Sprint("window=", window), func(b *testing.B) {
			r := startMediator(b)
			result, err := notify.Load{
				Config: notify.Config{To: r.address, From: source, Credential: v2c}, Sources: min(window, 64), Inform: true, Window: window,
				Count: int(duration.Seconds()) * min(300*window, 10000),
			}.Run(b.Context())
			must(b, err)
			if got := settled(result.Sent, r.arrived); got != result.Sent || result.Answered != result.Sent {
				b.Fatalf("%+v, and %d arrived", result, got)
			}
			report(b, map[string]float64{"informs/s": float64(result.Answered) / result.Elapsed.Seconds()})
		})
	}
}

// BenchmarkBacklog stores traps for a dead collector, and then lets it return.
func BenchmarkBacklog(b *testing.B) {
	for _, traps := range []int{500_000, 5_000_000} {
		b.Run(fmt.Sprint("traps=", traps), func(b *testing.B) {
			address := fmt.Sprint("127.0.0.1:", harness.FreePort(b))
			m := start(b, "tcp://"+address, "")
			storing, draining := backlog(b, m, address, traps)
			report(b, map[string]float64{"store-µs/trap": storing, "drain-µs/trap": draining, "MB": peakMB(b, m.Process)})
		})
	}
}

// backlog returns the microseconds of CPU to store a trap, and to deliver it once there is a collector at the address.
func backlog(b *testing.B, m *harness.Mediator, address string, traps int) (storing, draining float64) {
	const rate = 100_000
	storing = cost(b, m.Process, func() int {
		load(b, m.Traps(), v2c, 1000, rate, time.Duration(traps)*time.Second/rate)
		m.AwaitMetric(float64(traps), "observations_total", "stage=shaper")
		return traps
	})
	draining = cost(b, m.Process, func() int {
		_, arrived := trapSink(b, address, nil)
		m.AwaitMetric(1, "collector_up")
		if got := settled(traps, arrived); got != traps {
			b.Fatalf("%d of %d traps arrived", got, traps)
		}
		return traps
	})
	return storing, draining
}
