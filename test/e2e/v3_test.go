package e2e

import (
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

func TestV3EngineSurvivesARestartAndCountsItsBoots(t *testing.T) {
	t.Parallel()
	m, collector := trapStart(t, fmt.Sprint("127.0.0.1:", harness.FreePort(t)), "")
	probe := (&snmp.Message{Version: snmp.V3, ID: 1, MaxSize: 1500, Flags: snmp.Reportable, PDU: snmp.PDU{Type: snmp.InformRequest}}).Append(nil)
	conn, sender := trapDial(t, m.Traps()), trapSender(t, m.Traps(), trapOps())
	before := conn.ask(probe).USM
	trapMust(t, sender.Inform(t.Context(), notify.LinkDown(1)))
	m.Kill()
	m.Restart()
	if after := conn.ask(probe).USM; after.EngineID != before.EngineID || before.Boots != 1 || after.Boots != 2 {
		t.Errorf("engine %x at boots %d became %x at boots %d", before.EngineID, before.Boots, after.EngineID, after.Boots)
	}
	trapMust(t, sender.Inform(t.Context(), notify.LinkDown(2))) // it still has the old boots, and is told the new
	m.AwaitMetric(1, "dropped_total", "reason=not_in_time_window")
	collector.Await(1, trapNumbered(1))
	collector.Await(1, trapNumbered(2))

	m.Stop()
	m.Write("mediator.yaml", trapConfig(collector.URL, m.Traps().String())+`  engine_id: "80007ed9046f757273"`)
	m.Restart()
	if got := conn.ask(probe).USM.EngineID; got != "\x80\x00\x7e\xd9\x04ours" {
		t.Errorf("with traps.engine_id, the engine is %x", got)
	}
}

func TestV3PolledDeviceHasOneIdentityInPollsAndTraps(t *testing.T) {
	t.Parallel()
	const engine = "\x80\x00\x7e\xd9\x04core1"
	device := simulate.NewSwitch("core1", engine, 2).Device("")
	device.Users = []*snmp.Credential{trapOps()}
	agent, err := simulate.Listen("127.0.0.1:0", device)
	trapMust(t, err)
	defer agent.Close()
	m, collector := trapStart(t, "127.0.0.1:0", fmt.Sprintf("targets: [{address: %q, credential: ops, profiles: [interfaces], interval: 200ms}]", agent.Addr()))
	polled := collector.Await(1, harness.RowsOf("ifTable"))[0]
	if polled.EngineID != hex.EncodeToString([]byte(engine)) {
		t.Fatalf("polled as engine %s", polled.EngineID)
	}
	check := func(n int, credential *snmp.Credential, sent, want string) {
		t.Helper()
		sender, err := notify.Open(notify.Config{To: m.Traps(), Credential: credential, Engine: device.Engine})
		trapMust(t, err)
		defer sender.Close()
		notification := notify.LinkDown(n)
		notification.Context = sent
		trapMust(t, sender.Trap(notification))
		if r := collector.Await(1, trapNumbered(n))[0]; r.Device != polled.Device || r.EngineID != polled.EngineID || r.Domain != polled.Domain || r.Context != want {
			t.Errorf("trap %d is from %s, engine %s, context %q", n, r.Device, r.EngineID, r.Context)
		}
	}
	check(1, trapLegacy(), "", "")
	check(2, trapLegacy(), "10", "vlan-10")
	check(3, trapOps(), "ospf2", "ospf2")
	agent.Close() // so after the restart, only the bus knows its engine ID
	m.Kill()
	m.Restart()
	check(4, trapLegacy(), "", "")
}
