package console

import (
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/testenv"
)

func TestEachSourcesTroubleIsToldOnceAndAsLastKnown(t *testing.T) {
	nodes, then := newCluster("a", "b"), time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC)
	nodes[0].sources = []status.Source{{Name: "mended", Tried: then, Error: "old news"}, {Name: "new", Tried: then, Error: "refused"}}
	nodes[1].sources = []status.Source{
		{Name: "discovery", Updated: then}, {Name: "mended", Tried: then.Add(time.Minute), Updated: then, Devices: 1}, nodes[0].sources[1],
		{Name: "stale", Updated: then, Devices: 2, Error: "away", Unusable: status.Lines{Count: 1, First: []string{"odd"}}},
	}
	var told []string
	o := fetch[Overview](t, nodes[0], "overview")
	for _, p := range o.Problems {
		if p.Kind == "inventory" {
			told = append(told, p.Summary)
		}
	}
	testenv.Equal(t, len(told), 4)
	testenv.Contains(t, text(o), "error | inventory | Inventory new gives no list | Refused.", "Discovery has no devices",
		"Away. The last good one is kept, with 2 devices as of 2026-05-01 12:00:00 UTC.", "1 in all. | odd")
}
