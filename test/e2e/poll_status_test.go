package e2e

import (
	"fmt"
	"net"
	"slices"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

// statusWith matches the status records that show each of name=value.
func statusWith(pairs ...string) func(*collect.Record) bool {
	return func(r *collect.Record) bool {
		var shown []string
		for v := range r.Values() {
			shown = append(shown, v.Name+"="+v.Display)
		}
		return r.Find("pollResult") != nil && !slices.ContainsFunc(pairs, func(pair string) bool { return !slices.Contains(shown, pair) })
	}
}

func silentAddress(t *testing.T) string {
	t.Helper()
	silent, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { silent.Close() })
	return silent.LocalAddr().String()
}

func TestAPollsStatusSaysHowItEnded(t *testing.T) {
	t.Parallel()
	agent := serveDevice(t, "127.0.0.1:0", simulate.NewSwitch("edge1", "engine", 48).Device(pollCommunity))
	collectors, asking := "bus: {partitions: 1}\ncollectors:\n", map[string]*harness.Collector{}
	for _, form := range []string{"row", "table", "indexed"} {
		asking[form] = harness.Collect(t, "tcp://127.0.0.1:0")
		collectors += fmt.Sprintf("  - {name: %s, url: '%s', form: %[1]s, poll_status: true, include: {objects: [ifTable, targetName]}}\n", form, asking[form].URL)
	}
	plain := harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Start(t, collectors+fmt.Sprintf(`  - {name: plain, url: '%s'}
polling: {timeout: 20s, max_varbinds: 500}
annotate: [name, sysName]
%stargets:
  - {name: edge, address: '%s', profiles: [system, interfaces], interval: 8760h}
  - {name: dead, address: '%s', profiles: [system], interval: 8760h, timeout: 50ms, retries: 0}
  - {name: unknown, address: '%s', interval: 8760h, timeout: 50ms, retries: 0}
`, plain.URL, pollCredentials, agent.Addr(), silentAddress(t), silentAddress(t)))
	for form, c := range asking {
		c.Await(1, statusWith("targetName=edge", "pollProfile=system", "pollResult=complete(1)", "pollReason=none", "pollRebooted=false(2)", "pollIncremental=false(2)"))
		c.Await(1, statusWith("targetName=dead", "pollProfile=system", "pollResult=failed(3)", "pollReason=timeout"))
		c.Await(1, statusWith("targetName=unknown", "pollProfile=auto", "pollResult=failed(3)", "pollReason=timeout"))
		cut := c.Await(1, statusWith("pollProfile=interfaces", "pollResult=partial(2)", "pollReason=max_varbinds"))[0]
		poll := c.Records(func(r *collect.Record) bool { return r.FlowID == cut.FlowID })
		if last := poll[len(poll)-1]; !harness.RowsOf("ifTable")(&poll[0]) || last.Find("pollResult") == nil || last.EngineID != poll[0].EngineID {
			t.Errorf("%s: the status does not follow the rows of its poll: %v", form, poll)
		}
		if n := len(c.Records(statusWith())); n != 4 {
			t.Errorf("%s: %d statuses, for three polls and a survey", form, n)
		}
	}
	m.AwaitMetric(2, "exported_observations_total", "collector=plain")
	plain.Await(1, harness.RowsOf("ifTable"))
	got := fmt.Sprint(len(plain.Records(statusWith())), m.Metric("export_dropped_total", "collector=plain"), m.Metric("export_values_dropped_total", "collector=plain"),
		m.Metric("exported_observations_total", "collector=plain"), m.Metric("observations_total", "kind=status"))
	if got != "0 0 0 2 0" {
		t.Errorf("a collector that did not ask has these statuses, drops and observations: %s", got)
	}
}

func TestARebootIsMarkedOnceWhereTheProfileLacksSysUpTime(t *testing.T) {
	t.Parallel()
	upFor := func(ticks uint64) *simulate.Device {
		return namedDevice("edge1", snmp.Varbind{Name: snmp.SysUpTime, Type: snmp.TimeTicks, Number: ticks})
	}
	agent, c := serveDevice(t, "127.0.0.1:0", upFor(900_000)), harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Start(t, "bus: {partitions: 1}\nprofiles: {named: {objects: [sysName]}}\n"+patientPolling+pollCredentials+
		fmt.Sprintf("targets: [{address: '%s', profiles: [named], interval: 100ms}]", agent.Addr()), "--collector", c.URL, "--poll-status")
	marked, calm := statusWith("pollRebooted=true(1)"), statusWith("pollRebooted=false(2)", "pollValues=1")
	c.Await(1, calm)
	agent.Replace(upFor(5000))
	c.Await(1, marked)
	c.Await(len(c.Records(calm))+2, calm)
	m.Stop()
	agent.Replace(upFor(100)) // while nobody looks
	m.Restart()
	c.Await(2, marked)
	c.Await(len(c.Records(calm))+2, calm)
	polls := map[uint64]bool{} // a restart may send records again
	for _, r := range c.Records(marked) {
		polls[r.FlowID] = true
	}
	if leaked := c.Records(func(r *collect.Record) bool { return r.Find("sysUpTime") != nil }); len(polls) != 2 || len(leaked) > 0 {
		t.Errorf("%d polls are marked for two reboots, and %d records have sysUpTime", len(polls), len(leaked))
	}
}

func TestAStatusSaysThatAPollWasIncrementalAndMarksARebootInEveryContext(t *testing.T) {
	t.Parallel()
	upFor := func(ticks uint64) *simulate.Device {
		hosts := &simulate.TimeFilter{Entry: instance("1.3.6.1.2.1.16.14.2.1"), Before: 1}
		hosts.Put(simulate.Index(1, 5, 4, 192, 0, 2, 1), 50, simulate.Number(hosts.Entry.Child(3), snmp.Gauge32, 10))
		d := deviceOf(simulate.Merge(simulate.NewStatic(simulate.Number(snmp.SysUpTime, snmp.TimeTicks, ticks)), hosts))
		d.Contexts["blue"] = simulate.NewStatic(simulate.Text(snmp.SysName, "has no sysUpTime"))
		return d
	}
	agent, c := serveDevice(t, "127.0.0.1:0", upFor(900_000)), harness.Collect(t, "tcp://127.0.0.1:0")
	harness.Start(t, "bus: {partitions: 1}\nprofiles: {hosts: {objects: [sysName, nlHostTable], incremental: true}}\n"+patientPolling+pollCredentials+
		fmt.Sprintf("targets: [{address: '%s', profiles: [hosts], contexts: ['', blue], interval: 100ms}]", agent.Addr()), "--collector", c.URL, "--poll-status")
	in := func(context string, pairs ...string) func(*collect.Record) bool {
		return func(r *collect.Record) bool { return r.Context == context && statusWith(pairs...)(r) }
	}
	c.Await(1, in("", "pollIncremental=false(2)"))
	c.Await(1, in("", "pollIncremental=true(1)"))
	c.Await(len(c.Records(in("blue")))+2, in("blue"))
	agent.Replace(upFor(500_000))
	c.Await(1, in("", "pollRebooted=true(1)", "pollIncremental=false(2)"))
	c.Await(1, in("blue", "pollRebooted=true(1)"))
}
