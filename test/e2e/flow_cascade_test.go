package e2e

import (
	"fmt"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// A mediator's export has all that is hard to pass on: lists, options about templates, and an origin of its own.
func TestOneMediatorPassesAnothersExportOn(t *testing.T) {
	t.Parallel()
	direct, relayed := harness.Collect(t, "tcp://127.0.0.1:0"), harness.Collect(t, "udp://127.0.0.1:0")
	second := harness.Start(t, exportTo(relayed.URL)+takesFlows+"}")
	agent := serveDevice(t, "127.0.0.1:0", deviceOf(simulate.NewSwitch("core1", "", 3)))
	first := harness.Start(t, pollCredentials+patientPolling+takesFlows+fmt.Sprintf(`}
bus: {partitions: 1}
annotate: [sysName, ifName]
targets: [{address: "%s", credential: v2c, profiles: [interfaces], interval: 500ms}]
collectors: [{name: direct, url: %q}, {name: relayed, url: "udp://%s"}]`, agent.Addr(), direct.URL, second.Flows()))
	first.AwaitMetric(1, "observations_total", "stage=shaper", "kind=annotation")
	newExporter(t, "127.0.0.1").v9(first.Flows(), portsTemplate, portsFlow(1, 2, 3))
	poll := direct.Await(1, harness.RowsOf("ifTable"))[0].FlowID
	for n, match := range map[int]func(*collect.Record) bool{1: flowNumbered(1), 3: func(r *collect.Record) bool { return r.FlowID == poll && len(r.Rows) > 0 }} {
		want, got := direct.Await(n, match), relayed.Await(n, match)
		for i := range want {
			got[i].Domain, got[i].Exporter, got[i].Time = want[i].Domain, want[i].Exporter, want[i].Time
			testenv.Equal(t, string(got[i].AppendJSON(nil)), string(want[i].AppendJSON(nil)))
		}
	}
	testenv.Equal(t, second.Metric("dropped_total")+second.Metric("flow_sequence_gaps_total"), 0)
}
