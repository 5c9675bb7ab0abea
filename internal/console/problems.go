package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// lately is how long a refusal, a drop or a failure is taken to go on.
	lately = 5 * time.Minute
	// newsFor is how long one that has stopped is told of, from the first look that found it.
	newsFor = time.Hour

	severityError   = "error"
	severityWarning = "warning"
)

// Problem is a reason why data may be missing.
type Problem struct {
	Severity string `json:"severity"`
	// Kind is one of those that docs/console.md lists.
	Kind    string `json:"kind"`
	Summary string `json:"summary"`
	Detail  string `json:"detail"`
	// Lines are its instances, such as mistakes or senders.
	Lines []string `json:"lines,omitempty"`
}

type problems []Problem

func (p *problems) add(severity, kind, summary, detail string, lines ...string) {
	*p = append(*p, Problem{Severity: severity, Kind: kind, Summary: summary, Detail: detail, Lines: lines})
}

// diagnose lists errors before warnings, and what touches all devices before what touches some.
func diagnose(c *cluster, phase Phase) []Problem {
	p := problems{}
	switch phase {
	case Starting:
		// Collectors and devices have not been tried, so nothing can be said of them.
		p.add(severityError, "bus", "Waiting for the bus",
			"This node holds what it receives in memory, and polls and exports nothing, until NATS answers and has a JetStream quorum. Check bus.url; the log has the error.")
	case Stopping:
		p.add(severityWarning, "node", "This node is stopping", "It delivers what it has, and shows only itself.")
	default:
		p.ofBus(c)
		p.ofConfigurations(c)
		if c.whole() { // otherwise what seems to be lacking may only be unseen
			p.ofOwners(c)
		}
		p.ofBacklogs(c)
		p.ofRoom(c)
	}
	p.ofSources(c)
	p.ofFailures(c)
	p.ofDrops(c)
	p.ofPolls(c)
	p.ofRefusals(c)
	p.ofThePast(c)
	slices.SortStableFunc(p, func(a, b Problem) int { return cmp.Compare(a.Severity, b.Severity) })
	return p
}

func (p *problems) ofBus(c *cluster) {
	if !c.Bus {
		p.add(severityError, "bus", "The bus can't be reached", "NATS is away, or has no JetStream quorum. Only this node is shown, and its backlogs are as last measured.")
		return
	}
	var down []string
	for _, n := range c.Nodes {
		if n.busDown {
			down = append(down, n.Name)
		}
	}
	if len(down) > 0 {
		p.add(severityError, "bus", "The bus does not work for "+strings.Join(down, ", "),
			"JetStream does not answer in time. Check that a majority of its servers run, and look at their disks.")
	}
	if len(c.Unanswered) > 0 {
		p.add(severityError, "node", "No answer from "+strings.Join(c.Unanswered, ", "), "The figures and devices here are the other nodes' alone.")
	}
}

// ofConfigurations makes one problem of the nodes that found the same mistakes.
func (p *problems) ofConfigurations(c *cluster) {
	refused := slices.DeleteFunc(slices.Clone(c.Nodes), func(n Node) bool { return !n.ConfigRefused })
	for len(refused) > 0 {
		mistakes := refused[0].ConfigMistakes
		alike := func(n Node) bool { return slices.Equal(n.ConfigMistakes, mistakes) }
		var names []string
		for _, n := range refused {
			if alike(n) {
				names = append(names, n.Name)
			}
		}
		summary, detail := strings.Join(names, ", ")+" refused its new configuration", "The old one keeps running until this is mended."
		if len(names) > 1 {
			summary = strings.Join(names, ", ") + " refused their new configuration"
		}
		if len(mistakes) == 0 { // an older release does not tell
			detail = "The old one keeps running. The node's log says why."
		}
		p.add(severityWarning, "config", summary, detail, mistakes...)
		refused = slices.DeleteFunc(refused, alike)
	}
}

func (p *problems) ofOwners(c *cluster) {
	for _, s := range c.Stages {
		if s.Nodes == 0 {
			p.add(severityError, "role", "No node has the "+s.Name+" role", "Nothing gets past that stage, and what waits for it is not counted here.")
		} else if s.Name == stageEgress && len(c.Collectors) == 0 {
			p.add(severityError, "collector", "There is no collector", "Nothing is exported until you add one under collectors. "+waits(s.Waiting))
		}
	}
	for _, group := range c.Partitions {
		if free := len(slices.DeleteFunc(slices.Clone(group.Owners), func(id string) bool { return id != "" })); free > 0 {
			p.add(severityWarning, "partitions", fmt.Sprintf("No owner for %s of %s", plural(free, "partition"), strings.TrimSpace(group.Stage+" "+group.Collector)),
				"This lasts a few seconds when a node comes or goes.")
		}
	}
}
