package e2e

import (
	"context"
	"fmt"
	"net/netip"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/netflow"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
	"github.com/mibflow/mibflow/test/harness"
)

func TestFlagsAloneBridgeSimulatedFlows(t *testing.T) {
	t.Parallel()
	for _, version := range []string{"5", "9", "ipfix"} {
		t.Run(version, func(t *testing.T) {
			t.Parallel()
			c := harness.Collect(t, "udp://127.0.0.1:0")
			m := harness.Launch(t, exec.Command(harness.Binary(t), "run", "--http", "127.0.0.1:0", "--data-dir", t.TempDir(),
				"--flows", "127.0.0.1:0", "--flow-networks", "127.0.0.0/8", "--collector", c.URL))
			to, start := m.Await(`receiving flows.*udp://([^"]+)"`), time.Now()
			testenv.Output(t, harness.Binary(t), "simulate", "--flows-to", to, "--flow-version", version, "--flow-count", "100", "--flow-rate", "0")
			for i, r := range c.Await(100, nil) {
				want := (&netflow.Exporter{Ports: simulate.RouterPorts}).Flow(uint32(i + 1))
				for name, value := range map[string]any{
					"sourceIPv4Address": want.Source, "ingressInterface": want.In, "egressInterface": want.Out, "octetDeltaCount": want.Octets,
					"destinationTransportPort": 443, "exporterIPv4Address": "127.0.0.1", "originalObservationDomainId": 0,
				} {
					if v := r.Find(name); v == nil || v.Value != fmt.Sprint(value) {
						t.Fatalf("flow %d has %s %v, want %v", i+1, name, v, value)
					}
				}
				if end, _ := r.Find("flowEndMilliseconds").Time(); end.Before(start.Add(-time.Second)) || end.After(time.Now()) {
					t.Fatalf("flow %d ended at %v", i+1, end)
				}
			}
			if strings.Contains(m.Output(), "receiving traps") {
				t.Error("it listens for traps, with no community")
			}
		})
	}
}

func TestBadFlowsAreCountedAndTheirSendersNamed(t *testing.T) {
	t.Parallel()
	needManyLoopbacks(t)
	p := startPolling(t, takesFlows+", template_wait: 1s}")
	to, good := p.Flows(), newExporter(t, "127.0.0.9")
	newExporter(t, "127.1.0.1").v9(to, portsTemplate, portsFlow(9, 1, 2))
	newExporter(t, "127.0.0.2").v9(to, portsTemplate, portsFlow(1, 1, 2), wiretest.U16(300, 99))
	newExporter(t, "127.0.0.3").send(to, "\x00\x07 is another version")
	newExporter(t, "127.0.0.4").v9(to, portsFlow(9, 1, 2))
	good.v9(to, portsTemplate, portsFlow(2, 1, 2), strings.Repeat("\x00", 100))
	good.sequence += 3
	good.v9(to, portsFlow(3, 1, 2))

	p.AwaitMetric(3, "flow_sequence_missing_total", "unit=datagrams")
	for source, reason := range map[string]string{
		"127.1.0.1": "flow_source_not_allowed", "127.0.0.2": "flow_malformed", "127.0.0.3": "flow_unsupported_version", "127.0.0.4": "flow_no_template", "127.0.0.9": "flow_sequence_gap",
	} {
		p.Process.Await(source + `.*` + reason)
		testenv.Eventually(t, "the console to name "+source, func() bool {
			_, page := p.Get("/api/v1/refusals")
			return regexp.MustCompile(source + `",\s*"reason":\s*"` + reason).MatchString(page)
		})
	}
	p.Await(3, nil)
	p.AwaitMetric(2, "exported_observations_total")
	got := [...]float64{
		p.Metric("flow_datagrams_received_total"), p.Metric("dropped_total", "stage=ingest"), p.Metric("observations_total", "stage=ingest", "kind=flow"),
		p.Metric("dropped_total", "stage=shaper"), p.Metric("observations_total", "stage=shaper", "kind=flow"), p.Metric("flow_waiting_datagrams"),
		p.Metric("flow_records_total"), float64(len(p.Records(nil))), p.Metric("flow_sequence_gaps_total"),
	}
	testenv.Equal(t, got, [...]float64{6, 1, 5, 3, 2, 0, 3, 3, 1})
	_, overview := p.Get("/api/v1/overview")
	testenv.Contains(t, overview, "Missing flows of 5 exporters")
}

