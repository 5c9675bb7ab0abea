package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
	"github.com/mibflow/mibflow/test/harness"
)

const longUp = 75 * time.Hour

func TestAnnotationsInEveryForm(t *testing.T) {
	t.Parallel()
	router := simulate.NewRouter("core1", "")
	const ipAddr, ospfIf, fdb, basePort = "1.3.6.1.2.1.4.20.1.2", "1.3.6.1.2.1.14.7.1.12", "1.3.6.1.2.1.17.4.3.1.2", "1.3.6.1.2.1.17.1.4.1.2"
	agent := serveDevice(t, "127.0.0.1:0", deviceOf(simulate.Merge(simulate.NewStatic(
		simulate.Integer(instance(ipAddr+".192.0.2.9"), 2), simulate.Integer(instance(ospfIf+".192.0.2.9.0"), 4), simulate.Integer(instance(ospfIf+".0.0.0.0.1"), 4),
		simulate.Integer(instance(fdb+".2.0.0.0.0.1"), 17), simulate.Integer(instance(fdb+".2.0.0.0.0.2"), 99), simulate.Integer(instance(basePort+".17"), 2),
	), router)))
	text := pollCredentials + patientPolling + takesFlows + `}
bus: {partitions: 1}
traps: {listen: ["127.0.0.1:0"], credentials: [v2c]}
annotate: [name, sysName, ifAlias, {object: ifName, via: dot1dBasePortIfIndex}, ifName]
profiles: {mine: {interval: 1s, objects: [ifOperStatus, ospfIfState, dot1dTpFdbPort]}}
targets: [{name: edge, address: "` + agent.Addr().String() + `", credential: v2c, profiles: [mine]}]
collectors:
`
	collectors := map[string]*harness.Collector{}
	for name, keys := range map[string]string{"row": "form: row", "table": "form: table", "indexed": "form: indexed", "options": "context: options"} {
		collectors[name] = harness.Collect(t, map[bool]string{true: "udp", false: "tcp"}[name == "indexed"]+"://127.0.0.1:0")
		text += fmt.Sprintf("  - {name: %s, url: %q, %s}\n", name, collectors[name].URL, keys)
	}
	m := harness.Start(t, text)
	m.AwaitMetric(1, "observations_total", "stage=shaper", "kind=annotation")
	trapMust(t, trapSender(t, m.Traps(), &snmp.Credential{Version: snmp.V2c, Community: secret.New(pollCommunity)}).Trap(router.FlapPort(2)))
	newExporter(t, "127.0.0.1").v9(m.Flows(), portsTemplate, portsFlow(1, 2, 1), portsFlow(2, 1, 1), portsFlow(3, 0, 77))

	const device = "targetName=edge sysName=core1"
	port := func(index string, n int) string {
		return fmt.Sprintf(" %s:ifAlias=to host%d.example.net %[1]s:ifName=Gi0/%[2]d", index, n)
	}
	row := func(table, suffix string) func(*collect.Record) bool {
		return func(r *collect.Record) bool {
			return harness.RowsOf(table)(r) && r.Rows[0].Suffix == suffix && r.Find("sysName") != nil
		}
	}
	for form, c := range collectors {
		for what, test := range map[string]struct {
			match func(*collect.Record) bool
			want  string
		}{
			"linkDown":          {harness.Notifications, device + port("2", 2)},
			"port":              {row("ifTable", "1"), device + port("1", 1)},
			"OSPF interface":    {row("ospfIfTable", "192.0.2.9.0"), device + port("2", 2)},
			"unnumbered":        {row("ospfIfTable", "0.0.0.0.1"), device + port("1", 1)},
			"forwarding entry":  {row("dot1dTpFdbTable", "2.0.0.0.0.1"), device + " 2:ifName=Gi0/2"},
			"unknown port":      {row("dot1dTpFdbTable", "2.0.0.0.0.2"), device},
			"flow":              {flowNumbered(1), device + port("10", 2) + port("14", 1)},
			"flow, one port":    {flowNumbered(2), device + port("10", 1) + port("14", 1)},
			"flow without port": {flowNumbered(3), device},
		} {
			if got := namesOn(&c.Await(1, test.match)[0]); got != test.want {
				t.Errorf("%s, %s:\n got %s\nwant %s", form, what, got, test.want)
			}
		}
		if n := len(c.Records(func(r *collect.Record) bool { return r.Find("sysUpTime") != nil })); n != 1 {
			t.Errorf("%s: %d records have sysUpTime, so the polls for annotations are exported", form, n)
		}
	}
	m.AwaitMetric(3, "annotations_total", "result=missed")
}

