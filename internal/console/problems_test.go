package console

import (
	"errors"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mibflow/mibflow/egress"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// firstLook returns a node's first overview of a cluster in which another has these metrics.
func firstLook(t *testing.T, metrics ...telemetry.Sample) Overview {
	t.Helper()
	nodes := newCluster("a", "b")
	nodes[1].metrics = metrics
	return fetch[Overview](t, nodes[0], "overview")
}

func text(o Overview) string {
	var all []string
	for _, p := range o.Problems {
		all = append(append(all, p.Severity, p.Kind, p.Summary, p.Detail), p.Lines...)
	}
	return strings.Join(all, " | ")
}

func metricsDoc(t *testing.T) string {
	t.Helper()
	doc, err := os.ReadFile("../../docs/metrics.md")
	if err != nil {
		t.Fatal(err)
	}
	return string(doc)
}

// A new counter fails this test until it leads to a problem and an alert, or is listed as harmless.
func TestEveryDocumentedCounterIsAProblemOrKnownToBeHarmless(t *testing.T) {
	harmless := strings.Fields(`datagrams_received informs_answered forwarded polled_varbinds observations rows
		exported_observations exported_records exported_messages exported_bytes export_values_escaped export_oversize_messages
		export_templates_defined export_templates_withdrawn values_out_of_range
		flow_datagrams_received flow_records annotations annotation_resets discovery_packets`)
	// What goes wrong in these is told by poll_faults, a collector's state and config_current.
	harmless = append(harmless, "polls", "poll_answers_refused", "collector_reconnects", "config_reloads")
	// What these cost is told by flow_sequence_missing, and by the drops of flows without a template.
	harmless = append(harmless, "flow_sequence_gaps", "flow_templates_evicted")
	rows := regexp.MustCompile("(?m)^\\| `mediator_(\\w+)_total` \\|([^|]*)\\|").FindAllStringSubmatch(metricsDoc(t), -1)
	if len(rows) <= len(harmless) {
		t.Fatalf("only %d counters were found", len(rows))
	}
	alerts, err := os.ReadFile("../../deploy/monitoring/alerts.yaml")
	if err != nil {
		t.Fatal(err)
	}
	_, alerting, _ := strings.Cut(string(alerts), "- alert:")
	for _, row := range rows {
		// Faults in polls alert by the state that they leave a device in.
		if !slices.Contains(harmless, row[1]) && row[1] != "poll_faults" && !strings.Contains(alerting, "mediator_"+row[1]+"_total") {
			t.Errorf("no alert has mediator_%s_total", row[1])
		}
	}
	for _, row := range append(rows, []string{"", "of_a_newer_release_lost", "kind"}) {
		var labels []string
		for _, label := range regexp.MustCompile(`\w+`).FindAllString(row[2], -1) {
			labels = append(labels, label+"=new")
		}
		if o := firstLook(t, sample(row[1]+"_total", 7, labels...)); (len(o.Problems) == 0) != slices.Contains(harmless, row[1]) {
			t.Errorf("mediator_%s_total gave the problems %q", row[1], text(o))
		}
		if o := firstLook(t, sample(row[1]+"_total", 0, labels...)); len(o.Problems) > 0 {
			t.Errorf("mediator_%s_total at 0 gave %q", row[1], text(o))
		}
	}
}

func TestEveryDocumentedReasonIsALossOrLooksLikeNone(t *testing.T) {
	noLoss := strings.Fields("discovery repeated_inform denied_by_rule backoff no_value secret filtered empty unsupported no_flow_element")
	_, section, _ := strings.Cut(metricsDoc(t), "## Reasons for drops")
	section, _, _ = strings.Cut(section, "\n## ")
	tried := 0
	for _, table := range strings.Split(section, "\nOf ")[1:] {
		heading, _, _ := strings.Cut(table, "\n")
		cells := strings.Join(regexp.MustCompile("(?m)^\\| `[^|]*").FindAllString(table, -1), " ")
		for _, metric := range regexp.MustCompile(`\w+_total`).FindAllString(heading, -1) {
			for _, reason := range regexp.MustCompile(`\w+`).FindAllString(cells, -1) {
				o := firstLook(t, sample(metric, 7, "stage=ingest", "collector=main", "reason="+reason))
				dropped := o.Stages[0].Dropped.Total + o.Stages[2].Dropped.Total + o.Collectors[0].Dropped.Total
				if routine := slices.Contains(noLoss, reason); routine != (len(o.Problems) == 0) || routine && dropped > 0 {
					t.Errorf("%s of %s gave %v dropped and the problems %q", reason, metric, dropped, text(o))
				}
				tried++
			}
		}
	}
	if tried < len(reasons()) {
		t.Errorf("only %d reasons were found", tried)
	}
}

func TestTroubleWithTheBusIsNamedAtTheFirstLook(t *testing.T) {
	for want, s := range map[string]telemetry.Sample{
		"error | bus | The bus does not work for b":           sample("bus_up", 0),
		"error | store | The bus's store was damaged":         sample("bus_incidents_total", 1, "kind=damaged"),
		"error | store | The bus was rolled back":             sample("bus_incidents_total", 1, "kind=rolled_back"),
		"error | store | A stream of the bus was replaced":    sample("bus_incidents_total", 1, "kind=replaced"),
		"The bus lost 150 observations before shaper":         sample("bus_lost_observations_total", 150, "stream=raw"),
		"The bus lost 2 batches before egress":                sample("bus_missing_total", 2, "stream=rows"),
		"Reading the bus's raw stream failed 3 times":         sample("bus_read_failures_total", 3, "stream=raw"),
		"error | full | The bus was full a moment ago | To o": sample("backlog_dropped_total", 9, "collector=main", "reason=isolate"),
	} {
		if got := text(firstLook(t, s)); !strings.Contains(got, want) {
			t.Errorf(" got %s\nwant %s", got, want)
		}
	}
}

func TestAFullBusNamesWhatHoldsTheRoom(t *testing.T) {
	for want, c := range map[string]struct {
		stream     string
		collectors []egress.Status
	}{
		"Nothing takes from it: add a collector": {"rows", nil},
		"The shapers do not keep up":             {"raw", []egress.Status{{Name: "well", Connected: true}}},
		"Collector dead holds the room: mend it, remove it, or raise bus.max_bytes. With bus.when_full: isolate": {
			"rows", []egress.Status{{Name: "well", Connected: true}, {Name: "dead"}},
		},
	} {
		n := newCluster("a")[0]
		n.collectors, n.config.Bus.WhenFull = c.collectors, config.Block
		n.metrics = telemetry.Samples{
			sample("polls_skipped_total", 3, "reason=bus_full"), sample("backlog_observations", 90, "stage=egress", "collector=dead"),
			sample("bus_capacity_bytes", 100, "stream="+c.stream), sample("bus_used_bytes", 99, "stream="+c.stream),
		}
		if got := text(fetch[Overview](t, n, "overview")); !strings.Contains(got, "error | full | The bus is full | "+want) {
			t.Errorf(" got %s\nwant %s", got, want)
		}
	}
}

func TestALossThatNobodyWatchedIsToldWithItsAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		nodes := newCluster("a", "b")
		a, b := nodes[0], nodes[1]
		b.metrics = telemetry.Samples{sample("dropped_total", 61872, "stage=ingest", "reason=socket_overflow")}
		go b.Watch(t.Context(), func() telemetry.Samples { return b.metrics })
		const want = "warning | earlier | Data was lost earlier"
		if got := text(lookAfter(t, 50*time.Hour, a)); !strings.HasPrefix(got, want) || !strings.Contains(got, "Ingest: 61,872 observations, last 50h0m ago") {
			t.Errorf("at the first look: %s", got)
		}
		if got := text(lookAfter(t, newsFor/2, a)); !strings.HasPrefix(got, want) {
			t.Errorf("a little later: %s", got)
		}
		if o := lookAfter(t, newsFor, a); len(o.Problems) > 0 || len(o.Drops) != 1 {
			t.Errorf("once it is no news: %+v", o)
		}
	})
}

