package console

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
)

// Instance is OSPF in one context.
type Instance struct {
	Context    string      `json:"context"`
	RouterID   string      `json:"router_id"`
	Neighbours []Neighbour `json:"neighbours"`
}

// Neighbour is a row of ospfNbrTable or ospfv3NbrTable. What was not polled is empty or null.
type Neighbour struct {
	Version  int     `json:"version"`
	RouterID string  `json:"router_id"`
	Address  string  `json:"address"`
	State    string  `json:"state"`
	Events   *uint64 `json:"events"`
}

// ospfVersions has the prefix of each version's objects.
var ospfVersions = []struct {
	number          int
	prefix, address string
}{{2, "ospf", "ospfNbrIpAddr"}, {3, "ospfv3", "ospfv3NbrAddress"}}

// neighbours leaves out a context whose tables are empty, unless it has a router ID: an instance that has lost all its neighbours is news.
func (l *latest) neighbours() (instances []Instance, count int) {
	byContext := map[string]*Instance{}
	for _, version := range ospfVersions {
		for _, t := range l.all(object(version.prefix + "NbrEntry")) {
			instance := cmp.Or(byContext[t.context], &Instance{Context: clip(t.context)})
			if scalars := l.tables[tableKey{context: t.context}]; scalars != nil && instance.RouterID == "" {
				instance.RouterID = routerID(l.fields(*scalars.rows[0]).value(version.prefix + "RouterId"))
			}
			for _, r := range t.rows {
				f := l.fields(*r)
				instance.Neighbours = append(instance.Neighbours, Neighbour{
					Version: version.number, RouterID: routerID(f.value(version.prefix + "NbrRtrId")), Address: f.text(version.address),
					State: f.label(version.prefix + "NbrState"), Events: f.value(version.prefix + "NbrEvents").number(),
				})
			}
			if count += len(t.rows); instance.RouterID != "" || len(t.rows) > 0 {
				byContext[t.context] = instance
			}
		}
	}
	for _, instance := range byContext {
		instance.Neighbours = fit(instance.Neighbours, maxAnswer/2)
		instances = append(instances, *instance)
	}
	slices.SortFunc(instances, func(a, b Instance) int { return cmp.Compare(natural(a.Context), natural(b.Context)) })
	return fit(instances, maxAnswer), count
}

// routerID is dotted, also in OSPFv3's MIB, which makes it a number.
func routerID(v value) string {
	n := v.number()
	if n == nil {
		return ""
	}
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(*n)))).String()
}
