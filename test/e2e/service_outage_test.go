//go:build integration

package e2e

import (
	"fmt"
	"net/http"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// outageConfig ends inside traps.
func outageConfig(collector, bus string) string {
	return "bus: {partitions: 1, max_bytes: 256MiB, " + bus + "}\n" + trapConfig(collector, "127.0.0.1:0")
}

// launchWithoutBus returns once a mediator that has no bus is ready.
func launchWithoutBus(t *testing.T, m *harness.Mediator) {
	m.Launch()
	m.HTTP = m.Await(`serving HTTP.*(http://[^"]+)"`)
	awaitReadiness(t, m, http.StatusOK)
}

func TestIngestIsReadyWhileItsQueueHasRoom(t *testing.T) {
	t.Parallel()
	servers, url := harness.StartNATS(t, harness.NATSOptions{})
	configuration := outageConfig("udp://127.0.0.1:9", "url: "+url) + "  trusted_relays: [127.0.0.1]"
	ingest, shaper := harness.Start(t, configuration, "--roles", "ingest"), harness.Start(t, configuration, "--roles", "shaper")
	servers[0].Kill()
	ingest.Await("lost the connection to NATS")
	awaitReadiness(t, shaper, http.StatusServiceUnavailable)
	if status, body := ingest.Get("/readyz"); status != http.StatusOK {
		t.Fatalf("with an empty queue, /readyz says %d %s", status, body)
	}

	// From many devices, since one that storms is never given all the room.
	conn, n := trapDial(t, ingest.Traps()), 0
	testenv.Eventually(t, "the queue to fill", func() bool {
		for range 50 {
			n++
			conn.send(trapRelayed(snmp.TrapV2, 0, fmt.Sprintf("127.1.%d.%d", n/250%250, n%250+1), 30000))
		}
		return ingest.Metric("dropped_total", "reason=bus_unavailable") > 0
	})
	awaitReadiness(t, ingest, http.StatusServiceUnavailable)
	servers[0].Start()
	awaitReadiness(t, ingest, http.StatusOK)
}

func TestIngestThatStartsInAnOutageReceives(t *testing.T) {
	t.Parallel()
	servers, url := harness.StartNATS(t, harness.NATSOptions{})
	collector := harness.Collect(t, "tcp://127.0.0.1:0")
	device := simulate.NewSwitch("core1", "\x80\x00\x7e\xd9\x04core1", 1).Device(trapCommunity)
	agent := serveDevice(t, "127.0.0.1:0", device)
	manager, _ := trapStart(t, "127.0.0.1:0", "")
	configuration := outageConfig(collector.URL, "url: "+url) + fmt.Sprintf(
		"  forward: [{to: %q, credential: ops}]\ntargets: [{address: %q, credential: legacy, profiles: [interfaces]}]\n", manager.Traps(), agent.Addr())
	m := harness.Start(t, strings.Replace(configuration, "[interfaces]", "[interfaces], interval: 200ms", 1))
	polled := collector.Await(1, harness.RowsOf("ifTable"))[0]
	ours := m.Await(`"engine_id": ?"(\w+)"`)
	m.Stop()
	servers[0].Kill()
	agent.Close() // so only the bus knows its engine ID

	m.Write("mediator.yaml", configuration)
	launchWithoutBus(t, m)
	trapMust(t, trapSender(t, m.Traps(), trapLegacy()).Trap(notify.LinkDown(1)))
	v3, err := notify.Open(notify.Config{To: m.Traps(), Credential: trapOps(), Engine: device.Engine})
	trapMust(t, err)
	defer v3.Close()
	trapMust(t, v3.Trap(notify.LinkDown(2)))
	m.AwaitMetric(2, "ingest_queued_observations")

	// The sender of an SNMPv3 inform would remember any engine ID that it was told.
	conn := trapDial(t, m.Traps())
	probe := func(id int32) []byte {
		return (&snmp.Message{Version: snmp.V3, ID: id, MaxSize: 1500, Flags: snmp.Reportable, PDU: snmp.PDU{Type: snmp.InformRequest}}).Append(nil)
	}
	conn.send(probe(1))
	m.AwaitMetric(1, "dropped_total", "reason=bus_unavailable")
	m.Write("mediator.yaml", configuration+"log: {level: debug}")
	m.Await("reloaded the configuration")

	servers[0].Start()
	for n := 1; n <= 2; n++ {
		if r := collector.Await(1, trapNumbered(n))[0]; r.EngineID != polled.EngineID {
			t.Errorf("trap %d is from the engine %s, and its device's polls from %s", n, r.EngineID, polled.EngineID)
		}
	}
	if report := conn.ask(probe(2)); report.ID != 2 || fmt.Sprintf("%x", report.USM.EngineID) != ours {
		t.Errorf("the first answer is to probe %d, and names the engine %x, not %s", report.ID, report.USM.EngineID, ours)
	}
	manager.AwaitMetric(2, "observations_total", "stage=ingest")
}

func TestAStopBeforeTheBusComesReportsWhatWasHeld(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, "drain_timeout: 1s\n"+outageConfig("udp://127.0.0.1:9", fmt.Sprint("url: nats://127.0.0.1:", harness.FreePort(t))))
	launchWithoutBus(t, m)
	trapDial(t, m.Traps()).send(trapMessage(snmp.TrapV2, 1, ""))
	m.AwaitMetric(1, "ingest_queued_observations")
	m.Stop()
	m.Await(`so they were dropped.*"observations": ?1\b`)
}