// renumbered is a device with annotations, which can come back with its ports swapped.
type renumbered struct {
	pollRun
	t        *testing.T
	agent    *simulate.Agent
	exporter *exporter
	flows    int
}

func startRenumbered(t *testing.T, profile string) *renumbered {
	r := &renumbered{t: t, agent: serveDevice(t, "127.0.0.1:0", deviceOf(namedPorts(longUp, "old1", "old2"))), exporter: newExporter(t, "127.0.0.1")}
	r.pollRun = startPolling(t, pollCredentials+patientPolling+takesFlows+`}
traps: {listen: ["127.0.0.1:0"], credentials: [v2c]}
annotate: [ifName]
profiles: {mine: %s}
targets: [{address: "%s", credential: v2c, profiles: [mine]}]`, profile, r.agent.Addr())
	r.AwaitMetric(1, "observations_total", "stage=shaper", "kind=annotation")
	testenv.Equal(t, r.flow(), "10:ifName=old1 14:ifName=old2")
	return r
}

func (r *renumbered) flow() string {
	r.flows++
	r.exporter.v9(r.Flows(), portsTemplate, portsFlow(r.flows, 1, 2))
	return namesOn(&r.Await(1, flowNumbered(r.flows))[0])
}

func (r *renumbered) notify(n simulate.Notification) {
	trapMust(r.t, trapSender(r.t, r.Traps(), &snmp.Credential{Version: snmp.V2c, Community: secret.New(pollCommunity)}).Trap(n))
	if names := namesOn(&r.Await(1, harness.Notifications)[0]); names != "" {
		r.t.Errorf("the notification has %s", names)
	}
}

func TestARebootedDeviceGetsNoOldName(t *testing.T) {
	t.Parallel()
	const rarely, often = "{interval: 1h, objects: [sysName]}", "{interval: 200ms, objects: [sysUpTime]}"
	for name, test := range map[string]struct {
		profile string
		show    func(*renumbered)
	}{
		"coldStart":       {rarely, func(r *renumbered) { r.notify(simulate.Notification{OID: snmp.GenericTraps.Child(1)}) }},
		"a trap's uptime": {rarely, func(r *renumbered) { r.notify(linkDownOf(1, 5*time.Second)) }},
		"a flow's uptime": {rarely, func(r *renumbered) { r.exporter.uptime = 5000 }},
		"and a new port":  {rarely, func(r *renumbered) { r.exporter = newExporter(r.t, "127.0.0.1"); r.exporter.uptime = 5000 }},
		"a poll's uptime": {often, func(r *renumbered) { r.AwaitMetric(1, "annotation_resets_total") }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := startRenumbered(t, test.profile)
			r.agent.Replace(deviceOf(namedPorts(5*time.Second, "new1", "new2")))
			test.show(r)
			testenv.Eventually(t, "the new names, long before the next regular poll", func() bool {
				names := r.flow()
				if strings.Contains(names, "old") {
					t.Fatalf("a flow has %s", names)
				}
				return names == "10:ifName=new1 14:ifName=new2"
			})
		})
	}
}

func TestAPortThatACompletePollLacksLosesItsName(t *testing.T) {
	t.Parallel()
	r := startRenumbered(t, "{interval: 200ms, objects: [ifTable]}")
	r.agent.Replace(deviceOf(namedPorts(longUp+time.Second, "unread")))
	testenv.Eventually(t, "the second port's name to go", func() bool { return r.flow() == "10:ifName=old1" })
}

