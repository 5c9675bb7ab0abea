//go:build integration

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestPromtoolTakesTheMetricsRulesAndDashboard(t *testing.T) {
	t.Parallel()
	promtool := func(input string, args ...string) {
		t.Helper()
		cmd := exec.Command(testenv.Tool(t, "promtool"), args...)
		cmd.Stdin = strings.NewReader(input)
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("promtool %v: %v\n%s", args, err, output)
		}
	}
	promtool(metricsPage(t), "check", "metrics")
	promtool("", "check", "rules", metricsRules)
	promtool("", "test", "rules", strings.Replace(metricsRules, ".yaml", "_test.yaml", 1))

	// As recording rules, the dashboard's queries go through Prometheus's parser.
	rules := "groups:\n- name: dashboard\n  rules:\n"
	panels, _ := metricsQueries(t)
	for i, query := range panels {
		rules += fmt.Sprintf("  - {record: panel%d, expr: %q}\n", i, strings.ReplaceAll(query, "$__rate_interval", "5m"))
	}
	file := filepath.Join(t.TempDir(), "dashboard.yaml")
	if err := os.WriteFile(file, []byte(rules), 0o600); err != nil {
		t.Fatal(err)
	}
	promtool("", "check", "rules", file)
}
