//go:build integration

package release

import (
	"encoding/json"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

// devices send the notifications.
var devices = []netip.Addr{
	polledDevice, netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("127.0.0.3"), netip.MustParseAddr("127.0.0.4"),
}

func TestBacklogSurvivesAnUpgrade(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		t.Run("SIGTERM", func(t *testing.T) { testUpgrade(t, r, true) })
		t.Run("SIGKILL", func(t *testing.T) { testUpgrade(t, r, false) })
	})
}

func testUpgrade(t *testing.T, r *release, drain bool) {
	t.Parallel()
	s := newSite(t)
	m := s.prepare(r.binary)
	m.Restart()
	before := discover(t, m)
	sent := fillBacklog(t, s, m)
	if drain {
		m.Stop()
	} else {
		m.Kill()
	}
	stopped := time.Now()
	stored := func(r *collect.Record) bool { return r.Time.Before(stopped) }

	// What the release makes of a copy of the folder is the reference.
	other := newSite(t)
	reference := other.prepare(r.binary)
	must(t, os.CopyFS(filepath.Join(reference.Dir, "data"), os.DirFS(filepath.Join(m.Dir, "data"))))
	want := resume(t, other, reference, sent, stopped).Records(stored)
	reference.Kill()

	seenLive := s.up.Records(nil)
	s.up.Close()
	s.up = harness.Collect(t, s.up.URL)
	m.Binary = harness.Binary(t)
	got := resume(t, s, m, sent, stopped).Records(stored)

	for n := 1; n <= sent; n++ {
		if !slices.ContainsFunc(got, func(r collect.Record) bool { return numbered(n)(&r) }) {
			t.Errorf("notification %d of %d is lost", n, sent)
		}
	}
	for _, device := range devices {
		backlog := deliveries(t, got, device)
		expectSame(t, backlog, deliveries(t, want, device))
		// The collector that was up may lack the last that were stored.
		live := deliveries(t, seenLive, device)
		expectSame(t, backlog[:min(len(live), len(backlog))], live)
	}
	// After a clean stop, only a lost cursor would make the other collector start again.
	if drain && len(s.up.Records(numbered(1))) > 0 {
		t.Error("the collector that was up got its records again")
	}
	if after := discover(t, m); after.id != before.id || after.boots != before.boots+1 {
		t.Errorf("engine %x at boots %d became %x at boots %d", before.id, before.boots, after.id, after.boots)
	}
	t.Logf("compared %d records, %d of them notifications", len(got), sent)
}

// fillBacklog has the mediator store polls and notifications of every kind, and
// returns the number of the last notification.
func fillBacklog(t *testing.T, s *site, m *harness.Mediator) (sent int) {
	t.Helper()
	next := func() int {
		sent++
		return sent
	}
	for range 3 {
		for _, device := range devices {
			for _, credential := range []*snmp.Credential{communityV1, community, user} {
				trap := notify.LinkDown(next())
				trap.Context = "vlan-10"
				must(t, sender(t, m, device, credential).Trap(trap))
			}
		}
		// Nothing else tells that a trap is stored.
		m.AwaitMetric(float64(sent), "observations_total", "stage=ingest", "kind=notification")
		polls := m.Metric("observations_total", "stage=ingest", "kind=poll")
		m.AwaitMetric(polls+1, "observations_total", "stage=ingest", "kind=poll")
		s.up.Await(1, harness.RowsOf("ifTable"))
		// Informs come last, so that the stop follows an answer at once.
		for _, device := range devices {
			inform(t, m, device, community, next())
			inform(t, m, device, user, next())
		}
	}
	return sent
}

// resume starts a mediator on a backlog, and returns the collector that was down.
// A device's records keep their order, so the backlog is through once new input
// from every device has arrived.
func resume(t *testing.T, s *site, m *harness.Mediator, sent int, stopped time.Time) *harness.Collector {
	t.Helper()
	down := harness.Collect(t, s.downURL)
	m.Restart()
	for i, device := range devices {
		inform(t, m, device, user, sent+1+i)
	}
	for _, c := range []*harness.Collector{down, s.up} {
		for i := range devices {
			c.Await(1, numbered(sent+1+i))
		}
		c.Await(1, func(r *collect.Record) bool { return harness.RowsOf("ifTable")(r) && r.Time.After(stopped) })
	}
	return down
}

// deliveries returns a device's records as JSON, in order, without the duplicates
// that a kill may cause and without what a release is free to change.
func deliveries(t *testing.T, records []collect.Record, device netip.Addr) (lines []string) {
	t.Helper()
	for _, r := range records {
		r.Exporter = ""
		r.FlowID %= 1 << 53 // the export may keep only the bits that a JSON number holds
		line, err := json.Marshal(r)
		must(t, err)
		if r.Device == device && !slices.Contains(lines, string(line)) {
			lines = append(lines, string(line))
		}
	}
	return lines
}

func expectSame(t *testing.T, got, want []string) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Errorf("record %d is\n%s\nand the release gives\n%s", i, got[i], want[i])
			return
		}
	}
	if len(got) != len(want) || len(want) == 0 {
		t.Errorf("got %d records, and the release gives %d", len(got), len(want))
	}
}
