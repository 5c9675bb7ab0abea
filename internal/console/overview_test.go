package console

import (
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/egress"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

func sample(name string, value float64, labels ...string) telemetry.Sample {
	s := telemetry.Sample{Name: name, Value: value, Labels: map[string]string{}}
	for _, label := range labels {
		key, text, _ := strings.Cut(label, "=")
		s.Labels[key] = text
	}
	return s
}

func lookAfter(t *testing.T, wait time.Duration, n *fakeNode) Overview {
	t.Helper()
	time.Sleep(wait) // on the bubble's clock
	return fetch[Overview](t, n, "overview")
}

func summaries(o Overview) string {
	var all []string
	for _, p := range o.Problems {
		all = append(all, p.Summary)
	}
	return strings.Join(all, "; ")
}

func TestRatesIgnoreANodeThatComesOrGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		nodes := newCluster("a", "b")
		a, b := nodes[0], nodes[1]
		look := func(wait time.Duration, onA, onB float64) Overview {
			a.metrics, b.metrics = telemetry.Samples{sample("polls_total", onA)}, telemetry.Samples{sample("polls_total", onB)}
			return lookAfter(t, wait, a)
		}
		b.silent = true
		if o := look(0, 100, 1e6); o.Polls.Total != 100 || o.Polls.PerSecond != nil || summaries(o) != "No answer from id-b" {
			t.Errorf("at first: %+v", o)
		}
		b.silent = false
		if o := look(2*time.Second, 120, 1e6); o.Polls.Total != 1e6+120 || *o.Polls.PerSecond != 10 || len(o.Problems) != 0 {
			t.Errorf("once b answers: %+v", o)
		}
		if o := look(2*time.Second, 140, 1e6+10); *o.Polls.PerSecond != 15 {
			t.Errorf("with both: %v a second", *o.Polls.PerSecond)
		}
		b.silent = true
		if o := look(2*time.Second, 160, 1e6+20); *o.Polls.PerSecond != 10 || summaries(o) != "No answer from b" || o.Nodes[1].Answered {
			t.Errorf("once b is silent: %+v", o)
		}
		a.cutOff = true
		if o := look(time.Hour, 1000, 0); o.Bus || o.Polls != (Count{Total: 1000}) || summaries(o) != "The bus can't be reached" || !o.Nodes[0].Answered {
			t.Errorf("without a bus, an hour later: %+v", o)
		}
	})
}

func TestProblemsComeAndGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		nodes := newCluster("a", "b")
		a, b := nodes[0], nodes[1]
		a.owned, b.owned = map[bus.Group][]int{bus.Shaper: {0}}, map[bus.Group][]int{bus.Shaper: {1}}
		a.collectors, b.collectors = []egress.Status{{Name: "main", Connected: true}}, []egress.Status{{Name: "main", Connected: true}}
		b.metrics = telemetry.Samples{sample("dropped_total", 5, "stage=ingest", "reason=socket_overflow")}
		if o := lookAfter(t, 0, a); summaries(o) != "Ingest is dropping observations" || len(o.Drops) != 1 ||
			!slices.Equal(o.Partitions[0].Owners, []string{"id-a", "id-b"}) {
			t.Errorf("at the first look: %+v", o)
		}

		b.owned, b.collectors[0].Connected = nil, false
		b.devices = []status.Device{{State: status.Partial}}
		b.metrics = telemetry.Samples{
			sample("dropped_total", 9, "stage=ingest", "reason=socket_overflow"), sample("dropped_total", 4, "stage=ingest", "reason=wrong_community"),
			sample("export_dropped_total", 70, "collector=main", "reason=filtered"), sample("export_values_dropped_total", 1, "collector=main", "reason=unmapped"),
			sample("bus_capacity_bytes", 100, "stream=rows"), sample("bus_used_bytes", 80, "stream=rows"), sample("config_current", 0),
			sample("backlog_observations", 5000, "stage=shaper"),
		}
		a.refusals = []status.Refusal{{Source: netip.MustParseAddr("192.0.2.1"), Reason: "wrong_community", Count: 2, Last: time.Now()}}
		b.refusals = a.refusals
		o := lookAfter(t, time.Second, a)
		if want := "Collector main is down; The bus before egress is 80% full; Ingest is dropping observations; b refused its new configuration; " +
			"No owner for 1 partition of shaper; The shaper is behind; Egress to main is leaving out values; Incomplete data from 1 device; " +
			"Refusing traps from 1 sender"; summaries(o) != want {
			t.Errorf(" got %s\nwant %s", summaries(o), want)
		}
		if len(o.Refusals) != 1 || o.Refusals[0].Count != 4 || o.Collectors[0].Dropped.Total != 0 || !slices.Equal(o.Collectors[0].DownOn, []string{"b"}) {
			t.Errorf("got %+v and %+v", o.Refusals, o.Collectors)
		}
		if first, last := o.Drops[0], o.Drops[len(o.Drops)-1]; first.Total != 9 || *first.PerSecond != 4 || last.Reason != "filtered" || !last.Routine {
			t.Errorf("the drops are %+v", o.Drops)
		}
		if later := summaries(lookAfter(t, 2*lately, a)); strings.Contains(later, "dropping") || strings.Contains(later, "Refusing") {
			t.Errorf("much later: %s", later)
		}
	})
}

func TestEveryDocumentedDropHasPlainWords(t *testing.T) {
	doc, err := os.ReadFile("../../docs/metrics.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(doc), "## Reasons for drops")
	section, _, _ = strings.Cut(section, "\n## ")
	undocumented := reasons()
	delete(undocumented, reasonSetAside) // these are metrics of their own
	delete(undocumented, reasonMissing)
	for _, cell := range regexp.MustCompile("(?m)^\\| `[^|]*").FindAllString(section, -1) {
		for _, name := range regexp.MustCompile(`\w+`).FindAllString(cell, -1) {
			if delete(undocumented, name); reasons()[name].why == "" {
				t.Errorf("the console has no words for %s", name)
			}
		}
	}
	if len(undocumented) > 0 {
		t.Errorf("docs/metrics.md lacks %v", undocumented)
	}
}
