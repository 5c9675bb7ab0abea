package console

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/status"
)

// maxNamed is how many senders a problem names.
const maxNamed = 5

func (d *Drop) place() string {
	place := sentence(cmp.Or(d.Stage, "a stage"))
	if d.Collector != "" {
		place += " to " + d.Collector
	}
	return place
}

func (d *Drop) amount() string {
	if d.Unit == unitBatch && d.Total != 1 {
		return grouped(int(d.Total)) + " batches"
	}
	return plural(int(d.Total), d.Unit)
}

// ofDrops leaves out what the refused senders already explain.
func (p *problems) ofDrops(c *cluster) {
	known := reasons()
	for _, d := range c.Drops {
		if d.Routine || !d.dates.current(c.Time) {
			continue
		}
		what := map[string]string{unitObservation: "dropping observations", unitPoll: "skipping polls", unitValue: "leaving out values", unitBatch: "skipping batches"}[d.Unit]
		problem := Problem{Severity: severityWarning, Kind: "drops", Summary: d.place() + " is " + what, Detail: d.Why + ". " + d.amount() + " in all."}
		if d.Reason == reasonMissing {
			problem.Summary = "The bus lost " + d.amount() + " before " + d.Stage
			problem.Detail = d.Why + "."
		}
		if d.Stage != stageEgress && d.Unit == unitObservation {
			problem.Lines = senders(c, func(r status.Refusal) bool { return r.Reason == d.Reason })
		}
		if known[d.Reason].severe {
			problem.Severity = severityError
		} else if len(problem.Lines) > 0 {
			continue
		}
		*p = append(*p, problem)
	}
}

// senders describes the worst of those that were refused lately.
func senders(c *cluster, wanted func(status.Refusal) bool) (lines []string) {
	refusals := slices.DeleteFunc(slices.Clone(c.refusals), func(r status.Refusal) bool { return c.Time.Sub(r.Last) >= lately || !wanted(r) })
	slices.SortStableFunc(refusals, func(a, b status.Refusal) int { return cmp.Compare(b.Count, a.Count) })
	for _, r := range refusals[:min(len(refusals), maxNamed)] {
		lines = append(lines, fmt.Sprintf("%s: %s, %s", r.Source, plural(int(r.Count), "datagram"), r.Reason))
	}
	return lines
}

// ofRefusals leaves out the severe reasons, for which ofDrops names the senders.
func (p *problems) ofRefusals(c *cluster) {
	known := reasons()
	for _, flows := range []bool{false, true} {
		wanted := func(r status.Refusal) bool {
			return !known[r.Reason].routine && !known[r.Reason].severe && strings.HasPrefix(r.Reason, "flow_") == flows
		}
		var first status.Refusal
		sources := map[netip.Addr]bool{}
		for _, r := range c.refusals {
			if c.Time.Sub(r.Last) < lately && wanted(r) {
				sources[r.Source], first = true, cmp.Or(first, r)
			}
		}
		summary := "Refusing traps from " + plural(len(sources), "sender")
		if flows {
			summary = "Missing flows of " + plural(len(sources), "exporter")
		}
		if len(sources) > 0 {
			p.add(severityWarning, "refusals", summary, first.Source.String()+": "+first.Why+".", senders(c, wanted)...)
		}
	}
}

// explained reports whether another problem tells of a failure, or none needs to.
func (c *cluster) explained(f failure) bool {
	switch f.metric {
	case exportRefused:
		return slices.ContainsFunc(c.Drops, func(d Drop) bool {
			return d.Collector == f.which && d.Reason == reasonRefused && d.dates.current(c.Time) == f.dates.current(c.Time)
		})
	case pollFaults:
		// A node that hands a partition over ends its polls, and the next owner makes them.
		return f.which == "stopped"
	}
	return false
}

func (p *problems) ofFailures(c *cluster) {
	for _, f := range c.failures {
		if f.dates.current(c.Time) && f.metric != pollFaults && !c.explained(f) {
			*p = append(*p, f.problem())
		}
	}
}

// ofPolls also tells of faults from which every device has recovered, since their data is missing all the same.
func (p *problems) ofPolls(c *cluster) {
	var faults []string
	for _, f := range c.failures {
		if f.dates.current(c.Time) && f.metric == pollFaults && !c.explained(f) {
			faults = append(faults, f.which+": "+plural(int(f.total), "fault")+" in all")
		}
	}
	if n := c.Devices.Failing; n > 0 {
		p.add(severityError, "failing", "No data from "+plural(n, "device"), "Open one to see why.", faults...)
		faults = nil
	}
	if n := c.Devices.Partial; n > 0 {
		p.add(severityWarning, "partial", "Incomplete data from "+plural(n, "device"), "Some polls fail or end early.", faults...)
	} else if len(faults) > 0 {
		p.add(severityWarning, "polls", "Polls had faults lately", "No device is failing now. The log names those that were.", faults...)
	}
}

// ofThePast is one problem for all that has stopped, and is still news.
func (p *problems) ofThePast(c *cluster) {
	var lines []string
	ago := func(d dates) string {
		return strings.TrimSuffix(c.Time.Sub(d.grew).Round(time.Minute).String(), "0s") + " ago"
	}
	summary := "Something failed earlier"
	for _, d := range c.Drops {
		if !d.Routine && d.dates.past(c.Time) {
			summary = "Data was lost earlier"
			lines = append(lines, fmt.Sprintf("%s: %s, last %s. %s.", d.place(), d.amount(), ago(d.dates), d.Why))
		}
	}
	for _, f := range c.failures {
		switch {
		case !f.dates.past(c.Time) || c.explained(f):
		case f.metric == pollFaults:
			lines = append(lines, fmt.Sprintf("Polls: %s, last %s, for the reason %s.", plural(int(f.total), "fault"), ago(f.dates), f.which))
		default:
			lines = append(lines, fmt.Sprintf("%s, last %s. %s", f.problem().Summary, ago(f.dates), f.problem().Detail))
		}
	}
	if len(lines) > 0 {
		p.add(severityWarning, "earlier", summary, "It has stopped. This notice goes an hour after it was first shown.", lines...)
	}
}
