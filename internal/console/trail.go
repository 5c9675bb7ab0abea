package console

import (
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/telemetry"
)

// trailSteps, each of a notePeriod, fill the page's charts.
const trailSteps = 6

// trail is this node's rates of the last minute, so that the charts need not start empty.
type trail struct {
	readings *history

	mu    sync.Mutex
	steps []telemetry.Samples // the latest first
}

func (t *trail) note(samples telemetry.Samples) {
	now := time.Now()
	rates := t.readings.note("", &report{Time: now, Metrics: samples}, now).rates
	if rates == nil {
		return
	}
	moving := slices.DeleteFunc(slices.Clone(rates), func(s telemetry.Sample) bool { return s.Value == 0 })
	t.mu.Lock()
	defer t.mu.Unlock()
	t.steps = append([]telemetry.Samples{moving}, t.steps[:min(len(t.steps), trailSteps-1)]...)
}

func (t *trail) latest() []telemetry.Samples {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.steps
}

// Rates is the cluster's last minute.
type Rates struct {
	Coverage
	StepSeconds float64 `json:"step_seconds"`
	Steps       []Step  `json:"steps"` // the oldest first
}

// Step has an overview's counts. Only their rates are those of its time.
type Step struct {
	Datagrams  Count       `json:"datagrams"`
	Polls      Count       `json:"polls"`
	Flows      *Count      `json:"flows,omitempty"`
	Stages     []Stage     `json:"stages"`
	Drops      []Drop      `json:"drops"`
	Collectors []Collector `json:"collectors"`
}

func (f *figures) step(reports map[string]*report) Step {
	s := Step{Datagrams: f.count("datagrams_received_total"), Polls: f.count("polls_total"), Drops: f.drops()}
	if f.values.Sum("flow_datagrams_received_total") > 0 {
		s.Flows = new(f.count("flow_records_total", "kind=flow"))
	}
	s.Stages, s.Collectors = stages(reports, f, s.Drops), collectors(reports, f, s.Drops)
	return s
}

// serveRates adds up the nodes' steps from the latest, although their times are up to a step apart.
func (c *Console) serveRates(w http.ResponseWriter, r *http.Request, _ url.Values) {
	replies := c.ask(r.Context(), question{Report: true, Trail: true})
	var f figures
	reports, steps := map[string]*report{}, 0
	for id, a := range replies.byNode {
		reports[id], f.values, steps = a.Report, append(f.values, a.Report.Metrics...), max(steps, len(a.Trail))
	}
	for _, s := range f.values {
		if troubling(s) {
			f.troubles = append(f.troubles, trouble{Sample: s})
		}
	}
	rates := Rates{Coverage: replies.Coverage, StepSeconds: notePeriod.Seconds(), Steps: []Step{}}
	for i := steps - 1; i >= 0; i-- {
		f.rates = telemetry.Samples{}
		for _, a := range replies.byNode {
			if i < len(a.Trail) {
				f.rates = append(f.rates, a.Trail[i]...)
			}
		}
		rates.Steps = append(rates.Steps, f.step(reports))
	}
	reply(w, http.StatusOK, rates)
}
