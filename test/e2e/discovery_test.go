package e2e

import (
	"fmt"
	"net/netip"
	"os/exec"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// discoverySite serves six addresses from .1 of a network, of which the last two are one router.
func discoverySite(t *testing.T, network string) (port int) {
	needManyLoopbacks(t)
	port = harness.FreePort(t)
	for i, name := range []string{"sw1", "sw2", "sw3", "=sw4", "router", "router"} {
		serveDevice(t, fmt.Sprintf("%s.%d:%d", network, i+1, port), simulate.NewSwitch(name, "engine-"+name, 2).Device(pollCommunity))
	}
	return port
}

func discover(t *testing.T, args ...string) (status int, file, notes string) {
	t.Helper()
	var out strings.Builder
	cmd := exec.Command(harness.Binary(t), append([]string{"discover"}, args...)...)
	cmd.Stdout = &out
	p := harness.Launch(t, cmd)
	status = p.Wait()
	return status, out.String(), p.Output()
}

func TestDiscoverPrintsATargetsFileThatLoads(t *testing.T) {
	t.Parallel()
	port := discoverySite(t, "127.72.0")
	status, file, notes := discover(t, "127.72.0.0/29", "--community", pollCommunity, "--port", fmt.Sprint(port), "--timeout", "20s")
	testenv.Equal(t, status, 0)
	testenv.Equal(t, strings.ReplaceAll(file, fmt.Sprint(":", port), ""), "address,name,credential,version,other_addresses\n"+
		"127.72.0.1,sw1,,2c,\n127.72.0.2,sw2,,2c,\n127.72.0.3,sw3,,2c,\n127.72.0.4,sw4,,2c,\n127.72.0.5,router,,2c,127.72.0.6\n")
	testenv.Contains(t, notes, "[####################] 100%", "found 5 devices at 6 of 6 addresses")
	_, checked := limitsCheck(t, pollCredentials+"targets_file: data", file)
	testenv.Contains(t, checked, "ok: 0 trap listeners, 5 targets")

	m := harness.Prepare(t, pollCredentials+fmt.Sprintf("targets_file: absent.csv\ntargets: ['127.72.0.6:%d']\ndiscovery: [{networks: 127.72.0.4/30, port: %[1]d, timeout: 20s}]", port))
	_, file, notes = discover(t, "--config", m.File, "127.72.0.3", "127.72.0.4/30")
	testenv.Contains(t, file, fmt.Sprintf("addresses\n127.72.0.3:%d,sw3,v2c,2c,\n", port))
	testenv.Contains(t, notes, "left out 1 device that the file lists")

	for want, args := range map[string][]string{
		"127.0.0.0/8 is larger than the limit of 65536 addresses": {"127.0.0.0/8", "--community", "x"},
		"--credential: unknown credential":                        {"--config", m.File, "--credential", "v2"},
		"no device answered":                                      {"127.72.0.1", "--port", fmt.Sprint(port), "--community", "wrong", "--timeout", "10ms"},
	} {
		status, file, notes := discover(t, args...)
		testenv.Equal(t, fmt.Sprint(status, file), "1")
		testenv.Contains(t, notes, want)
	}
}

func TestReplicasShareOneSweepAndOutliveTheNodeThatMadeIt(t *testing.T) {
	t.Parallel()
	port := discoverySite(t, "127.73.0")
	_, bus := harness.NATS(t)
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	configuration := pollCredentials + patientPolling + fmt.Sprintf(`bus: {url: %q, partitions: 4, max_bytes: 256MiB}
collectors: [{url: %q}]
traps: {listen: ["127.0.0.1:0"], credentials: [v2c]}
targets: [{address: "127.73.0.1:%d", name: listed, profiles: system, interval: 1s}]
discovery: [{networks: [127.73.0.0/29], port: %[3]d, credentials: [v2c], timeout: 20s, target: {profiles: system, interval: 1s}}]
`, bus, c.URL, port)
	const all = "=sw4 ok, listed ok, router ok, sw2 ok, sw3 ok"
	rest, first := harness.Start(t, configuration, "--roles", "shaper,egress"), harness.Start(t, configuration, "--roles", "ingest")
	awaitListed(t, rest, all)
	second := harness.Start(t, configuration, "--roles", "ingest")
	sender, err := notify.Open(notify.Config{
		To: second.Traps(), From: netip.MustParseAddr("127.73.0.6"), Credential: &snmp.Credential{Version: snmp.V2c, Community: secret.New(pollCommunity)},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer sender.Close()
	testenv.Equal(t, sender.Trap(simulate.Notification{OID: snmp.GenericTraps.Child(1)}), nil)
	testenv.Equal(t, c.Await(1, harness.Notifications)[0].Device.String(), "127.73.0.5")

	testenv.Equal(t, first.Metric("discovery_packets_total") > 0, true)
	first.Stop()
	testenv.Eventually(t, "the second to poll all", func() bool { return second.Metric("targets", "state=ok") == 5 })
	testenv.Equal(t, second.Metric("discovery_packets_total"), 0)
	testenv.Equal(t, len(c.Records(func(r *collect.Record) bool { return r.Device.String() == "127.73.0.6" })), 0)
}
