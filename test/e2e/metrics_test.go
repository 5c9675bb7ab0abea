package e2e

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

const (
	metricsRules     = "../../deploy/monitoring/alerts.yaml"
	metricsDashboard = "../../deploy/monitoring/dashboard.json"
)

// metricsSend sends one of the generic traps several times.
func metricsSend(t *testing.T, to netip.AddrPort, community string, generic uint32, times int) {
	t.Helper()
	sender, err := notify.Open(notify.Config{To: to, Credential: &snmp.Credential{Version: snmp.V2c, Community: secret.New(community)}})
	for i := 0; i < times && err == nil; i++ {
		err = sender.Trap(simulate.Notification{OID: snmp.GenericTraps.Child(generic)})
	}
	if err != nil {
		t.Fatal(err)
	}
	sender.Close()
}

func metricsSwitch(t *testing.T, address, name string) *simulate.Agent {
	t.Helper()
	agent, err := simulate.Listen(address, simulate.NewSwitch(name, simulate.EngineID(netip.MustParseAddr("192.0.2.1")), 2).Device("public"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { agent.Close() })
	return agent
}

func metricsRead(t *testing.T, file string) []byte {
	t.Helper()
	content, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func TestEverythingReceivedIsAccountedFor(t *testing.T) {
	t.Parallel()
	all, picky := harness.Collect(t, "tcp://127.0.0.1:0"), harness.Collect(t, "tcp://127.0.0.1:0")
	dead := fmt.Sprintf("tcp://127.0.0.1:%d", harness.FreePort(t))
	untargeted := fmt.Sprintf(`
credentials: {legacy: {version: 2c, community: public}}
traps: {listen: ["127.0.0.1:0"], credentials: [legacy]}
collectors:
  - {name: all, url: %q}
  - {name: picky, url: %q, exclude: {notifications: [warmStart]}}
  - {name: dead, url: %q, reconnect_min: 100ms, reconnect_max: 100ms}
`, all.URL, picky.URL, dead)
	m := harness.Start(t, untargeted+fmt.Sprintf("targets: [{address: %q, profiles: [system], interval: 1s}]", metricsSwitch(t, "127.0.0.1:0", "sw").Addr()))
	const cold, warm, wrong, junk = 40, 25, 7, 5
	metricsSend(t, m.Traps(), "public", 1, cold)
	metricsSend(t, m.Traps(), "public", 2, warm)
	metricsSend(t, m.Traps(), "private", 1, wrong)
	conn, err := net.Dial("udp", m.Traps().String())
	for i := 0; i < junk && err == nil; i++ {
		_, err = conn.Write([]byte("not SNMP"))
	}
	if err != nil {
		t.Fatal(err)
	}
	conn.Close()
	// Polls take part too, and then stop, so that the pipeline comes to rest.
	m.AwaitMetric(1, "polls_total", "result=complete")
	m.Write("mediator.yaml", untargeted)
	m.Signal(syscall.SIGHUP)

	var got, want string
	defer func() { t.Logf("\n got %s\nwant %s", got, want) }()
	balanced := func(deadIsBack bool) bool {
		polls := m.Metric("polls_total") - m.Metric("polls_total", "result=failed")
		kept := cold + warm + polls
		// received, stored, queued, dropped (junk, community); shaped, waiting; then exported, waiting, dropped (filtered)
		got = fmt.Sprint(m.Metric("targets"), m.Metric("datagrams_received_total"), m.Metric("observations_total", "stage=ingest"),
			m.Metric("ingest_queued_observations"), m.Metric("dropped_total"), m.Metric("dropped_total", "reason=malformed"),
			m.Metric("dropped_total", "reason=wrong_community"), m.Metric("observations_total", "stage=shaper"), m.Metric("backlog_observations", "stage=shaper"))
		want = fmt.Sprint(0, cold+warm+wrong+junk, kept, 0, wrong+junk, junk, wrong, kept, 0)
		expected := map[string][]float64{"all": {kept, 0, 0, 0}, "picky": {kept - warm, 0, warm, warm}, "dead": {0, kept, 0, 0}}
		if deadIsBack {
			expected["dead"] = expected["all"]
		}
		for name, figures := range expected {
			label := "collector=" + name
			got += fmt.Sprint(" ", name, []float64{
				m.Metric("exported_observations_total", label), m.Metric("backlog_observations", label),
				m.Metric("export_dropped_total", label) + m.Metric("backlog_dropped_total", label), m.Metric("export_dropped_total", label, "reason=filtered"),
			})
			want += fmt.Sprint(" ", name, figures)
		}
		return got == want && len(all.Records(nil)) == int(kept) && len(picky.Records(nil)) == int(kept)-warm
	}
	testenv.Eventually(t, "the accounts to balance", func() bool { return balanced(false) })
	harness.Collect(t, dead).Await(cold+warm, harness.Notifications)
	testenv.Eventually(t, "the backlog to become exports", func() bool { return balanced(true) })
}

// metricsQueries returns the dashboard's queries and the alerts' expressions.
func metricsQueries(t *testing.T) (panels, alerts []string) {
	type query struct{ Expr string }
	var dashboard struct{ Panels []struct{ Targets []query } }
	var rules struct{ Groups []struct{ Rules []query } }
	if err := json.Unmarshal(metricsRead(t, metricsDashboard), &dashboard); err != nil {
		t.Fatal(err)
	}
	if err := yaml.Unmarshal(metricsRead(t, metricsRules), &rules); err != nil {
		t.Fatal(err)
	}
	for _, panel := range dashboard.Panels {
		for _, q := range panel.Targets {
			panels = append(panels, q.Expr)
		}
	}
	for _, group := range rules.Groups {
		for _, q := range group.Rules {
			alerts = append(alerts, q.Expr)
		}
	}
	if len(panels) == 0 || len(alerts) == 0 {
		t.Fatal("no queries were found")
	}
	return panels, alerts
}

// metricsPage returns the metrics of a mediator that has a collector, an empty inventory, and a device that ignores it.
func metricsPage(t *testing.T) string {
	inventory := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "[]") }))
	t.Cleanup(inventory.Close)
	m := harness.Start(t, fmt.Sprintf(`
credentials: {legacy: {version: 2c, community: private}}
traps: {listen: ["127.0.0.1:0"], credentials: [legacy], forward: "127.0.0.1:1162"}
targets: [{address: %q, profiles: [system], interval: 1s, timeout: 100ms, retries: 0}]
collectors: [{url: %q}]
inventories: [{format: prometheus, url: %q}]
`, metricsSwitch(t, "127.0.0.1:0", "sw").Addr(), harness.Collect(t, "tcp://127.0.0.1:0").URL, inventory.URL))
	m.AwaitMetric(1, "inventory_updated_timestamp_seconds")
	m.AwaitMetric(1, "poll_faults_total")
	m.AwaitMetric(1, "collector_up")
	m.AwaitMetric(3*8, "partitions_owned")
	_, page := m.Get("/metrics")
	return page
}

