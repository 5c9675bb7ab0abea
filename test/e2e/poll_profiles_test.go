package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

// profileSamples has, for each built-in profile, an instance that only it polls.
func profileSamples() map[string]string {
	return map[string]string{
		"system": "1.3.6.1.2.1.1.7.0", "interfaces": ifEntryOID + ".4.1", "ip": "1.3.6.1.2.1.4.20.1.2.192.0.2.1",
		"ospf": "1.3.6.1.2.1.14.10.1.6.192.0.2.2.0", "bgp": "1.3.6.1.2.1.15.3.1.2.192.0.2.3", "bridge": "1.3.6.1.2.1.17.1.2.0",
		"entity": "1.3.6.1.2.1.47.1.1.1.1.5.1", "host": "1.3.6.1.2.1.25.2.3.1.5.1", "ups": "1.3.6.1.2.1.33.1.2.1.0", "rtfm": "1.3.6.1.2.1.40.1.7.0",
	}
}

func hasInstance(context, name string) func(*collect.Record) bool {
	return func(r *collect.Record) bool {
		return r.Context == context && exportedValues([]collect.Record{*r})[name].Value != ""
	}
}

func TestAutoPicksEachBuiltInProfileWhereItApplies(t *testing.T) {
	t.Parallel()
	d, contexts := deviceOf(simulate.NewStatic()), ""
	for profile, name := range profileSamples() {
		d.Contexts[profile] = simulate.NewStatic(simulate.Integer(instance(name), 1), simulate.Number(snmp.SysUpTime, snmp.TimeTicks, 1))
		contexts += profile + ","
	}
	p := startPolling(t, patientPolling+pollCredentials+"targets: [{address: '%s', interval: 300ms, contexts: [%s]}]", serveDevice(t, "127.0.0.1:0", d).Addr(), contexts)
	for profile, name := range profileSamples() {
		p.Await(2, hasInstance(profile, name))
	}
	p.Stop()
	for profile, name := range profileSamples() {
		own := p.Records(hasInstance(profile, name))
		for _, r := range p.Records(inContext(profile)) {
			if r.Time.Before(own[len(own)-1].Time) && !slices.ContainsFunc(own, func(o collect.Record) bool { return o.FlowID == r.FlowID }) {
				t.Fatalf("a device that has only %s was polled for something else: %+v", profile, r)
			}
		}
	}
}

func TestAutoGoesBySysObjectIDAndPastAProfileThatHangs(t *testing.T) {
	t.Parallel()
	const matching, other = "1.3.6.1.4.1.32473.11.0", "1.3.6.1.4.1.32473.12.0"
	d := deviceOf(simulate.NewStatic(
		simulate.Pointer(snmp.SysObjectID, instance("1.3.6.1.4.1.32473.1.25")), simulate.Integer(instance(matching), 1), simulate.Integer(instance(other), 1),
	))
	d.Intercept = func(request *snmp.Message, _ *snmp.PDU) bool {
		var v snmp.Varbind
		list := request.PDU.Varbinds
		return !list.Next(&v) || !v.Name.Under(instance("1.3.6.1.2.1.15"))
	}
	p := startPolling(t, "polling: {timeout: 200ms, retries: 0}\n"+pollCredentials+`profiles:
  matching: {objects: [%s], sys_object_ids: [1.3.6.1.4.1.32473.1]}
  other: {objects: [%s], sys_object_ids: [1.3.6.1.4.1.32473.1.2]}
  unasked: {objects: [%[2]s]}
targets: [{address: '%s', interval: 100ms}]
`, matching, other, serveDevice(t, "127.0.0.1:0", d).Addr())
	p.Await(3, hasInstance("", matching))
	p.Await(1, hasInstance("", snmp.SysObjectID.String()))
	if len(p.Records(hasInstance("", other))) > 0 {
		t.Error("a profile for other devices was polled")
	}
}

// endless is a table that always has another row.
type endless struct{ simulate.View }

func (endless) Next(name oid.OID) snmp.Varbind {
	_, row := name.Parent()
	return simulate.Integer(instance(ifEntryOID+".4").Child(row+1), 1500)
}

func TestAPollThatReachesALimitNamesItAndKeepsItsRows(t *testing.T) {
	t.Parallel()
	for limit, value := range map[string]string{"max_varbinds": "100", "max_duration": "100ms"} {
		t.Run(limit, func(t *testing.T) {
			t.Parallel()
			agent := serveDevice(t, "127.0.0.1:0", deviceOf(endless{simulate.NewStatic()}))
			p := startPolling(t, "polling: {timeout: 20s, %s: %s}\n"+pollCredentials+`profiles: {mtu: {objects: [ifMtu], interval: 500ms}}
targets: [{address: '%s', profiles: [mtu], max_repetitions: 1}]`, limit, value, agent.Addr())
			p.Mediator.Await(`poll is partial.*polling\.` + limit)
			p.AwaitMetric(1, "poll_faults_total", "reason="+limit)
			p.Await(1, harness.RowsOf("ifTable"))
			if limit == "max_varbinds" && len(p.wholePoll(inContext(""))) != 100 {
				t.Error("the rows up to the limit were not all exported")
			}
		})
	}
}

func TestAChangedTargetsFileIsTakenUp(t *testing.T) {
	t.Parallel()
	row := func(name string) string {
		agent := serveDevice(t, "127.0.0.1:0", deviceOf(simulate.NewStatic(simulate.Text(snmp.SysName, name))))
		return fmt.Sprintf("localhost;%d;%s;100ms\r\n", agent.Addr().Port(), pollCommunity)
	}
	const derived = "\x80\x00\x00\x00\x01\x7f\x00\x00\x01"
	sheet, c := "\ufeffOur devices\r\nHost Name;Port;SNMP Community;Interval\r\n"+row("one"), harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Prepare(t, exportTo(c.URL)+patientPolling+"targets_file: devices.csv")
	m.Write("devices.csv", sheet)
	m.Restart()
	c.Await(1, fromDevice("one", "127.0.0.1", derived))
	m.Write("devices.csv", sheet+row("two"))
	c.Await(1, polledFrom("two"))
	c.Await(len(c.Records(fromDevice("one", "127.0.0.1", derived)))+1, fromDevice("one", "127.0.0.1", derived))
}
