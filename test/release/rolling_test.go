//go:build integration

package release

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate/netflow"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// It follows "Upgrades" in docs/scaling.md, with informs coming in after each step.
func TestARollingUpgradeThenTurnsOnFlowsAndAnnotations(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		_, url := harness.NATS(t)
		s := newSite(t)
		text := strings.Replace(s.config(), "data_dir: data", fmt.Sprintf("bus: {url: %q, partitions: 2, max_bytes: 64MiB}", url), 1)
		roles, nodes := []string{"egress", "shaper", "ingest"}, map[string]*harness.Mediator{}
		for _, role := range roles {
			nodes[role] = harness.Prepare(t, text, "--roles", role)
			nodes[role].Binary = r.binary
			nodes[role].Restart()
		}
		sent := 0
		next := func() {
			sent++
			inform(t, nodes["ingest"], polledDevice, community, sent)
			s.up.Await(1, numbered(sent))
		}
		next()
		for _, more := range []string{"", "annotate: [sysName, ifName]\nflows: {listen: ['127.0.0.1:0'], max_bytes: 64MiB}"} {
			for _, role := range roles {
				m := nodes[role]
				testenv.Equal(t, m.Metric("bus_set_aside_total"), 0)
				m.Stop()
				m.Write("mediator.yaml", text+more)
				m.Binary = harness.Binary(t)
				m.Restart()
				next()
			}
		}
		nodes["shaper"].AwaitMetric(1, "observations_total", "kind=annotation")
		load := netflow.Load{Exporter: netflow.Exporter{Version: netflow.V9, Ports: 2}, To: nodes["ingest"].Flows(), From: []netip.Addr{polledDevice}, Count: 1}
		_, err := load.Run(t.Context())
		must(t, err)

		// The collector that was down all along gets both versions from its backlog.
		down := harness.Collect(t, s.downURL)
		for n := 1; n <= sent; n++ {
			down.Await(1, numbered(n))
		}
		testenv.Equal(t, down.Await(1, collect.IsFlow)[0].Find("ifName").Display, "Gi0/1")
	})
}
