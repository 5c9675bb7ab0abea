package bus

import "strings"

// Group is a set of workers that divide the partitions among themselves.
type Group string

// The groups of the first two stages.
const (
	Ingest Group = "ingest"
	Shaper Group = "shaper"
)

const egressPrefix = "egress-"

// Collector returns the group that exports to one collector.
func Collector(name string) Group { return Group(egressPrefix + name) }

// Stage returns "ingest", "shaper" or "egress".
func (g Group) Stage() string {
	stage, _, _ := strings.Cut(string(g), "-")
	return stage
}

func (g Group) collector() string {
	_, name, _ := strings.Cut(string(g), "-")
	return name
}

// stream returns what the group reads, if anything.
func (g Group) stream() Stream {
	switch {
	case g == Shaper:
		return Raw
	case strings.HasPrefix(string(g), egressPrefix):
		return Rows
	case g == Shaper.ofFlows():
		return RawFlows
	case strings.HasPrefix(string(g), flowPrefix+egressPrefix):
		return Flows
	}
	return ""
}

const flowPrefix = "flow"

// ofFlows returns the name that a group's cursors have in the streams of flows. It reads those under its own leases.
func (g Group) ofFlows() Group { return flowPrefix + g }

// readersOf returns the names under which a group has cursors.
func (b *Bus) readersOf(g Group) []Group {
	if b.HasFlows() {
		return []Group{g, g.ofFlows()}
	}
	return []Group{g}
}
