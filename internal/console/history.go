package console

import (
	"cmp"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/mibflow/mibflow/internal/telemetry"
)

const (
	maxRemembered = 256 // nodes
	// maxGap is the longest time over which a difference still passes for a present rate.
	maxGap = 2 * time.Minute
)

// history has each node's last report. Rates are worked out node by node, and
// by each node's own clock, so that one that comes or goes makes no spike.
type history struct {
	nodes *lru.Cache[string, reading]
}

type reading struct {
	name     string
	time     time.Time
	counters map[string]float64
	rates    telemetry.Samples
	troubles map[string]trouble
}

func newHistory() *history {
	nodes, _ := lru.New[string, reading](maxRemembered) // it fails only for a size below 1
	return &history{nodes: nodes}
}

// name returns a node's name, or its ID if it has never answered.
func (h *history) name(id string) string {
	if r, known := h.nodes.Peek(id); known && r.name != "" {
		return r.name
	}
	return id
}

// note takes in a report. Its rates are how fast each counter has grown since the
// one before, and nil if there was none lately.
func (h *history) note(id string, r *report, now time.Time) reading {
	before, known := h.nodes.Get(id)
	gap := r.Time.Sub(before.time)
	if known && gap == 0 {
		return before
	}
	next := reading{name: r.Name, time: r.Time, counters: map[string]float64{}, troubles: map[string]trouble{}}
	for _, s := range r.Metrics {
		if !strings.HasSuffix(s.Name, "_total") {
			continue
		}
		key := seriesKey(s)
		next.counters[key] = s.Value
		if old := before.troubles[key]; old.Value > 0 && old.Value == s.Value {
			next.troubles[key] = old
		} else if troubling(s) {
			// An older release does not say when, and the other node's clock may differ from ours.
			age := r.Time.Sub(cmp.Or(r.Grew[key], r.Time))
			next.troubles[key] = trouble{s, dates{grew: now.Add(-age), seen: now}}
		}
		if known && gap > 0 && gap < maxGap {
			s.Value = max(s.Value-before.counters[key], 0) / gap.Seconds()
			next.rates = append(next.rates, s)
		}
	}
	h.nodes.Add(id, next)
	return next
}

// Count is a counter, summed over the nodes that answered.
type Count struct {
	Total float64 `json:"total"`
	// PerSecond is the rate since the look before this one. It is null at the first.
	PerSecond *float64 `json:"per_second"`
}

func (c *Count) add(other Count) {
	if c.Total += other.Total; other.PerSecond != nil {
		sum := *other.PerSecond
		if c.PerSecond != nil {
			sum += *c.PerSecond
		}
		c.PerSecond = &sum
	}
}

// figures are the metrics of all nodes.
type figures struct {
	values, rates telemetry.Samples
	troubles      []trouble
}

func (f *figures) count(name string, labels ...string) Count {
	c := Count{Total: f.values.Sum(name, labels...)}
	if f.rates != nil {
		rate := f.rates.Sum(name, labels...)
		c.PerSecond = &rate
	}
	return c
}

// zero is a count of nothing, with a rate if others have one.
func (f *figures) zero() Count { return f.count("") }
