package schedule

import (
	"encoding/json"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/snmp"
)

func TestAFlowKeepsItsStartWhileTheMetersClockDrifts(t *testing.T) {
	const step = 20 * time.Minute
	boot, random := time.Unix(1_700_000_000, 0), rand.New(rand.NewPCG(1, 2))
	ticksAt := func(at time.Time) uint32 { return uint32(1.0005 * at.Sub(boot).Seconds() * 100) }
	var stored []byte
	var flows []snmp.Varbind
	starts := map[uint64]int64{}
	for now := boot.Add(time.Hour); len(starts) < 2*maxEpochs; now = now.Add(step) {
		// The first flow lasts for ever, and each other for five polls.
		began := now.Add(-time.Second)
		if flows = append(flows, snmp.Varbind{Number: uint64(ticksAt(began))}); len(flows) > 6 {
			flows = append(flows[:1], flows[2:]...)
		}
		var clock meterClock
		_ = json.Unmarshal(stored, &clock) // at first there is none
		if clock.observe(poll.Uptime{Ticks: ticksAt(now), At: now.Add(time.Duration(random.IntN(200)) * time.Millisecond)}, flows) {
			stored, _ = json.Marshal(clock)
		}
		for _, v := range flows {
			start := clock.epochOf(uint32(v.Number)).Boot + 10*int64(v.Number)
			if before, known := starts[v.Number]; known && start != before {
				t.Fatalf("after %s, a start moved by %d ms", now.Sub(boot), start-before)
			} else if !known && time.UnixMilli(start).Sub(began).Abs() > time.Second {
				t.Fatalf("after %s, a new flow's start is off by %s", now.Sub(boot), time.UnixMilli(start).Sub(began))
			}
			starts[v.Number] = start
		}
		if len(clock.Epochs) > maxEpochs {
			t.Fatalf("there are %d epochs", len(clock.Epochs))
		}
	}
}

func TestARebootStartsAMetersClockAnew(t *testing.T) {
	then, flows := time.Unix(1_700_000_000, 0), []snmp.Varbind{{Number: 500}}
	for name, ticks := range map[string]uint32{"behind": 600, "and has overtaken": 50_000} {
		var clock meterClock
		clock.observe(poll.Uptime{Ticks: 1000, At: then}, flows)
		now := poll.Uptime{Ticks: ticks, At: then.Add(time.Hour)}
		if !clock.observe(now, flows) || clock.epochOf(500).Boot != now.Boot() {
			t.Errorf("%s: the clock is %+v", name, clock)
		}
	}
}