func TestALossBetweenTwoDistantLooksIsAProblem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := newCluster("a")[0]
		for _, total := range []float64{1, 2} {
			n.metrics = telemetry.Samples{sample("dropped_total", total, "stage=ingest", "reason=socket_overflow")}
			if got := summaries(lookAfter(t, 3*newsFor, n)); got != "Ingest is dropping observations" {
				t.Errorf("at %v: %s", total, got)
			}
		}
	})
}

func TestAnOldRefusalDoesNotHideANewDrop(t *testing.T) {
	n := newCluster("a")[0]
	n.metrics = telemetry.Samples{sample("dropped_total", 9, "stage=ingest", "reason=malformed")}
	n.refusals = []status.Refusal{{Source: netip.MustParseAddr("192.0.2.1"), Reason: "malformed", Last: time.Now().Add(-time.Hour)}}
	if got := summaries(fetch[Overview](t, n, "overview")); got != "Ingest is dropping observations" {
		t.Error(got)
	}
}

func TestAStormingDeviceIsNamed(t *testing.T) {
	nodes := newCluster("a", "b")
	nodes[1].metrics = telemetry.Samples{sample("dropped_total", 9000, "stage=ingest", "reason=storm")}
	nodes[1].refusals = []status.Refusal{{Source: netip.MustParseAddr("192.0.2.1"), Reason: "storm", Count: 9000, Last: time.Now()}}
	p := fetch[Overview](t, nodes[0], "overview").Problems
	if len(p) != 1 || p[0].Severity != severityError || !slices.Equal(p[0].Lines, []string{"192.0.2.1: 9,000 datagrams, storm"}) {
		t.Errorf("got %+v", p)
	}
}

