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

const (
	// lately is how long a refusal or a drop stays a problem.
	lately = 5 * time.Minute
	// nearlyFull is well above the eighth that a healthy partition holds before it is trimmed.
	nearlyFull = 0.75
	// laggingBy is how many seconds of input a backlog must hold to be a problem.
	laggingBy, leastLag = 10, 1000

	severityError   = "error"
	severityWarning = "warning"
)

// Problem is a reason why data may be missing.
type Problem struct {
	Severity string `json:"severity"`
	// Kind is bus, node, config, role, partitions, collector, backlog, drops, failing, partial or refusals.
	Kind    string `json:"kind"`
	Summary string `json:"summary"`
	Detail  string `json:"detail"`
}

type problems []Problem

func (p *problems) add(severity, kind, summary, detail string) {
	*p = append(*p, Problem{Severity: severity, Kind: kind, Summary: summary, Detail: detail})
}

// diagnose lists errors before warnings, and what touches all devices before what touches some.
func diagnose(o *Overview, refusals []status.Refusal) []Problem {
	p := problems{}
	p.ofNodes(o)
	if o.Bus && len(o.Unanswered) == 0 { // otherwise what seems to be lacking may only be unseen
		p.ofOwners(o)
	}
	p.ofBacklogs(o)
	p.ofDrops(o, refusals)
	if n := o.Devices.Failing; n > 0 {
		p.add(severityError, "failing", "No data from "+plural(n, "device"), "Every poll fails.")
	}
	if n := o.Devices.Partial; n > 0 {
		p.add(severityWarning, "partial", "Incomplete data from "+plural(n, "device"), "Some polls fail or end early.")
	}
	p.ofRefusals(refusals, o.Time)
	slices.SortStableFunc(p, func(a, b Problem) int { return cmp.Compare(a.Severity, b.Severity) })
	return p
}

func (p *problems) ofNodes(o *Overview) {
	if !o.Bus {
		p.add(severityError, "bus", "The bus can't be reached", "Only this node is shown, and its backlogs are as last measured.")
	} else if len(o.Unanswered) > 0 {
		p.add(severityError, "node", "No answer from "+strings.Join(o.Unanswered, ", "), "The figures and devices here are the other nodes' alone.")
	}
	for _, n := range o.Nodes {
		if n.ConfigRefused {
			p.add(severityWarning, "config", n.Name+" refused its new configuration", "The old one keeps running. The node's log says why.")
		}
	}
}

func (p *problems) ofOwners(o *Overview) {
	for _, s := range o.Stages {
		if s.Nodes == 0 {
			p.add(severityError, "role", "No node has the "+s.Name+" role", "Nothing gets past that stage, and what waits for it is not counted here.")
		}
	}
	for _, group := range o.Partitions {
		if free := len(slices.DeleteFunc(slices.Clone(group.Owners), func(id string) bool { return id != "" })); free > 0 {
			p.add(severityWarning, "partitions", fmt.Sprintf("No owner for %s of %s", plural(free, "partition"), strings.TrimSpace(group.Stage+" "+group.Collector)),
				"This lasts a few seconds when a node comes or goes.")
		}
	}
}

func (p *problems) ofBacklogs(o *Overview) {
	lags := func(waiting float64, input Count) bool {
		return input.PerSecond != nil && waiting > max(leastLag, *input.PerSecond*laggingBy)
	}
	waits := func(waiting float64) string { return plural(int(waiting), "observation") + " waiting on the bus." }
	ingest, shaper := o.Stages[0], o.Stages[1]
	for _, c := range o.Collectors {
		if !c.Connected {
			p.add(severityError, "collector", "Collector "+c.Name+" can't be reached", waits(c.Waiting))
		} else if lags(c.Waiting, shaper.Passed) {
			p.add(severityWarning, "collector", "Collector "+c.Name+" is behind", waits(c.Waiting))
		}
	}
	if lags(shaper.Waiting, ingest.Passed) {
		p.add(severityWarning, "backlog", "The shaper is behind", waits(shaper.Waiting))
	}
	for _, s := range o.Stages {
		if s.BusUsed >= nearlyFull {
			p.add(severityError, "backlog", fmt.Sprintf("The bus before %s is %.0f%% full", s.Name, 100*s.BusUsed), "Once it is full, bus.when_full decides what is lost.")
		}
	}
}

// ofDrops leaves out what the refused senders already explain.
func (p *problems) ofDrops(o *Overview, refusals []status.Refusal) {
	known := reasons()
	for _, d := range o.Drops {
		if d.Routine || o.Time.Sub(d.Last) > lately {
			continue
		}
		place := strings.ToUpper(d.Stage[:min(len(d.Stage), 1)]) + d.Stage[min(len(d.Stage), 1):]
		if d.Collector != "" {
			place += " to " + d.Collector
		}
		refused := d.Unit == unitObservation && slices.ContainsFunc(refusals, func(r status.Refusal) bool { return r.Reason == d.Reason })
		what := map[string]string{unitObservation: "dropping observations", unitPoll: "skipping polls", unitValue: "leaving out values", unitBatch: "skipping batches"}[d.Unit]
		if known[d.Reason].severe {
			p.add(severityError, "drops", place+" is "+what, d.Why+".")
		} else if !refused {
			p.add(severityWarning, "drops", place+" is "+what, d.Why+".")
		}
	}
}

func (p *problems) ofRefusals(refusals []status.Refusal, now time.Time) {
	known, senders := reasons(), map[netip.Addr]bool{}
	var first status.Refusal
	for _, r := range refusals {
		if now.Sub(r.Last) < lately && !known[r.Reason].routine {
			senders[r.Source], first = true, cmp.Or(first, r)
		}
	}
	if len(senders) > 0 {
		p.add(severityWarning, "refusals", "Refusing traps from "+plural(len(senders), "sender"), first.Source.String()+": "+first.Why+".")
	}
}
