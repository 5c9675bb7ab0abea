//go:build integration

package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// promSample is one result of an instant query. Its Value is a time and a number.
type promSample struct {
	Metric map[string]string
	Value  [2]json.RawMessage
}

// startPrometheus runs the Compose profile's configuration, and returns a way to query it.
func startPrometheus(t *testing.T, target string) func(query string) []promSample {
	dir, address := t.TempDir(), fmt.Sprint("127.0.0.1:", harness.FreePort(t))
	text := string(metricsRead(t, "../../deploy/compose/graphs/prometheus.yml"))
	local := strings.NewReplacer("collector:9740", target, "scrape_interval: 30s", "scrape_interval: 700ms").Replace(text)
	if !strings.Contains(local, target) || strings.Count(local, "targets:") != 1 {
		t.Fatalf("Prometheus would scrape something else:\n%s", local)
	}
	if err := os.WriteFile(filepath.Join(dir, "prometheus.yml"), []byte(local), 0o600); err != nil {
		t.Fatal(err)
	}
	harness.Launch(t, exec.Command(testenv.Tool(t, "prometheus"), "--config.file", filepath.Join(dir, "prometheus.yml"),
		"--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", address)).Await("ready to receive web requests")
	return func(query string) []promSample {
		response, err := http.Get("http://" + address + "/api/v1/query?query=" + url.QueryEscape(query))
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		var answer struct {
			Error string
			Data  struct{ Result []promSample }
		}
		if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || answer.Error != "" {
			t.Fatalf("%s: %v %s", query, err, answer.Error)
		}
		return answer.Data.Result
	}
}

// networkQueries returns the dashboard's queries, with what Grafana would fill in.
func networkQueries(t *testing.T) (queries []string) {
	var dashboard struct {
		Templating struct {
			List []struct{ Type, Query string }
		}
		Panels []struct{ Targets []struct{ Expr string } }
	}
	if err := json.Unmarshal(metricsRead(t, "../../deploy/monitoring/network.json"), &dashboard); err != nil {
		t.Fatal(err)
	}
	for _, variable := range dashboard.Templating.List {
		if variable.Type == "query" { // label_values(METRIC, LABEL)
			queries = append(queries, strings.NewReplacer("label_values(", "", ", ", "{", ")", `!=""}`).Replace(variable.Query))
		}
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, strings.NewReplacer("$device", `127\\.0\\.0\\.1`, "$__rate_interval", "1m").Replace(target.Expr))
		}
	}
	if len(queries) < 10 {
		t.Fatalf("found only %q", queries)
	}
	return queries
}

func TestPrometheusGetsTrueRatesAndDataForTheWholeDashboard(t *testing.T) {
	t.Parallel()
	const octetsASecond = 1_250_000
	router, s := oddRouter(), startScraped(t)
	router.PutFunc(instance("1.3.6.1.2.1.31.1.1.1.6.2"), snmp.Counter64, func(up time.Duration) uint64 { return 1<<40 + uint64(up.Seconds()*octetsASecond) })
	agent := serveDevice(t, "127.0.0.1:0", router.Device(pollCommunity))
	m := harness.Start(t, patientPolling+pollCredentials+fmt.Sprintf(`
traps: {listen: ['127.0.0.1:0'], credentials: [v2c]}
targets: [{address: '%s', contexts: discover, interval: 1s}]
`, agent.Addr()), "--collector", s.url, "--poll-status")
	sendColdStart(t, m.Traps())
	query := startPrometheus(t, s.address)

	const counter = `ifHCInOctets{device="127.0.0.1",ifName="Gi0/2"}`
	testenv.Eventually(t, "a full window of samples", func() bool { return len(query(counter+" offset 10s")) > 0 })
	// A machine that stalls delays an answer, and so spoils the windows that start or end with it.
	var rate float64
	defer func() { t.Logf("the rate is %.0f, of %d", rate, octetsASecond) }()
	testenv.Eventually(t, "the true rate", func() bool {
		for _, sample := range query("quantile_over_time(0.5, rate(" + counter + "[6s])[4s:100ms])") {
			rate, _ = strconv.ParseFloat(strings.Trim(string(sample.Value[1]), `"`), 64)
		}
		return math.Abs(rate/octetsASecond-1) < 0.005
	})
	for _, q := range networkQueries(t) {
		testenv.Eventually(t, "data for "+q, func() bool { return len(query(q)) > 0 })
	}
	ports := query(`ifOperStatus{ifIndex="3"}`)
	if want := strings.ReplaceAll(oddAlias, "\xff", `\xff`); len(ports) != 1 || ports[0].Metric["ifAlias"] != want || len(query("forged")) > 0 {
		t.Errorf("the alias %q came as %v", want, ports)
	}
}
