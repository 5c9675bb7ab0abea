package e2e

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// trapRelayed is a notification of about size octets, as a relay passes it on for a device.
func trapRelayed(kind snmp.PDUType, n int32, device string, size int) []byte {
	return trapMessage(kind, n, snmp.EncodeVarbinds(
		snmp.Varbind{Name: snmp.TrapAddress, Type: snmp.IPAddress, Octets: string(netip.MustParseAddr(device).AsSlice())},
		simulate.Text(snmp.SysDescr, strings.Repeat("x", size))))
}

func TestStormingDevicesLoseAndAreNamed(t *testing.T) {
	t.Parallel()
	storms := []string{"198.51.100.1", "198.51.100.2"}
	agent := serveDevice(t, "127.0.0.1:0", simulate.NewSwitch("s", "", 1).Device(trapCommunity))
	url := fmt.Sprint("tcp://127.0.0.1:", harness.FreePort(t))
	m := harness.Start(t, fmt.Sprintf(`credentials: {legacy: {community: %s}}
traps: {listen: ["127.0.0.1:0"], credentials: [legacy], trusted_relays: [127.0.0.1]}
collectors: [{url: %q, reconnect_max: 250ms, replay_window: 100ms}]
bus: {partitions: 1, max_bytes: 4MiB}
polling: {timeout: 20s}
profiles: {name: {interval: 200ms, objects: [sysName]}}
targets: [{address: %q, credential: legacy, profiles: [name]}]`, trapCommunity, url, agent.Addr()))
	conn := trapDial(t, m.Traps())
	storm := func() {
		for _, device := range storms {
			for range 20 {
				conn.send(trapRelayed(snmp.TrapV2, 0, device, 2000))
			}
		}
	}
	lost := func() float64 {
		return m.Metric("dropped_total", "reason=storm") + m.Metric("dropped_total", "reason=bus_full")
	}
	testenv.Eventually(t, "a storm of twice the room", func() bool { storm(); return lost() > 2000 })
	if full := m.Metric("dropped_total", "reason=bus_full"); full > 0 {
		t.Fatalf("the storm filled the bus, which refused %v observations", full)
	}
	const informs = 10
	for n := int32(1); n <= informs; n++ {
		testenv.Eventually(t, "an answer", func() bool { // the socket itself may overflow
			storm()
			conn.send(trapRelayed(snmp.InformRequest, n, "198.51.100.3", 2000))
			answer, err := conn.answer(time.Second)
			return err == nil && answer.PDU.RequestID == n
		})
	}
	m.AwaitMetric(m.Metric("observations_total", "stage=ingest", "kind=poll")+2, "observations_total", "stage=ingest", "kind=poll")
	_, refusals := m.Get("/api/v1/refusals")
	for _, device := range storms {
		m.Await(`storming.*` + device)
		if !strings.Contains(refusals, device) || strings.Contains(refusals, "198.51.100.3") {
			t.Errorf("the refusals are %s", refusals)
		}
	}
	collector := harness.Collect(t, url)
	collector.Await(informs, func(r *collect.Record) bool { return r.Device.String() == "198.51.100.3" })
	testenv.Eventually(t, "the storming device's traps, now that there is room", func() bool {
		conn.send(trapRelayed(snmp.TrapV2, 99, storms[0], 0))
		return len(collector.Records(trapNumbered(99))) > 0
	})
}
