package e2e

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestListedAndDiscoveredDevicesSendFlowsAndGetNames(t *testing.T) {
	t.Parallel()
	needManyLoopbacks(t)
	var listed atomic.Int32
	listed.Store(1)
	url := standInNetBox(t, &listed, serveDevice(t, "127.76.0.1:0", deviceOf(namedPorts(longUp, "a1", "a2"))).Addr())
	swept := serveDevice(t, "127.76.0.2:0", deviceOf(namedPorts(longUp, "b1", "b2"))).Addr()
	p := startPolling(t, pollCredentials+patientPolling+`flows: {listen: ["127.0.0.1:0"]}
annotate: [name, ifName]
inventories: [{format: netbox, url: %q, token: %s, target: {credential: v2c, profiles: system}}]
discovery: [{networks: 127.76.0.2/32, port: %d, credentials: v2c, timeout: 20s, target: {profiles: system}}]`, url, inventoryToken, swept.Port())
	p.AwaitMetric(2, "observations_total", "stage=shaper", "kind=annotation")
	for i, want := range []string{"targetName=nb1 10:ifName=a1 14:ifName=a2", "targetName=core1 10:ifName=b1 14:ifName=b2"} {
		newExporter(t, fmt.Sprint("127.76.0.", i+1)).v9(p.Flows(), portsTemplate, portsFlow(i+1, 1, 2))
		testenv.Equal(t, namesOn(&p.Await(1, flowNumbered(i+1))[0]), want)
	}
	newExporter(t, "127.76.0.3").v9(p.Flows(), portsTemplate, portsFlow(3, 1, 2))
	p.AwaitMetric(1, "dropped_total", "reason=flow_source_not_allowed")
}