func TestEachNodesMistakesAreShownOnceAndBounded(t *testing.T) {
	nodes := newCluster("a", "b", "c", "d")
	for _, n := range nodes[1:] {
		n.metrics, n.mistakes = telemetry.Samples{sample("config_current", 0)}, []string{"mediator.yaml:3: shared"}
	}
	nodes[3].mistakes = config.Default().Mistakes(errors.New(strings.Repeat("its own\n", 5000)))
	p := fetch[Overview](t, nodes[0], "overview").Problems
	if len(p) != 2 || p[0].Summary != "b, c refused their new configuration" || !slices.Equal(p[0].Lines, nodes[1].mistakes) ||
		p[1].Lines[0] != "its own" || len(p[1].Lines) != maxMistakes+1 {
		t.Errorf("got %.2000v", p)
	}
}

func TestANodeThatStartsOrStopsBlamesNothingElse(t *testing.T) {
	for phase, want := range map[Phase]string{Starting: "Waiting for the bus", Stopping: "This node is stopping"} {
		n := newCluster("a")[0]
		n.phase, n.collectors[0].Connected = phase, false
		if got := summaries(fetch[Overview](t, n, "overview")); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestACollectorThatIsReachedCanBeDown(t *testing.T) {
	n := newCluster("a")[0]
	n.collectors[0] = egress.Status{Name: "main", LastError: "it has taken nothing for 15s"}
	p := fetch[Overview](t, n, "overview").Problems
	if len(p) != 1 || p[0].Summary != "Collector main is down" || p[0].Detail != "It has taken nothing for 15s." {
		t.Errorf("got %+v", p)
	}
}

func TestAManagersLossesAreAProblemUnlessItsRulesAskForThem(t *testing.T) {
	o := firstLook(t, sample(forwardDropped, 7, "to=192.0.2.20:162", "reason=refused"), sample(forwardDropped, 9, "to=192.0.2.20:162", "reason=filtered"))
	if len(o.Problems) != 1 || o.Problems[0].Summary != "Manager 192.0.2.20:162 did not get 7 notifications: refused" {
		t.Errorf("the problems are %q", text(o))
	}
}
