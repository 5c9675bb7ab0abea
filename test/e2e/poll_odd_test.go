package e2e

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func TestWhatNetSNMPReadsIsExported(t *testing.T) {
	t.Parallel()
	gauge := func(name string) snmp.Varbind {
		return simulate.Number(instance(name), snmp.Gauge32, uint64(len(name)))
	}
	const fdbID, mtu = "1.3.6.1.2.1.17.7.1.4.2.1.3", ifEntryOID + ".4"
	vlans, mtus := []snmp.Varbind{gauge(fdbID + ".0.10"), gauge(fdbID + ".1.20"), gauge(fdbID + ".500.30")}, []snmp.Varbind{gauge(mtu + ".1"), gauge(mtu + ".2"), gauge(mtu + ".3")}
	ospfv3 := []snmp.Varbind{gauge("1.3.6.1.2.1.191.1.1.1.0"), simulate.Integer(instance("1.3.6.1.2.1.191.1.1.2.0"), 1)}
	alter := func(change func(*snmp.Message, *snmp.Varbind)) func(*snmp.Message, *snmp.PDU) {
		return func(request *snmp.Message, response *snmp.PDU) {
			var all []snmp.Varbind
			for v := (snmp.Varbind{}); response.Varbinds.Next(&v); all = append(all, v) {
				change(request, &v)
			}
			response.Varbinds = snmp.EncodeVarbinds(all...)
		}
	}
	for name, c := range map[string]struct {
		objects, keys string
		has, want     []snmp.Varbind
		fault         func(*snmp.Message, *snmp.PDU)
	}{
		"a scalar without .0": {objects: "ifNumber", has: []snmp.Varbind{simulate.Integer(instance("1.3.6.1.2.1.2.1"), 7)}, want: []snmp.Varbind{simulate.Integer(instance("1.3.6.1.2.1.2.1.0"), 7)}},
		"plain time marks":    {objects: "dot1qVlanFdbId", has: vlans, want: vlans},
		"only OSPFv3":         {has: ospfv3, want: ospfv3},
		"16-bit request-ids":  {objects: "ifTable", has: mtus, want: mtus, fault: func(_ *snmp.Message, p *snmp.PDU) { p.RequestID &= 0xffff }},
		"a wrong GETBULK": {objects: "ifTable", keys: "getnext_only: true", has: mtus, want: mtus, fault: alter(func(m *snmp.Message, v *snmp.Varbind) {
			if m.PDU.Type == snmp.GetBulkRequest {
				v.Number++
			}
		})},
		"an early endOfMibView": {objects: "ifTable", has: mtus, want: mtus, fault: alter(func(m *snmp.Message, v *snmp.Varbind) {
			if m.PDU.Type != snmp.GetRequest && v.Name == mtus[1].Name {
				v.Type = snmp.EndOfMibView
			}
		})},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := deviceOf(simulate.NewStatic(append(c.has, simulate.Number(snmp.SysUpTime, snmp.TimeTicks, hourOfTicks))...))
			if c.fault != nil {
				d.Intercept = func(request *snmp.Message, response *snmp.PDU) bool { c.fault(request, response); return true }
			}
			profiles := ""
			if c.objects != "" {
				profiles, c.keys = "profiles: {p: {objects: ["+c.objects+"]}}\n", "profiles: [p], "+c.keys
			}
			p := startPolling(t, patientPolling+pollCredentials+profiles+"targets: [{address: '%s', interval: 100ms, %s}]", serveDevice(t, "127.0.0.1:0", d).Addr(), c.keys)
			// A later poll may go by what the first has learned.
			last := hasInstance("", c.want[len(c.want)-1].Name.String())
			first := p.Await(1, last)[0].FlowID
			expectExported(t, exportedValues(p.wholePoll(func(r *collect.Record) bool { return last(r) && r.FlowID != first })), c.want)
		})
	}
}

func TestADeviceWithNothingToPollSaysSo(t *testing.T) {
	t.Parallel()
	odd := func() *simulate.Agent {
		return serveDevice(t, "127.0.0.1:0", deviceOf(simulate.NewStatic(simulate.Integer(instance(vendorOID+".1.1"), 1), simulate.Number(snmp.SysUpTime, snmp.TimeTicks, 1))))
	}
	unfit, mistaken, router := odd().Addr(), odd().Addr(), serveDevice(t, "127.0.0.1:0", simulate.NewRouter("core1", "engine").Device(pollCommunity)).Addr()
	p := startPolling(t, patientPolling+pollCredentials+`targets:
  - {address: '%s', interval: 1s}
  - {address: '%s', interval: 100ms, profiles: [interfaces]}
  - {address: '%s', interval: 100ms, profiles: [ospf], contexts: discover}
`, unfit, mistaken, router)
	p.Mediator.Await(`(?i)warn.*` + unfit.String() + `.*no_profile`)
	p.Mediator.Await(`(?i)warn.*` + mistaken.String() + `.*no_objects`)
	awaitStatus(t, p.Mediator, unfit, "a failing device", func(d status.Device) bool { return d.State == status.Failing && d.Reason == "no_profile" })
	awaitStatus(t, p.Mediator, mistaken, "a warning", func(d status.Device) bool { return d.State == status.Partial && d.Reason == "no_objects" })
	// Its default context has no OSPF, and need not.
	awaitStatus(t, p.Mediator, router, "a healthy router", func(d status.Device) bool { return d.State == status.OK && d.Polls[0].Note != "" })
	testenv.Eventually(t, "a problem in the overview", func() bool {
		_, overview := p.Get("/api/v1/overview")
		return strings.Contains(overview, "No data from 1 device")
	})
}

func TestContextsThatAreNotPolledAreNamed(t *testing.T) {
	t.Parallel()
	address := serveDevice(t, "127.0.0.1:0", simulate.NewRouter("core1", "engine").Device(pollCommunity)).Addr()
	for flags, want := range map[string]string{"": "2 contexts: ospf1, ospf2", "--contexts ospf1": "1 context: ospf2", "--contexts discover": ""} {
		out, _, _ := runProbe(t, "%s --community %s --profile ospf %s", address, pollCommunity, flags)
		if _, said, _ := strings.Cut(out, "run would leave out "); !strings.HasPrefix(said, want) || (said == "") != (want == "") {
			t.Errorf("with %q, probe says that run leaves out %.40q", flags, said)
		}
	}
	p := startPolling(t, patientPolling+pollCredentials+"targets: ['%s']", address)
	p.Mediator.Await(`contexts that are not polled.*--contexts discover.*\["ospf1", "ospf2"\]`)
	awaitStatus(t, p.Mediator, address, "its contexts", func(d status.Device) bool { return fmt.Sprint(d.Unpolled) == "[ospf1 ospf2]" })

	c := harness.Collect(t, "tcp://127.0.0.1:0")
	run := harness.Launch(t, exec.Command(harness.Binary(t), "run", "--target", address.String(), "--community", pollCommunity,
		"--contexts", "discover", "--collector", c.URL, "--data-dir", t.TempDir(), "--http", "127.0.0.1:0"))
	c.Await(1, inContext("ospf1"))
	c.Await(1, inContext("ospf2"))
	if strings.Contains(run.Output(), "not polled") {
		t.Error("it still warns")
	}
}
