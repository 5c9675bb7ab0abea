package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

const (
	// nearlyFull is well above the eighth that a healthy partition holds before it is trimmed.
	nearlyFull = 0.75
	// laggingBy is how many seconds of input a backlog must hold to be a problem.
	laggingBy, leastLag = 10, 1000
)

func waits(waiting float64) string {
	return plural(int(waiting), "observation") + " waiting on the bus."
}

func (c *Collector) whyDown() string {
	switch {
	case c.LastError == "":
		return waits(c.Waiting)
	case c.Waiting == 0: // over UDP nothing waits, and that is no comfort
		return sentence(clip(c.LastError)) + "."
	}
	return sentence(clip(c.LastError)) + ". " + waits(c.Waiting)
}

func (p *problems) ofBacklogs(c *cluster) {
	lags := func(waiting float64, input Count) bool {
		rate := input.PerSecond
		if rate == nil { // at the first look, the mean since the start must do
			rate = new(input.Total / max(c.uptime().Seconds(), 1))
		}
		return waiting > max(leastLag, *rate*laggingBy)
	}
	ingest, shaper := c.Stages[0], c.Stages[1]
	for _, collector := range c.Collectors {
		if !collector.Connected {
			p.add(severityError, "collector", "Collector "+collector.Name+" is down", collector.whyDown())
		} else if lags(collector.Waiting, shaper.Passed) {
			p.add(severityWarning, "collector", "Collector "+collector.Name+" is behind", waits(collector.Waiting))
		}
	}
	if lags(shaper.Waiting, ingest.Passed) {
		p.add(severityWarning, "backlog", "The shaper is behind", waits(shaper.Waiting))
	}
}

// ofRoom goes by what was turned away as well as by the gauges, which only a partition's reader has.
func (p *problems) ofRoom(c *cluster) {
	known := reasons()
	if slices.ContainsFunc(c.Drops, func(d Drop) bool { return known[d.Reason].full && d.dates.current(c.Time) }) {
		summary := "The bus is full"
		if c.hasRoom() {
			summary = "The bus was full a moment ago"
		}
		p.add(severityError, "full", summary, c.cureForRoom())
		return
	}
	for _, s := range c.Stages {
		if s.BusUsed >= nearlyFull {
			p.add(severityError, "backlog", fmt.Sprintf("The bus before %s is %.0f%% full", s.Name, 100*s.BusUsed),
				"Once it is full, bus.when_full decides what is lost. "+c.cureForRoom())
		}
	}
}

// hasRoom reports whether every partition is known to be far from full.
func (c *cluster) hasRoom() bool {
	return c.whole() && len(c.Collectors) > 0 &&
		!slices.ContainsFunc(c.Stages, func(s Stage) bool { return s.Nodes == 0 || s.BusUsed >= nearlyFull/2 })
}

// cureForRoom names what holds the bus's room.
func (c *cluster) cureForRoom() string {
	const larger = "raise bus.max_bytes."
	shaper, egress := c.Stages[1], c.Stages[2]
	switch {
	case !c.whole():
		return "Bring back the nodes that are missing, or " + larger
	case shaper.Nodes == 0 || egress.Nodes == 0:
		return "Nothing takes from it: start a node with the role that is missing."
	case len(c.Collectors) == 0:
		return "Nothing takes from it: add a collector."
	}
	last := slices.MaxFunc(c.Collectors, func(a, b Collector) int { return cmp.Compare(a.Waiting, b.Waiting) })
	switch {
	case c.hasRoom():
		return "To outlast a longer burst or outage, " + larger
	case last.Waiting == 0 || egress.BusUsed < nearlyFull/2 && shaper.BusUsed > egress.BusUsed:
		return "The shapers do not keep up: add one, or " + larger
	}
	cure := []string{"Collector " + last.Name + " holds the room: mend it, remove it, or " + larger}
	if len(c.Collectors) > 1 && c.blocks {
		cure = append(cure, "With bus.when_full: isolate, it would not stop the others.")
	}
	return strings.Join(cure, " ")
}
