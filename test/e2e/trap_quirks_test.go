package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/rfc8038"
	"github.com/mibflow/mibflow/test/harness"
)

// trapOfUPS is one of upsTraps as SNMPv1 carries it, whose sysUpTime is its number.
func trapOfUPS(specific int32) []byte {
	h := snmp.TrapHeader{Enterprise: instance("1.3.6.1.2.1.33.2"), Generic: 6, Specific: specific}
	h.Agent.Octets, h.Uptime.Number = "\xc0\x00\x02\x01", uint64(specific)
	return (&snmp.Message{Version: snmp.V1, Community: trapCommunity, PDU: snmp.PDU{Type: snmp.TrapV1, Trap: h}}).Append(nil)
}

func TestANotificationSentAsV1IsNamedAndCoveredByRules(t *testing.T) {
	t.Parallel()
	with, without := harness.Collect(t, "tcp://127.0.0.1:0"), harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Start(t, fmt.Sprintf(`credentials: {legacy: {community: %s}}
traps:
  listen: ["127.0.0.1:0"]
  credentials: [legacy]
  allow: {notifications: [upsTrapOnBattery, upsTrapTestCompleted, upsTrapAlarmEntryAdded, upsTrapAlarmEntryRemoved]}
  deny: {notifications: [upsTrapTestCompleted]}
collectors:
  - {name: with, url: %q, include: {notifications: [upsTrapOnBattery, upsTrapAlarmEntryRemoved]}}
  - {name: without, url: %q, exclude: {notifications: [upsTrapOnBattery]}}`, trapCommunity, with.URL, without.URL))
	conn := trapDial(t, m.Traps())
	for specific := range int32(4) {
		conn.send(trapOfUPS(specific + 1))
	}
	m.AwaitMetric(4, "datagrams_received_total")
	if denied := m.Metric("dropped_total", "reason=denied_by_rule"); denied > 1 {
		t.Fatalf("%v were denied", denied)
	}
	for collector, want := range map[*harness.Collector][]string{
		with:    {"upsTrapOnBattery 1.3.6.1.2.1.33.2.0.1", "upsTrapAlarmEntryRemoved 1.3.6.1.2.1.33.2.0.4"},
		without: {"upsTrapAlarmEntryAdded 1.3.6.1.2.1.33.2.0.3", "upsTrapAlarmEntryRemoved 1.3.6.1.2.1.33.2.0.4"},
	} {
		collector.Await(1, trapNumbered(4))
		var got []string
		for _, r := range collector.Records(harness.Notifications) {
			got = append(got, r.Notification+" "+r.NotificationOID)
		}
		if !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// The walk is as net-snmp printed it, so that simulate's reader is tested too.
const trapLargeWalk = `.1.3.6.1.2.1.1.2.0 = OID: .1.3.6.1.4.1.32473.
.1.3.6.1.2.1.2.2.1.1.4194304000 = INTEGER: 4194304000
.1.3.6.1.2.1.2.2.1.4.4194304000 = INTEGER: 3170303048
.1.3.6.1.2.1.2.2.1.8.4194304000 = INTEGER: 1
.1.3.6.1.2.1.2.2.1.22.4194304000 = OID: .0
.1.3.6.1.2.1.10.7.2.1.2.4194304000 = Counter32: 77
`

func TestIntegersAbove2To31AreOrdinaryInEveryForm(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, "")
	walk, err := simulate.ParseWalk("device.walk", []byte(trapLargeWalk))
	trapMust(t, err)
	agent := serveDevice(t, "127.0.0.1:0", deviceOf(simulate.NewStatic(walk...)))
	configuration := pollCredentials + fmt.Sprintf(`  legacy: {community: %s}
traps: {listen: ["127.0.0.1:0"], credentials: [legacy]}
profiles: {all: {interval: 8760h, objects: [ifTable, dot3StatsTable]}}
targets: [{address: %q, credential: v2c, profiles: [all]}]
`, trapCommunity, agent.Addr()) + patientPolling + "collectors:\n"
	collectors := map[string]*harness.Collector{}
	for _, form := range []string{"row", "table", "indexed", "mapped"} {
		collectors[form] = harness.Collect(t, "tcp://127.0.0.1:0")
		configuration += fmt.Sprintf("  - {name: %s, url: %q, form: %[1]s}\n", form, collectors[form].URL)
	}
	configuration = strings.Replace(configuration, "form: mapped", "form: mapped, mapping_file: elements.txt", 1)
	add := exec.Command(harness.Binary(t), "mapping", "add", filepath.Join(m.Dir, "elements.txt"), "--enterprise", "32473", "ifTable", "dot3StatsTable", "coldStart")
	trapMust(t, add.Run())
	m.Write("mediator.yaml", configuration)
	m.Restart()
	trapDial(t, m.Traps()).send(trapMessage(snmp.TrapV2, 1, snmp.EncodeVarbinds(walk[1:]...)))
	for form, collector := range collectors {
		for _, kind := range []rfc8038.Kind{collect.Notification, collect.Data} {
			of := func(r *collect.Record) bool { return r.Kind == kind }
			collector.Await(1, func(r *collect.Record) bool { return of(r) && r.Find("dot3StatsAlignmentErrors") != nil })
			first := collector.Records(of)[0]
			if form == "mapped" {
				got := map[string]string{}
				for _, r := range collector.Records(of) {
					for v := range r.Values() {
						got[v.Name] = v.Value
					}
				}
				if got["ifIndex"] != "4194304000" || got["dot3StatsIndex"] != "4194304000" || got["ifMtu"] != "3170303048" || got["ifOperStatus"] != "1" {
					t.Errorf("mapped %s: got %v", kind, got)
				}
				continue
			}
			want := []string{"Unsigned32 4194304000: 3170303048 1 0.0", "Unsigned32 4194304000: 77"}
			var got []string
			for _, r := range collector.Records(of) {
				got = append(got, trapRows(r)...)
			}
			if mtu := trapValues(first)[trapIfEntry+"4.4194304000"]; !slices.Equal(got, want) || mtu != "Unsigned32 3170303048" {
				t.Errorf("%s %s: got rows %q, and ifMtu %q", form, kind, got, mtu)
			}
		}
	}
	if counted := m.Metric("values_out_of_range_total"); counted != 4 {
		t.Errorf("%v values were counted", counted)
	}
}

func TestSimulateLoadsAWalkWithOddOIDs(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "device.walk")
	trapMust(t, os.WriteFile(file, []byte(trapLargeWalk), 0o600))
	simulator := harness.Launch(t, exec.Command(harness.Binary(t), "simulate", "--listen", fmt.Sprint("127.0.0.1:", harness.FreePort(t)), file))
	out, errs, _ := runProbe(t, "%s --community public --object sysObjectID,ifTable", simulator.Await(`127\.0\.0\.1:\d+`))
	for _, want := range []string{"1.3.6.1.4.1.32473", "3170303048", "zeroDotZero"} {
		if !strings.Contains(out, want) {
			t.Errorf("%s is not in:\n%s%s", want, out, errs)
		}
	}
}

func TestATrapsScalarWithoutItsZeroHasItsMIBsType(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "quota.mib")
	trapMust(t, os.WriteFile(file, []byte(`QUOTA-MIB DEFINITIONS ::= BEGIN
IMPORTS OBJECT-TYPE, Unsigned32, enterprises FROM SNMPv2-SMI;
denials OBJECT-TYPE SYNTAX Unsigned32 MAX-ACCESS read-only STATUS current
  DESCRIPTION "Denied due to ".snapshots" restriction." ::= { enterprises 32473 1 }
END`), 0o600))
	if output, err := exec.Command(harness.Binary(t), "mib", "check", file).CombinedOutput(); err != nil {
		t.Errorf("mib check said: %s", output)
	}
	m, collector := trapStart(t, "127.0.0.1:0", fmt.Sprintf("mibs: [%q]", file))
	trapDial(t, m.Traps()).send(trapMessage(snmp.TrapV2, 1, trapVarbinds(trapVendor+"1", "42 01 09")))
	if got := trapValues(collector.Await(1, harness.Notifications)...); got[trapVendor+"1"] != "Unsigned32 9" && got[trapVendor+"1.0"] != "Unsigned32 9" {
		t.Errorf("got %v", got)
	}
}
