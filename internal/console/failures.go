package console

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/telemetry"
)

// The counters of failures that have words of their own.
const (
	busIncidents    = "bus_incidents_total"
	busReadFailures = "bus_read_failures_total"
	exportRefused   = "export_refused_total"
	flowsMissing    = "flow_sequence_missing_total"
	forwardDropped  = "forward_dropped_total"
	pollFaults      = "poll_faults_total"
	sourceNotKept   = "export_source_not_kept_total"
)

// failure is a count of events that are not themselves something dropped.
type failure struct {
	failureKey
	total float64
	dates dates
}

// failureKey has the values of a counter's labels in which.
type failureKey struct{ metric, which string }

// badNews matches the counters of failures, so that one from a newer node is shown too.
var badNews = regexp.MustCompile(`(dropped|discarded|lost|miss(ed|ing)|skipped|refused|fail(ed|ures)|faults|errors|incidents|not_kept)\w*_total$`)

func failureOf(s telemetry.Sample) (key failureKey, found bool) {
	if s.Value <= 0 || !badNews.MatchString(s.Name) {
		return key, false
	}
	// A poll that gets no other answer has a fault as well.
	if _, dropped := dropOf(s); dropped || s.Name == "poll_answers_refused_total" {
		return key, false
	}
	if s.Name == forwardDropped && s.Labels["reason"] == "filtered" { // the configuration asks for it
		return key, false
	}
	var values []string
	for _, label := range slices.Sorted(maps.Keys(s.Labels)) {
		values = append(values, s.Labels[label])
	}
	return failureKey{s.Name, strings.Join(values, " ")}, true
}

// failures lists the largest first.
func (f *figures) failures() (all []failure) {
	byKey := map[failureKey]failure{}
	for _, t := range f.troubles {
		if key, found := failureOf(t.Sample); found {
			t.merge(byKey[key].dates)
			byKey[key] = failure{key, byKey[key].total + t.Value, t.dates}
		}
	}
	return slices.SortedFunc(maps.Values(byKey), func(a, b failure) int {
		return cmp.Or(cmp.Compare(b.total, a.total), cmp.Compare(a.metric, b.metric), cmp.Compare(a.which, b.which))
	})
}

func (f *failure) problem() Problem {
	times := plural(int(f.total), "time")
	p := Problem{Severity: severityError, Kind: "store"}
	switch {
	case f.metric == busIncidents && f.which == "damaged":
		p.Summary, p.Detail = "The bus's store was damaged", "What could be read was kept. The log says what was lost; check the disk."
	case f.metric == busIncidents && f.which == "rolled_back":
		p.Summary, p.Detail = "The bus was rolled back", "NATS came back with older data, as after a restore. What it had stored since is lost, and some may be exported twice."
	case f.metric == busIncidents && f.which == "replaced":
		p.Summary, p.Detail = "A stream of the bus was replaced", "It was deleted and made again, so what it held is lost. Check that NATS keeps its store on a lasting disk."
	case f.metric == busReadFailures:
		p.Severity, p.Summary = severityWarning, "Reading the bus's "+f.which+" stream failed "+times
		p.Detail = "What it holds waits meanwhile. The log has the answer that NATS gave."
	case f.metric == exportRefused:
		p.Kind, p.Summary = "collector", "Collector "+f.which+" refused datagrams "+times
		p.Detail = "Nothing listens at its address, and UDP does not send them again. Start it, or mend its url."
	case f.metric == flowsMissing:
		p.Severity, p.Kind, p.Summary = severityWarning, "refusals", "Flow exporters sent "+plural(int(f.total), strings.TrimSuffix(f.which, "s"))+" that never came"
		p.Detail = "Their sequence numbers have gaps. Unless ingest dropped them, the network did."
	case f.metric == forwardDropped:
		why, manager, _ := strings.Cut(f.which, " ")
		p.Severity, p.Kind, p.Summary = severityWarning, "failure", "Manager "+manager+" did not get "+plural(int(f.total), "notification")+": "+why
		p.Detail = "They were not forwarded, and the export is not affected. The log has the cause."
	case f.metric == sourceNotKept:
		collector, why, _ := strings.Cut(f.which, " ")
		p.Severity, p.Kind = severityWarning, "failure"
		p.Summary = "Collector " + collector + " got " + plural(int(f.total), "observation") + " from the mediator's address"
		p.Detail = "It files them under the mediator, in spite of keep_source. The log names a device." + map[string]string{
			"other_family": " One of the two is IPv4 and the other IPv6: list the collector once for each family.",
			"unroutable":   " Its address can't be a source on the way to the collector.",
			"device_limit": " It came after too many others.",
		}[why]
	default:
		p.Severity, p.Kind, p.Summary = severityWarning, "failure", strings.TrimSpace("mediator_"+f.metric+" "+f.which)+" grew "+times
		p.Detail = "The manual's page on metrics says what it counts."
	}
	return p
}
