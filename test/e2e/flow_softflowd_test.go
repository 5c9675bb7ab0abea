//go:build integration

package e2e

import (
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// softflowd meters the test's own datagrams on the loopback interface.
func TestSoftflowdsFlowsGetSnmpdsNames(t *testing.T) {
	t.Parallel()
	loopback, err := net.InterfaceByName("lo")
	trapMust(t, err)
	agent, file := fmt.Sprint("127.0.0.1:", startPolledSnmpd(t)), filepath.Join(t.TempDir(), "export.ipfix")
	sysName, _ := testenv.Output(t, "snmpget", "-v2c", "-c", pollCommunity, "-t", "20", "-Oqv", agent, snmp.SysName.String())
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Start(t, pollCredentials+patientPolling+fmt.Sprintf(`flows: {listen: ["127.0.0.1:0"]}
annotate: [sysName, ifName]
targets: [{address: %q, credential: v2c, profiles: [system]}]
collectors: [{name: live, url: %q}, {name: file, url: "file://%s"}]`, agent, c.URL, file))
	m.AwaitMetric(1, "observations_total", "stage=shaper", "kind=annotation")
	traffic := newExporter(t, "127.0.0.1")
	to := traffic.LocalAddr().(*net.UDPAddr).AddrPort()
	senders := map[string]*exporter{}
	for _, version := range []int{5, 9, 10} {
		source := fmt.Sprint("127.0.0.", version)
		senders[source] = newExporter(t, source)
		harness.Launch(t, testenv.Command(t, "softflowd", "-d", "-N", "-c", "none", "-v", fmt.Sprint(version), "-n", m.Flows().String(), "-t", "maxlife=1", "-t", "expint=1",
			"-i", fmt.Sprint(loopback.Index, ":lo"), fmt.Sprintf("udp and src host %s and dst port %d", source, to.Port()))).Await("Exporting flows")
	}
	for source := range senders {
		var flows []collect.Record
		testenv.Eventually(t, "a flow", func() bool {
			for _, sender := range senders {
				sender.send(to, strings.Repeat("x", 72))
			}
			flows = c.Records(func(r *collect.Record) bool { v := r.Find("sourceIPv4Address"); return v != nil && v.Value == source })
			return len(flows) > 0
		})
		testenv.Equal(t, namesOn(&flows[0]), "sysName="+strings.Trim(sysName, "\"\n")+" 10:ifName=lo 14:ifName=lo")
		testenv.Equal(t, flows[0].Find("octetDeltaCount").Value, flows[0].Find("packetDeltaCount").Value+"00")
		if start, _ := flows[0].Find("flowStartMilliseconds").Time(); time.Since(start).Abs() > 5*time.Minute {
			t.Errorf("the flow from %s began at %v", source, start)
		}
	}
	m.Stop()
	audited, _ := testenv.Output(t, "python3", testenv.Corpus(t, "tools", "ipfix-audit"), file)
	testenv.Contains(t, audited, fmt.Sprintf(`{"oid": "1.3.6.1.2.1.31.1.1.1.1", "value": "6c6f", "index": [%d]}`, loopback.Index))
}
