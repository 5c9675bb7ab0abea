package telemetry

import (
	"slices"
	"strings"
)

// Sample is the present value of one counter or gauge.
type Sample struct {
	Name   string            `json:"name"` // without the prefix
	Labels map[string]string `json:"labels,omitempty"`
	Value  float64           `json:"value"`
}

// Samples is a snapshot of metrics.
type Samples []Sample

// Snapshot returns the mediator's own counters and gauges.
func (t Telemetry) Snapshot() Samples {
	families, _ := t.Registry.Gather() // on an error, it still returns all that it could read
	var samples Samples
	for _, family := range families {
		name, ours := strings.CutPrefix(family.GetName(), namespace+"_")
		for _, m := range family.GetMetric() {
			if !ours || m.GetHistogram() != nil {
				continue
			}
			s := Sample{Name: name, Labels: map[string]string{}, Value: m.GetCounter().GetValue() + m.GetGauge().GetValue()}
			for _, label := range m.GetLabel() {
				s.Labels[label.GetName()] = label.GetValue()
			}
			samples = append(samples, s)
		}
	}
	return samples
}

// Sum adds up a metric's samples that have all of these labels, each given as "name=value".
func (samples Samples) Sum(name string, labels ...string) (sum float64) {
	for _, s := range samples {
		differs := func(label string) bool {
			key, value, _ := strings.Cut(label, "=")
			return s.Labels[key] != value
		}
		if s.Name == name && !slices.ContainsFunc(labels, differs) {
			sum += s.Value
		}
	}
	return sum
}
