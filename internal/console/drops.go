package console

import (
	"cmp"
	"slices"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// What a drop counts.
const (
	unitObservation = "observation" // or a datagram that was to become one
	unitPoll        = "poll"        // that was due and not made
	unitValue       = "value"
	unitBatch       = "batch"
)

// Drop is what was left out at one place for one reason.
type Drop struct {
	dropKey
	Count
	Why string `json:"why"`
	// Routine marks what the protocol or the configuration asks for, which is no loss.
	Routine bool `json:"routine"`
	// Last is when it last grew.
	Last time.Time `json:"last,omitzero"`

	dates dates
}

type dropKey struct {
	Stage     string `json:"stage"`
	Collector string `json:"collector,omitempty"`
	Unit      string `json:"unit"`
	Reason    string `json:"reason"`
}

// dropOf returns the kind of drop that a sample counts, if any.
func dropOf(s telemetry.Sample) (key dropKey, found bool) {
	key = dropKey{Stage: s.Labels["stage"], Collector: s.Labels["collector"], Unit: unitObservation, Reason: s.Labels["reason"]}
	reader := stageEgress
	if stream := bus.Stream(s.Labels["stream"]); stream == bus.Raw || stream == bus.RawFlows {
		reader = stageShaper
	}
	switch s.Name {
	case "dropped_total":
	case "values_dropped_total":
		key.Unit = unitValue
	case "polls_skipped_total":
		key.Stage, key.Unit = stageIngest, unitPoll
	case "export_dropped_total", "backlog_dropped_total":
		key.Stage = stageEgress
	case "export_values_dropped_total":
		key.Stage, key.Unit = stageEgress, unitValue
	case "bus_set_aside_total":
		key.Stage, key.Unit, key.Reason = reader, unitBatch, reasonSetAside
	case "bus_missing_total":
		key.Stage, key.Unit, key.Reason = reader, unitBatch, reasonMissing
	case "bus_lost_observations_total":
		key.Stage, key.Reason = reader, reasonMissing
	default:
		return key, false
	}
	return key, s.Value > 0
}

// drops lists all that has been left out: losses before routine, and the largest first.
func (f *figures) drops() []Drop {
	byKey, known := map[dropKey]*Drop{}, reasons()
	for _, t := range f.troubles {
		key, found := dropOf(t.Sample)
		r := known[key.Reason]
		if !found || r.nothing {
			continue
		}
		if byKey[key] == nil {
			byKey[key] = &Drop{dropKey: key, Count: f.zero(), Why: cmp.Or(r.why, "The reason is "+key.Reason), Routine: r.routine}
		}
		byKey[key].Total += t.Value
		byKey[key].dates.merge(t.dates)
	}
	for _, s := range f.rates {
		if key, found := dropOf(s); found && byKey[key] != nil {
			byKey[key].add(Count{PerSecond: &s.Value})
		}
	}
	drops := []Drop{}
	for _, d := range byKey {
		d.Last = d.dates.grew
		drops = append(drops, *d)
	}
	slices.SortFunc(drops, func(a, b Drop) int {
		return cmp.Or(cmp.Compare(a.weight(), b.weight()), cmp.Compare(b.Total, a.Total),
			cmp.Compare(a.Reason, b.Reason), cmp.Compare(a.Collector, b.Collector), cmp.Compare(a.Unit, b.Unit), cmp.Compare(a.Stage, b.Stage))
	})
	return drops
}

func (d *Drop) weight() int {
	if d.Routine {
		return 1
	}
	return 0
}

// lost adds up the observations that were dropped at some places, without the routine ones.
func (f *figures) lost(drops []Drop, at func(Drop) bool) Count {
	sum := f.zero()
	for _, d := range drops {
		if d.Unit == unitObservation && !d.Routine && at(d) {
			sum.add(d.Count)
		}
	}
	return sum
}
