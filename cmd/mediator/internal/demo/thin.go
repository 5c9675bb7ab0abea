package demo

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/mibflow/mibflow/internal/collect"
)

// shownEvery keeps the terminal readable, while the devices are polled often enough for the console's graphs.
const shownEvery = 10

// Thin passes on all traps and flows, and each table's first poll and every tenth after it.
func Thin(show func([]collect.Record) error) func([]collect.Record) error {
	type table struct {
		device                 netip.Addr
		engineID, context, oid string
	}
	type polls struct{ last, count uint64 }
	var mu sync.Mutex
	seen := map[table]polls{}
	return func(records []collect.Record) error {
		mu.Lock()
		defer mu.Unlock()
		return show(slices.DeleteFunc(slices.Clone(records), func(r collect.Record) bool {
			if r.Kind != collect.Data || len(r.Elements) > 0 || len(r.Rows) == 0 {
				return false
			}
			key := table{r.Device, r.EngineID, r.Context, r.Rows[0].OID}
			if p := seen[key]; p.last != r.FlowID {
				seen[key] = polls{r.FlowID, p.count + 1}
			}
			return seen[key].count%shownEvery != 1
		}))
	}
}
