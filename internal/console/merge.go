package console

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/status"
)

func collectors(reports map[string]*report, f *figures, drops []Drop) []Collector {
	all := []Collector{}
	for _, id := range slices.Sorted(maps.Keys(reports)) {
		for _, s := range reports[id].Collectors {
			at := slices.IndexFunc(all, func(c Collector) bool { return c.Name == s.Name })
			if label := "collector=" + s.Name; at < 0 {
				at, all = len(all), append(all, Collector{
					Status: s, DownOn: []string{}, Exported: f.count("exported_observations_total", label),
					Waiting: f.values.Sum("backlog_observations", label),
					Dropped: f.lost(drops, func(d Drop) bool { return d.Collector == s.Name }),
				})
			}
			if !s.Connected {
				all[at].Status, all[at].DownOn = s, append(all[at].DownOn, cmp.Or(reports[id].Name, id))
			}
		}
	}
	return all
}

func ownership(reports map[string]*report, partitions int) []Ownership {
	owners := map[bus.Group][]string{}
	for id, r := range reports {
		for group, owned := range r.Owned {
			if owners[group] == nil {
				owners[group] = make([]string, partitions)
			}
			for _, p := range owned {
				if p >= 0 && p < partitions {
					owners[group][p] = id
				}
			}
		}
	}
	all := []Ownership{}
	for group, ids := range owners {
		_, collector, _ := strings.Cut(string(group), "-")
		all = append(all, Ownership{Stage: group.Stage(), Collector: collector, Owners: ids})
	}
	order := []string{stageIngest, stageShaper, stageEgress}
	slices.SortFunc(all, func(a, b Ownership) int {
		return cmp.Or(slices.Index(order, a.Stage)-slices.Index(order, b.Stage), cmp.Compare(a.Collector, b.Collector))
	})
	return all
}

// mergeRefusals joins what several nodes saw of one sender, and puts the latest first.
func mergeRefusals(reports map[string]*report) []status.Refusal {
	merged := map[string]status.Refusal{}
	for _, r := range reports {
		for _, refusal := range r.Refusals {
			key := refusal.Source.String() + " " + refusal.Reason
			other := merged[key]
			if other.Last.After(refusal.Last) {
				refusal, other = other, refusal
			}
			refusal.Count += other.Count
			merged[key] = refusal
		}
	}
	all := slices.AppendSeq([]status.Refusal{}, maps.Values(merged))
	// By the minute, so that senders that are refused all the time keep their places.
	slices.SortFunc(all, func(a, b status.Refusal) int {
		return cmp.Or(b.Last.Truncate(time.Minute).Compare(a.Last.Truncate(time.Minute)),
			cmp.Compare(b.Count, a.Count), a.Source.Compare(b.Source), cmp.Compare(a.Reason, b.Reason))
	})
	return all
}
