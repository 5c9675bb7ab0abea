package console

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/egress"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// measureLimit leaves a node time to answer even while JetStream does not.
const measureLimit = 700 * time.Millisecond

// maxMistakes is how many lines of a refused configuration a node reports.
const maxMistakes = 20

// question is what one console asks of all nodes. It has one field set, but Trail goes with Report.
type question struct {
	Report  bool         `json:"report,omitempty"`
	Trail   bool         `json:"trail,omitempty"`
	Devices *deviceQuery `json:"devices,omitempty"`
	Device  string       `json:"device,omitempty"` // a target
	Values  *valuesQuery `json:"values,omitempty"`
	Records *recordQuery `json:"records,omitempty"`
	Names   *nameQuery   `json:"names,omitempty"`
}

// answer is one node's. Each part is bounded, so that it fits in a bus message.
type answer struct {
	Report  *report             `json:"report,omitempty"`
	Trail   []telemetry.Samples `json:"trail,omitempty"`
	Devices *deviceShare        `json:"devices,omitempty"`
	Device  *Device             `json:"device,omitempty"`
	Values  *Values             `json:"values,omitempty"`
	Records *Records            `json:"records,omitempty"`
	Names   *nameShare          `json:"names,omitempty"`
	// Busy says that the node has had no time left for Values or Records.
	Busy bool `json:"busy,omitempty"`
}

// report is a node's state.
type report struct {
	Name       string              `json:"name"`
	Version    string              `json:"version"`
	Roles      []string            `json:"roles"`
	Started    time.Time           `json:"started"`
	Time       time.Time           `json:"time"`
	Metrics    telemetry.Samples   `json:"metrics"`
	Owned      map[bus.Group][]int `json:"owned"`
	Devices    census              `json:"devices"`
	Refusals   []status.Refusal    `json:"refusals"`
	Collectors []egress.Status     `json:"collectors"`
	// Grew is when each counter of trouble last did, by seriesKey.
	Grew     map[string]time.Time `json:"grew,omitempty"`
	Mistakes []string             `json:"mistakes,omitempty"`
	Sources  []status.Source      `json:"sources,omitempty"`
}

// Answer replies to a question that came over the bus. One that it can't read
// gets an empty answer.
func (c *Console) Answer(data []byte) []byte {
	var q question
	if json.Unmarshal(data, &q) != nil {
		return nil
	}
	reply, _ := json.Marshal(c.answer(q)) // without it, the node is shown as not answering
	return reply
}

func (c *Console) answer(q question) (a answer) {
	switch {
	case q.Report:
		a.Report = c.report.get(c.makeReport)
		if q.Trail {
			a.Trail = c.trail.latest()
		}
	case q.Devices != nil:
		a.Devices = q.Devices.pick(c.devices.get(c.listDevices))
	case q.Names != nil:
		a.Names = q.Names.pick(c.devices.get(c.listDevices))
	case q.Values != nil && c.process.Recent != nil:
		a.Busy = !c.lookups.spend(func() { a.Values = c.findValues(q.Values) })
	case q.Records != nil && c.process.Recent != nil:
		a.Busy = !c.lookups.spend(func() { a.Records = c.findRecords(q.Records) })
	case q.Device != "":
		a.Device = c.findDevice(q.Device)
	}
	return a
}

func (c *Console) makeReport() *report {
	ctx, cancel := context.WithTimeout(context.Background(), measureLimit)
	defer cancel()
	p := &c.process
	r := &report{Name: p.Config().Node, Version: p.Version, Started: c.started, Metrics: p.Metrics(ctx), Owned: p.Bus.Owned()}
	r.Grew, r.Mistakes = c.growth.note(r.Metrics), p.Mistakes()
	if len(r.Mistakes) > maxMistakes {
		r.Mistakes = append(r.Mistakes[:maxMistakes:maxMistakes], "There are more, which mediator check lists.")
	}
	r.Time = time.Now()
	if p.Ingest != nil {
		r.Roles, r.Refusals = append(r.Roles, stageIngest), p.Ingest.Refusals()
		r.Sources = p.Ingest.Sources()
		for _, d := range c.devices.get(c.listDevices) {
			r.Devices.count(d.Device)
		}
	}
	if p.Shaper != nil {
		r.Roles, r.Refusals = append(r.Roles, stageShaper), append(r.Refusals, p.Shaper.Refusals()...)
	}
	for i := range r.Refusals {
		r.Refusals[i].Detail = clip(r.Refusals[i].Detail)
	}
	if p.Egress != nil {
		r.Roles, r.Collectors = append(r.Roles, stageEgress), p.Egress.Status()
	}
	return r
}

// Coverage says how much of the cluster a result speaks for.
type Coverage struct {
	// Bus is false if the bus can't be reached, so that only this node is shown.
	Bus bool `json:"bus"`
	// Unanswered names the nodes that are left out.
	Unanswered []string `json:"unanswered"`
}

// replies are the answers to one question. This node's is always among them.
type replies struct {
	Coverage
	byNode map[string]answer
	silent []string // node IDs
}

func (c *Console) ask(ctx context.Context, q question) replies {
	r := replies{Coverage: Coverage{Unanswered: []string{}}, byNode: map[string]answer{}}
	self := c.process.Bus.Node()
	var encoded map[string][]byte
	if c.process.Phase() == Serving {
		data, err := json.Marshal(q)
		if err == nil {
			encoded, err = c.process.Bus.Ask(ctx, data)
		}
		r.Bus = err == nil && c.process.Bus.Connected()
	}
	for _, id := range slices.Sorted(maps.Keys(encoded)) {
		var a answer
		if json.Unmarshal(encoded[id], &a) == nil && (a.Report != nil) == q.Report && (a.Devices != nil) == (q.Devices != nil) {
			r.byNode[id] = a
		} else if id != self {
			r.silent, r.Unanswered = append(r.silent, id), append(r.Unanswered, c.history.name(id))
		}
	}
	if _, answered := r.byNode[self]; !answered {
		r.byNode[self] = c.answer(q)
	}
	return r
}