func TestMonitoringAndDocsMatchTheMetrics(t *testing.T) {
	t.Parallel()
	page := metricsPage(t)
	panels, alerts := metricsQueries(t)
	selector, matcher := regexp.MustCompile(`((?:mediator|process)_\w+)(?::recent)?(\{[^}]*\})?`), regexp.MustCompile(`(\w+)(?:=|=~|!=|!~)"([\w|]+)"`)
	for _, use := range selector.FindAllStringSubmatch(strings.Join(slices.Concat(panels, alerts), "\n"), -1) {
		if !regexp.MustCompile(`(?m)^` + use[1] + `[{ ]`).MatchString(page) {
			t.Errorf("%s is used, and a running mediator does not have it", use[1])
		}
		for _, label := range matcher.FindAllStringSubmatch(use[2], -1) {
			for value := range strings.SplitSeq(label[2], "|") {
				if !regexp.MustCompile(`(?m)^` + use[1] + `\{.*\b` + label[1] + `="` + value + `"`).MatchString(page) {
					t.Errorf("%s has no series with %s=%q", use[1], label[1], value)
				}
			}
		}
	}

	doc := string(metricsRead(t, "../../docs/metrics.md"))
	for _, series := range regexp.MustCompile(`(?m)^(mediator_\w+?)(?:_bucket|_sum|_count)?(?:\{(.*)\})? \S+$`).FindAllStringSubmatch(page, -1) {
		row := regexp.MustCompile("(?m)^\\| `" + series[1] + "` .*").FindString(doc)
		if row == "" {
			t.Errorf("docs/metrics.md lacks %s", series[1])
			continue
		}
		for _, label := range matcher.FindAllStringSubmatch(series[2], -1) {
			if !strings.Contains(row, "`"+label[1]+"`") || label[1] == "reason" && !strings.Contains(doc, "`"+label[2]+"`") {
				t.Errorf("docs/metrics.md lacks %s of %s", label[0], series[1])
			}
		}
	}
}

// Some metrics appear only after a rare event, so the source is searched too.
func TestDocsNameEveryMetricInTheSource(t *testing.T) {
	t.Parallel()
	names := func(pattern string, text []byte) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllSubmatch(text, -1) {
			found = append(found, string(match[1]))
		}
		return found
	}
	var defined []string
	sources, _ := filepath.Glob("../../*.go")
	for _, dir := range []string{"bus", "cmd", "contexts", "egress", "ingest", "internal", "shaper"} {
		sources = append(sources, "../../"+dir)
	}
	for _, source := range sources {
		if err := filepath.WalkDir(source, func(path string, _ fs.DirEntry, err error) error {
			if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
				defined = append(defined, names(`\b(?:[cC]ounter|Gauge|Histogram)\("(\w+)", `, metricsRead(t, path))...)
			}
			return err
		}); err != nil {
			t.Fatal(err)
		}
	}
	documented := names("(?m)^\\| `mediator_(\\w+)`", metricsRead(t, "../../docs/metrics.md"))
	for _, name := range slices.Concat(defined, documented) {
		if !slices.Contains(defined, name) || !slices.Contains(documented, name) {
			t.Errorf("mediator_%s is in only one of the source and docs/metrics.md", name)
		}
	}
}