func TestFiltersAndReloadsCoverFlows(t *testing.T) {
	t.Parallel()
	needManyLoopbacks(t)
	traps, some, all := harness.Collect(t, "tcp://127.0.0.1:0"), harness.Collect(t, "tcp://127.0.0.1:0"), harness.Collect(t, "tcp://127.0.0.1:0")
	text := fmt.Sprintf(`bus: {partitions: 1}
collectors:
  - {name: traps, url: %q, exclude: {kinds: [flows]}}
  - {name: some, url: %q, include: {kinds: [flows], devices: [127.0.0.2]}}
  - {name: all, url: %q}
flows: {listen: ["127.0.0.1:0"], networks: [127.0.0.2`, traps.URL, some.URL, all.URL)
	m := harness.Start(t, text+"]}")
	admitted, later := newExporter(t, "127.0.0.2"), newExporter(t, "127.0.0.3")
	later.v9(m.Flows(), portsTemplate, portsFlow(1, 1, 2))
	m.AwaitMetric(1, "dropped_total", "reason=flow_source_not_allowed")
	m.Write("mediator.yaml", text+", 127.0.0.3]}")
	m.AwaitMetric(1, "config_reloads_total", "result=applied")
	later.v9(m.Flows(), portsTemplate, portsFlow(2, 1, 2))
	admitted.v9(m.Flows(), portsTemplate, portsFlow(3, 1, 2))
	all.Await(2, nil)
	m.AwaitMetric(2, "export_dropped_total", "collector=traps", "reason=filtered")
	if got := some.Await(1, nil); len(got) != 1 || !flowNumbered(3)(&got[0]) || len(traps.Records(nil)) != 0 {
		t.Errorf("one collector got %v, and the other %v", got, traps.Records(nil))
	}
}

// The collector takes far less than the flood, so the room for flows fills.
func TestAFloodOfFlowsCostsNoInformAndNoQuietExporter(t *testing.T) {
	t.Parallel()
	needManyLoopbacks(t)
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Start(t, takesFlows+fmt.Sprintf(`, max_bytes: 4MiB}
bus: {partitions: 1, max_bytes: 4MiB}
credentials: {legacy: {community: %s}}
traps: {listen: ["127.0.0.1:0"], credentials: [legacy]}
collectors: [{url: %q, rate_limit: 1MiB, replay_window: 100ms}]`, trapCommunity, c.URL))
	flooding, stop := context.WithCancel(t.Context())
	var flood sync.WaitGroup
	load := netflow.Load{Exporter: netflow.Exporter{Version: netflow.V9}, To: m.Flows(), From: []netip.Addr{netip.MustParseAddr("127.0.0.2")}, Rate: 80_000}
	flood.Go(func() { _, _ = load.Run(flooding) })
	defer flood.Wait()
	defer stop()
	m.AwaitMetric(1, "dropped_total", "reason=flow_storm")
	m.Await(`127.0.0.2.*flow_storm`)

	sender, quiet := trapSender(t, m.Traps(), trapLegacy()), newExporter(t, "127.0.0.3")
	for i := range 20 {
		trapMust(t, sender.Inform(t.Context(), linkDownOf(uint32(i+1), longUp)))
		quiet.v9(m.Flows(), portsTemplate, portsFlow(i, 1, 2))
	}
	c.Await(20, harness.Notifications)
	if waiting := m.Metric("backlog_observations"); waiting < 100 {
		t.Errorf("only %v datagrams wait, so the informs did not pass the flood", waiting)
	}
	stop()
	c.Await(20, func(r *collect.Record) bool { return r.Device.String() == "127.0.0.3" })
}
