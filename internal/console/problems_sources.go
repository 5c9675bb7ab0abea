package console

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/status"
)

// mergeSources takes the latest that any node knows of each.
func mergeSources(reports map[string]*report) []status.Source {
	latest := map[string]status.Source{}
	for _, r := range reports {
		for _, s := range r.Sources {
			if !s.Tried.Before(latest[s.Name].Tried) {
				latest[s.Name] = s
			}
		}
	}
	all := []status.Source{}
	for _, name := range slices.Sorted(maps.Keys(latest)) {
		all = append(all, latest[name])
	}
	return all
}

func (p *problems) ofSources(c *cluster) {
	const kind = "inventory"
	for _, s := range c.Sources {
		name, cure := "Inventory "+s.Name, "Check its filters, what its token may view, and that the devices have addresses."
		if s.Name == config.DiscoveryName {
			name, cure = "Discovery", "Check its networks, its port and its credentials."
		}
		switch {
		case s.Error != "" && s.Updated.IsZero():
			p.add(severityError, kind, name+" gives no list", sentence(s.Error)+". None of its devices is polled.")
		case s.Error != "":
			p.add(severityWarning, kind, name+" gives no new list", fmt.Sprintf("%s. The last good one is kept, with %s as of %s.",
				sentence(s.Error), plural(s.Devices, "device"), s.Updated.UTC().Format(time.DateTime+" MST")))
		case s.Devices == 0 && !s.Updated.IsZero():
			p.add(severityWarning, kind, name+" has no devices", cure, s.Skipped.First...)
		}
		if s.Unusable.Count > 0 {
			p.add(severityWarning, kind, name+" has entries that can't be used", "They are not polled: "+grouped(s.Unusable.Count)+" in all.", s.Unusable.First...)
		}
	}
}