func TestTheBusPasswordChangesWithoutARestart(t *testing.T) {
	t.Parallel()
	for _, kind := range []struct{ key, flags, more string }{{"password", "--user=u --pass=", "user: u, "}, {"token", "--auth=", ""}} {
		t.Run(kind.key, func(t *testing.T) {
			t.Parallel()
			store, port, collector := t.TempDir(), harness.FreePort(t), harness.Collect(t, "tcp://127.0.0.1:0")
			serve := func(secret string) *harness.Process {
				flags := strings.Fields(fmt.Sprintf("--jetstream --store_dir=%s --addr=127.0.0.1 --port=%d %s%s", store, port, kind.flags, secret))
				return harness.Launch(t, exec.Command(harness.Program(t, harness.NATSPackage), flags...))
			}
			m := harness.Prepare(t, outageConfig(collector.URL, fmt.Sprintf("url: 'nats://127.0.0.1:%d', %s%s_file: login", port, kind.more, kind.key)))
			flowing := func(n int) {
				t.Helper()
				trapDial(t, m.Traps()).send(trapMessage(snmp.TrapV2, int32(n), ""))
				collector.Await(1, trapNumbered(n))
			}
			// It changes while a node that has started in an outage holds a trap.
			m.Write("login", "first-6d1f")
			launchWithoutBus(t, m)
			trapDial(t, m.Traps()).send(trapMessage(snmp.TrapV2, 1, ""))
			testenv.Eventually(t, "a long wait", func() bool { return strings.Count(m.Output(), "waiting for the bus") >= 4 })
			server := serve("second-6d1f")
			server.Await("authentication error")
			m.Write("login", "second-6d1f")
			collector.Await(1, trapNumbered(1))

			// The mediator has the next one first, and the server restarts with the old.
			m.Write("login", "third-6d1f")
			m.AwaitMetric(2, "config_reloads_total", "result=applied")
			for i, secret := range []string{"second-6d1f", "third-6d1f"} {
				server.Signal(syscall.SIGTERM)
				server.Wait()
				server = serve(secret)
				flowing(2 + i)
			}
			if strings.Contains(m.Output(), "6d1f") || m.Metric("config_reloads_total", "result=refused") > 0 {
				t.Error("a secret is in the log, or a reload was refused")
			}
		})
	}
}
