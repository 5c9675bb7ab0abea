package e2e

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/console"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

const consoleTraps = `
credentials: {legacy: {version: 2c, community: public}}
traps: {listen: ["127.0.0.1:0"], credentials: [legacy]}
`

func consoleGet[T any](t *testing.T, m *harness.Mediator, path string) (result T) {
	t.Helper()
	status, body := m.Get("/api/v1/" + path)
	if err := json.Unmarshal([]byte(body), &result); err != nil || status != http.StatusOK {
		t.Fatalf("%s: %d %s %v", path, status, body, err)
	}
	return result
}

func consoleOpen(t *testing.T, url, token string) *http.Response {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	return response
}

// consoleWatch returns once the live view is watching, with a function that waits for a line.
func consoleWatch(t *testing.T, m *harness.Mediator, query string) func(text string) string {
	t.Helper()
	response := consoleOpen(t, m.HTTP+"/api/v1/live?"+query, "")
	t.Cleanup(func() { response.Body.Close() })
	lines := bufio.NewScanner(response.Body)
	await := func(text string) string {
		t.Helper()
		for lines.Scan() {
			if strings.Contains(lines.Text(), text) {
				return lines.Text()
			}
		}
		t.Fatalf("the live view ended without %s: %v", text, lines.Err())
		return ""
	}
	await(`"kind":"status"`)
	return await
}

func consoleHas(o console.Overview, kinds ...string) bool {
	return !slices.ContainsFunc(kinds, func(kind string) bool {
		return !slices.ContainsFunc(o.Problems, func(p console.Problem) bool { return p.Kind == kind })
	})
}

func TestConsoleSaysWhyDataIsMissing(t *testing.T) {
	t.Parallel()
	agent := metricsSwitch(t, "127.0.0.1:0", "sw")
	m := harness.Start(t, fmt.Sprintf(`
credentials: {legacy: {version: 2c, community: public}, typo: {version: 2c, community: mistyped-secret}}
traps: {listen: ["127.0.0.1:0"], credentials: [legacy]}
targets: [{address: %q, name: edge1, credential: typo, profiles: [system], interval: 1s, timeout: 100ms, retries: 0}]
collectors: [{name: main, url: "tcp://127.0.0.1:%d"}]
`, agent.Addr(), harness.FreePort(t)))
	metricsSend(t, m.Traps(), "public", 1, 3)
	metricsSend(t, m.Traps(), "other-secret", 1, 2)
	m.Write("mediator.yaml", "nonsense: true")
	m.Signal(syscall.SIGHUP)
	testenv.Eventually(t, "each problem", func() bool {
		o := consoleGet[console.Overview](t, m, "overview")
		return consoleHas(o, "collector", "failing", "refusals", "config") && o.Collectors[0].Waiting == 3 && o.Stages[0].Dropped.Total == 2
	})
	var d console.DeviceDetail
	testenv.Eventually(t, "the device's story", func() bool {
		d = consoleGet[console.DeviceDetail](t, m, "device?target="+agent.Addr().String())
		return len(d.Refusals) == 1 && d.Refusals[0].Count == 2
	})
	if d.Device.Name != "edge1" || d.Device.Reason != "timeout" || d.Refusals[0].Reason != "wrong_community" {
		t.Errorf("got %+v and %+v", d.Device, d.Refusals)
	}
	for _, path := range []string{"overview", "devices", "refusals", "device?target=" + agent.Addr().String()} {
		if _, body := m.Get("/api/v1/" + path); strings.Contains(body, "-secret") {
			t.Errorf("%s gives away a community: %s", path, body)
		}
	}
}

func TestConsoleTokenFollowsAReloadAndSparesTheProbes(t *testing.T) {
	t.Parallel()
	base := consoleTraps + fmt.Sprintf("collectors: [{url: %q}]\n", harness.Collect(t, "tcp://127.0.0.1:0").URL)
	m := harness.Start(t, base+"http: {token: first-token}")
	expect := func(path, token string, want int) {
		t.Helper()
		response := consoleOpen(t, m.HTTP+path, token)
		if response.Body.Close(); response.StatusCode != want {
			t.Errorf("%s with %q: status %d, want %d", path, token, response.StatusCode, want)
		}
	}
	for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
		expect(path, "", http.StatusOK)
	}
	expect("/", "", http.StatusUnauthorized)
	expect("/api/v1/overview", "first-token", http.StatusOK)
	live := consoleOpen(t, m.HTTP+"/api/v1/live", "first-token")
	defer live.Body.Close()

	m.Write("mediator.yaml", base+"http: {token: second-token}")
	m.Signal(syscall.SIGHUP)
	m.AwaitMetric(1, "config_reloads_total", "result=applied")
	expect("/api/v1/overview", "first-token", http.StatusUnauthorized)
	expect("/api/v1/overview", "second-token", http.StatusOK)
	if _, err := bufio.NewReader(live.Body).ReadString(0); !errors.Is(err, io.EOF) {
		t.Errorf("the old token's live view should end, and got %v", err)
	}
	if strings.Contains(m.Output(), "-token") {
		t.Error("a token is in the log")
	}
}

func TestConsoleViewersNeverHoldUpTheExport(t *testing.T) {
	t.Parallel()
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Start(t, consoleTraps+fmt.Sprintf("collectors: [{url: %q}]", c.URL))
	stalled, err := net.Dial("tcp", strings.TrimPrefix(m.HTTP, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	defer stalled.Close()
	fmt.Fprint(stalled, "GET /api/v1/live HTTP/1.1\r\nHost: localhost\r\n\r\n")
	picky := consoleWatch(t, m, "q=warmstart&kind=notification")
	metricsSend(t, m.Traps(), "public", 1, 1)
	metricsSend(t, m.Traps(), "public", 2, 1)
	var first collect.Record
	if err := json.Unmarshal([]byte(picky(`"kind":"notification"`)), &first); err != nil || first.Notification != "warmStart" {
		t.Fatalf("got %+v, %v", first, err)
	}

	everything := consoleWatch(t, m, "")
	sender, err := notify.Open(notify.Config{To: m.Traps(), Credential: &snmp.Credential{Version: snmp.V2c, Community: secret.New("public")}})
	if err != nil {
		t.Fatal(err)
	}
	defer sender.Close()
	sent := 2
	testenv.Eventually(t, "the live view to say that it skips", func() bool {
		for range 20 {
			for range 100 { // few enough for the smallest socket buffer
				if sent++; sender.Trap(notify.LinkDown(sent)) != nil {
					t.Fatal("a trap could not be sent")
				}
			}
			m.AwaitMetric(float64(sent), "datagrams_received_total")
		}
		return !strings.Contains(everything(`"kind":"status"`), `"skipped_records":0,"unread_batches":0`)
	})
	c.Await(sent, harness.Notifications)
	m.Stop() // with all three still attached
}
