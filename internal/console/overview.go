package console

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/egress"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/status"
)

// The stages, as roles and metrics name them.
const (
	stageIngest = "ingest"
	stageShaper = "shaper"
	stageEgress = "egress"
)

const overviewRefusals = 5

// Overview is the state of the cluster.
type Overview struct {
	Coverage
	Time     time.Time `json:"time"`
	Problems []Problem `json:"problems"`
	// Starting says that this node waits for its bus, and has tried no collector or device.
	Starting  bool  `json:"starting"`
	Datagrams Count `json:"datagrams"`
	Polls     Count `json:"polls"`
	// Flows is absent until an exporter has sent a datagram.
	Flows      *Count           `json:"flows,omitempty"`
	Stages     []Stage          `json:"stages"`
	Drops      []Drop           `json:"drops"`
	Devices    States           `json:"devices"`
	Refusals   []status.Refusal `json:"refusals"` // the latest few
	Collectors []Collector      `json:"collectors"`
	Nodes      []Node           `json:"nodes"`
	Partitions []Ownership      `json:"partitions"`
	Sources    []status.Source  `json:"sources"`
}

// Stage counts observations, of which Dropped are the lost ones. Egress counts each once for every collector.
type Stage struct {
	Name    string  `json:"name"`
	Nodes   int     `json:"nodes"`
	Passed  Count   `json:"passed"`
	Waiting float64 `json:"waiting"`
	Dropped Count   `json:"dropped"`
	// BusUsed is how full, from 0 to 1, the fullest partition that it reads is.
	BusUsed float64 `json:"bus_used"`
}

// Collector is connected only if every egress node has a session with it.
type Collector struct {
	egress.Status
	DownOn   []string `json:"down_on"` // node names
	Exported Count    `json:"exported"`
	Waiting  float64  `json:"waiting"`
	Dropped  Count    `json:"dropped"`
}

// Node is one process. Of one that did not answer, only ID and Name are known.
type Node struct {
	ID            string    `json:"id"`
	Name          string    `json:"name"`
	Self          bool      `json:"self"`
	Answered      bool      `json:"answered"`
	Version       string    `json:"version,omitempty"`
	Roles         []string  `json:"roles,omitempty"`
	Started       time.Time `json:"started,omitzero"`
	Devices       int       `json:"devices"`
	ConfigRefused bool      `json:"config_refused"`
	// ConfigMistakes say why it was refused.
	ConfigMistakes []string `json:"config_mistakes,omitempty"`

	busDown bool
}

// Ownership has the ID of each partition's owner, or "" where none is known.
type Ownership struct {
	Stage     string   `json:"stage"`
	Collector string   `json:"collector,omitempty"`
	Owners    []string `json:"owners"`
}

// cluster is the outcome of asking every node for its report.
type cluster struct {
	Overview
	refusals []status.Refusal // all of them
	failures []failure
	// blocks says that bus.when_full is block.
	blocks bool
}

// whole reports whether every node has answered.
func (c *cluster) whole() bool { return c.Bus && len(c.Unanswered) == 0 }

// uptime is that of the oldest node.
func (c *cluster) uptime() (longest time.Duration) {
	for _, n := range c.Nodes {
		if n.Answered {
			longest = max(longest, c.Time.Sub(n.Started))
		}
	}
	return longest
}

// survey serves every viewer, so it does not end with the request that began it.
func (c *Console) survey() *cluster {
	phase := c.process.Phase()
	r := c.ask(context.Background(), question{Report: true})
	o := Overview{Coverage: r.Coverage, Time: time.Now(), Starting: phase == Starting}
	var f figures
	var devices census
	reports := map[string]*report{}
	for id, a := range r.byNode {
		reports[id] = a.Report
		reading := c.history.note(id, a.Report, o.Time)
		f.values, f.rates = append(f.values, a.Report.Metrics...), append(f.rates, reading.rates...)
		f.troubles = slices.AppendSeq(f.troubles, maps.Values(reading.troubles))
		devices.merge(a.Report.Devices)
	}
	o.Nodes, o.Partitions = c.nodes(reports, r.silent), ownership(reports, c.process.Bus.Partitions())
	o.Devices, o.Sources = devices.total(), mergeSources(reports)
	now := f.step(reports)
	o.Datagrams, o.Polls, o.Flows, o.Stages, o.Drops, o.Collectors = now.Datagrams, now.Polls, now.Flows, now.Stages, now.Drops, now.Collectors
	all := &cluster{Overview: o, refusals: mergeRefusals(reports), failures: f.failures(), blocks: c.process.Config().Bus.WhenFull == config.Block}
	all.Refusals = all.refusals[:min(len(all.refusals), overviewRefusals)]
	all.Problems = diagnose(all, phase)
	return all
}

func (c *Console) nodes(reports map[string]*report, silent []string) (nodes []Node) {
	for id, r := range reports {
		n := Node{
			ID: id, Name: cmp.Or(r.Name, id), Self: id == c.process.Bus.Node(), Answered: true,
			Version: r.Version, Roles: r.Roles, Started: r.Started, Devices: r.Devices.Polled.all(), ConfigMistakes: r.Mistakes,
		}
		for _, s := range r.Metrics {
			n.ConfigRefused = n.ConfigRefused || s.Name == "config_current" && s.Value == 0
			n.busDown = n.busDown || s.Name == "bus_up" && s.Value == 0
		}
		nodes = append(nodes, n)
	}
	for _, id := range silent {
		nodes = append(nodes, Node{ID: id, Name: c.history.name(id)})
	}
	slices.SortFunc(nodes, func(a, b Node) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID)) })
	return nodes
}

func stages(reports map[string]*report, f *figures, drops []Drop) []Stage {
	stage := func(name string, passed Count, reads ...bus.Stream) Stage {
		s := Stage{Name: name, Passed: passed, Waiting: f.values.Sum("backlog_observations", "stage="+name)}
		s.Dropped = f.lost(drops, func(d Drop) bool { return d.Stage == name })
		for _, r := range reports {
			if !slices.Contains(r.Roles, name) {
				continue
			}
			s.Nodes++
			for _, stream := range reads {
				if room := r.Metrics.Sum("bus_capacity_bytes", "stream="+string(stream)); room > 0 {
					s.BusUsed = max(s.BusUsed, r.Metrics.Sum("bus_used_bytes", "stream="+string(stream))/room)
				}
			}
		}
		return s
	}
	first := stage(stageIngest, f.count("observations_total", "stage="+stageIngest))
	first.Waiting = f.values.Sum("ingest_queued_observations")
	last := stage(stageEgress, f.count("exported_observations_total"), bus.Rows, bus.Flows)
	return []Stage{first, stage(stageShaper, f.count("observations_total", "stage="+stageShaper), bus.Raw, bus.RawFlows), last}
}