func TestNamesTemplatesAndWaitingDataSurviveAKill(t *testing.T) {
	t.Parallel()
	r := startRenumbered(t, "{interval: 1h, objects: [sysName]}")
	r.agent.Close()
	r.exporter.v9(r.Flows(), wiretest.Set(301, wiretest.U16(2), wiretest.U32(50)))
	r.AwaitMetric(1, "flow_waiting_datagrams")
	r.Stop() // so that no datagram is read again
	r.Restart()
	r.Kill()
	r.Restart()
	r.exporter.v9(r.Flows(), portsFlow(51, 2, 1), wiretest.Set(0, wiretest.U16(301, 2, 10, 2, 2, 4)))
	testenv.Equal(t, namesOn(&r.Await(1, flowNumbered(51))[0]), "10:ifName=old2 14:ifName=old1")
	testenv.Equal(t, namesOn(&r.Await(1, flowNumbered(50))[0]), "10:ifName=old2")
}

func TestAnotherShaperTakesOverNamesAndTemplates(t *testing.T) {
	t.Parallel()
	_, url := harness.NATS(t)
	agent, c := serveDevice(t, "127.0.0.1:0", deviceOf(namedPorts(longUp, "a", "b"))), harness.Collect(t, "tcp://127.0.0.1:0")
	text := pollCredentials + patientPolling + takesFlows + fmt.Sprintf(`, max_bytes: 8MiB}
bus: {url: %q, partitions: 1, max_bytes: 8MiB}
annotate: [ifName]
targets: [{address: "%s", credential: v2c, profiles: [system], interval: 1h}]
collectors: [{url: %q}]`, url, agent.Addr(), c.URL)
	one, other := harness.Start(t, text, "--roles", "ingest,egress"), harness.Start(t, text, "--roles", "ingest")
	shaper, e := harness.Start(t, text, "--roles", "shaper"), newExporter(t, "127.0.0.1")
	shaper.AwaitMetric(1, "observations_total", "kind=annotation")
	agent.Close()
	e.v9(one.Flows(), portsFlow(1, 1, 2))
	shaper.AwaitMetric(1, "flow_waiting_datagrams")
	e.v9(other.Flows(), portsTemplate)
	testenv.Equal(t, namesOn(&c.Await(1, flowNumbered(1))[0]), "10:ifName=a 14:ifName=b")

	shaper.Kill()
	harness.Start(t, text, "--roles", "shaper")
	e.v9(one.Flows(), portsFlow(2, 2, 1))
	testenv.Equal(t, namesOn(&c.Await(1, flowNumbered(2))[0]), "10:ifName=b 14:ifName=a")
}

func TestAReloadTurnsAnnotationsOnAndOff(t *testing.T) {
	t.Parallel()
	agent, c := serveDevice(t, "127.0.0.1:0", deviceOf(namedPorts(longUp, "a"))), harness.Collect(t, "tcp://127.0.0.1:0")
	text := exportTo(c.URL) + pollCredentials + patientPolling +
		fmt.Sprintf("profiles: {mine: {interval: 200ms, objects: [ifTable]}}\ntargets: [{address: '%s', credential: v2c, profiles: [mine]}]\n", agent.Addr())
	m := harness.Start(t, text)
	for _, step := range [][2]string{{"", ""}, {"annotate: [ifName]", "1:ifName=a"}, {"annotate: [ifName, sysName]", "sysName=core1 1:ifName=a"}, {"", ""}} {
		m.Write("mediator.yaml", text+step[0])
		since := time.Now()
		c.Await(1, func(r *collect.Record) bool { return r.Time.After(since) && namesOn(r) == step[1] })
	}
}

// A quick restart goes on with the old schedule, in which the first poll for annotations could be an interval away.
func TestAnnotationsThatARestartTurnsOnAreReadAtOnce(t *testing.T) {
	t.Parallel()
	agent, c := serveDevice(t, "127.0.0.1:0", deviceOf(namedPorts(longUp, "a"))), harness.Collect(t, "tcp://127.0.0.1:0")
	text := exportTo(c.URL) + pollCredentials + "polling: {timeout: 20s, annotate_interval: 25m}\n" +
		fmt.Sprintf("profiles: {mine: {interval: 200ms, objects: [ifTable]}}\ntargets: [{address: '%s', credential: v2c, profiles: [mine]}]\n", agent.Addr())
	m := harness.Start(t, text)
	m.AwaitMetric(1, "polls_total")
	m.Stop()
	m.Write("mediator.yaml", text+"annotate: [ifName]")
	m.Restart()
	c.Await(1, func(r *collect.Record) bool { return namesOn(r) == "1:ifName=a" })
}
