package e2e

import (
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/console"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

const inventoryToken = "5ecre7-70ken-of-ne7box"

// standInNetBox lists so many of its devices, one on a page. While that is negative it fails, and echoes the token.
func standInNetBox(t *testing.T, listed *atomic.Int32, devices ...netip.AddrPort) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n, i := int(listed.Load()), len(r.URL.Query().Get("offset"))
		if n < 0 || r.Header.Get("Authorization") != "Token "+inventoryToken {
			http.Error(w, r.Header.Get("Authorization"), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintf(w, `{"count":%d,"next":"?offset=%s","results":[{"id":%d,"name":"nb%[3]d","status":{"value":"active"},`+
			`"primary_ip":{"address":"%s/8"},"custom_fields":{"snmp_port":%d}}]}`, n, strings.Repeat("1", i+1), i+1, devices[i].Addr(), devices[i].Port())
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func awaitListed(t *testing.T, m *harness.Mediator, want string) {
	t.Helper()
	testenv.Eventually(t, "the console to list "+want, func() bool {
		var names []string
		for _, d := range consoleGet[console.DevicePage](t, m, "devices").Devices {
			names = append(names, d.Name+" "+d.State)
		}
		return strings.Join(names, ", ") == want
	})
}

func TestAnInventoryKeepsItsLastGoodListAcrossARestart(t *testing.T) {
	t.Parallel()
	var listed atomic.Int32
	listed.Store(2)
	url := standInNetBox(t, &listed, metricsSwitch(t, "127.0.0.1:0", "one").Addr(), metricsSwitch(t, "127.0.0.1:0", "two").Addr())
	p := startPolling(t, `credentials: {c: {community: public}}
log: {level: debug}
inventories: [{format: netbox, url: %q, token: %s, interval: 1s, target: {profiles: system, interval: 1s, timeout: 20s}}]`, url, inventoryToken)
	awaitListed(t, p.Mediator, "nb1 ok, nb2 ok")
	p.Await(1, func(r *collect.Record) bool { return r.Kind == collect.Data })

	listed.Store(-1)
	const problem = "Inventory netbox gives no new list The server answered 503 Service Unavailable. The last good one is kept, with 2 devices"
	testenv.Eventually(t, "the problem", func() bool { return strings.Contains(consoleProblems(t, p.Mediator), problem) })
	p.Kill()
	shown := p.Output()
	p.Restart()
	awaitListed(t, p.Mediator, "nb1 ok, nb2 ok")
	testenv.Contains(t, consoleProblems(t, p.Mediator), problem)
	testenv.Equal(t, fmt.Sprint(p.Metric("inventory_up"), p.Metric("inventory_devices", "source=netbox")), "0 2")

	_, overview := p.Get("/api/v1/overview")
	listed.Store(1)
	awaitListed(t, p.Mediator, "nb1 ok")
	p.AwaitMetric(1, "inventory_up")
	p.Stop()
	shown += p.Output() + overview
	if err := filepath.WalkDir(p.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && path != p.File {
			stored, _ := os.ReadFile(path)
			shown += string(stored)
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
	testenv.Contains(t, shown, "inventory.netbox")
	testenv.Equal(t, strings.Contains(shown, inventoryToken), false)
}
