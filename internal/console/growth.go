package console

import (
	"context"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/telemetry"
)

// notePeriod is how exactly the time of a loss is known while nobody looks.
const notePeriod = 10 * time.Second

// growth is when each of this node's counters of trouble last grew. A counter
// alone can't tell a loss that goes on from last week's.
type growth struct {
	mu     sync.Mutex
	values map[string]float64
	times  map[string]time.Time
}

func seriesKey(s telemetry.Sample) string { return fmt.Sprint(s.Name, s.Labels) } // fmt sorts the labels

// note takes in the counters, and returns the times by seriesKey.
func (g *growth) note(samples telemetry.Samples) map[string]time.Time {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.values == nil {
		g.values, g.times = map[string]float64{}, map[string]time.Time{}
	}
	for _, s := range samples {
		if !troubling(s) {
			continue
		}
		if key := seriesKey(s); s.Value > g.values[key] {
			g.values[key], g.times[key] = s.Value, time.Now()
		}
	}
	return maps.Clone(g.times)
}

// Watch notes when losses happen, and the rates, until ctx ends. snapshot reads the node's
// counters, and must not ask the bus.
func (c *Console) Watch(ctx context.Context, snapshot func() telemetry.Samples) {
	for {
		samples := snapshot()
		c.growth.note(samples)
		c.trail.note(samples)
		select {
		case <-ctx.Done():
			return
		case <-time.After(notePeriod):
		}
	}
}

// trouble is one node's counter of losses or failures.
type trouble struct {
	telemetry.Sample
	dates
}

func troubling(s telemetry.Sample) bool {
	_, dropped := dropOf(s)
	_, failed := failureOf(s)
	return dropped || failed
}

// dates say when a counter last grew, and when this console first saw that it had.
type dates struct{ grew, seen time.Time }

func (d *dates) merge(other dates) {
	if other.grew.After(d.grew) {
		d.grew = other.grew
	}
	if other.seen.After(d.seen) {
		d.seen = other.seen
	}
}

// current reports whether it goes on, as far as can be told.
func (d dates) current(now time.Time) bool { return now.Sub(d.grew) < lately }

// past reports whether it has stopped, and is still news. However long ago that
// was, the first to look is told.
func (d dates) past(now time.Time) bool { return !d.current(now) && now.Sub(d.seen) < newsFor }
