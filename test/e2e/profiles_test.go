package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

const (
	ciscoCPU         = "1.3.6.1.4.1.9.9.109.1.1.1.1.8.7" // cpmCPUTotal5minRev.7
	ciscoTemperature = "1.3.6.1.4.1.9.9.13.1.3.1.3.1005" // ciscoEnvMonTemperatureStatusValue.1005
	netSNMPMemory    = "1.3.6.1.4.1.2021.4.5.0"          // memTotalReal.0
)

func TestADeviceIsAskedOnlyAboutVendorsWhoseObjectsItHas(t *testing.T) {
	t.Parallel()
	const route = "1.3.6.1.2.1.4.24.4.1.5.192.0.2.0.255.255.255.0.0.192.0.2.1"
	d := deviceOf(simulate.NewStatic(
		simulate.Pointer(snmp.SysObjectID, instance("1.3.6.1.4.1.32473.1")), simulate.Integer(instance(netSNMPMemory), 4096),
		simulate.Integer(instance(route), 1),
	))
	var asked sync.Map
	d.Intercept = func(request *snmp.Message, _ *snmp.PDU) bool {
		list := request.PDU.Varbinds
		for v := (snmp.Varbind{}); list.Next(&v); {
			asked.Store(v.Name.String(), true)
		}
		return true
	}
	p := startPolling(t, patientPolling+pollCredentials+"targets: [{address: '%s', interval: 100ms}]", serveDevice(t, "127.0.0.1:0", d).Addr())
	p.Await(3, hasInstance("", netSNMPMemory))
	// The search for contexts asks for Cisco's cContextMappingTable, which is no profile's.
	allowed := regexp.MustCompile(`^1\.3\.6\.1\.4\.1\.(2021\.|2022$|9\.9\.468\.)`)
	for key := range asked.Range {
		if name := key.(string); strings.HasPrefix(name, "1.3.6.1.4.1.") && !allowed.MatchString(name) {
			t.Errorf("the device was asked for %s", name)
		}
	}
	if len(p.Records(hasInstance("", route))) > 0 {
		t.Error("auto polled the route table")
	}
}

func TestEveryAutoProfileIsPickedForItsLastObjectAlone(t *testing.T) {
	t.Parallel()
	d, contexts, samples := deviceOf(simulate.NewStatic()), "", map[string]oid.OID{}
	c := configtest.Parse(t, "node: a")
	for name, profile := range c.Profiles {
		if !profile.Auto {
			continue
		}
		root := profile.Objects[len(profile.Objects)-1].OID
		last := c.Catalog.Lookup(root)
		if children := c.Catalog.Children(root); len(children) > 0 {
			last = children[0]
		}
		samples[name], contexts = last.OID.Child(0), contexts+name+","
		if len(last.Columns) > 0 {
			samples[name] = last.Columns[len(last.Columns)-1].OID.Child(0, 1)
		}
		d.Contexts[name] = simulate.NewStatic(simulate.Integer(samples[name], 1))
	}
	p := startPolling(t, patientPolling+pollCredentials+"targets: [{address: '%s', interval: 1s, contexts: [%s]}]", serveDevice(t, "127.0.0.1:0", d).Addr(), contexts)
	for name, sample := range samples {
		testenv.Eventually(t, "a poll of "+name, func() bool { return len(p.Records(hasInstance(name, sample.String()))) > 0 })
	}
}

func TestExtraModulesNameEverythingAndReshapeOnlyWhatAsks(t *testing.T) {
	t.Parallel()
	const unknown = "1.3.6.1.4.1.9.9.109.99.0"
	view := simulate.NewStatic(simulate.Number(instance(ciscoCPU), snmp.Gauge32, 12), simulate.Integer(instance(unknown), 1))
	d := deviceOf(view)
	d.Contexts["numbers"], d.Contexts["names"] = view, view
	text := pollCredentials + "  legacy: {community: " + trapCommunity + "}\n" + patientPolling + fmt.Sprintf(`profiles:
  numbers: {interval: 200ms, objects: [1.3.6.1.4.1.9.9.109]}
  names: {interval: 200ms, objects: [cpmCPUTotalTable]}
targets:
  - {address: '%s', credential: v2c, profiles: [numbers], contexts: [numbers]}
  - {address: '%[1]s', credential: v2c, profiles: [names], contexts: [names]}
traps:
  listen: "127.0.0.1:0"
  credentials: [legacy]
`, serveDevice(t, "127.0.0.1:0", d).Addr())
	p := startPolling(t, "%s", text)
	if r := p.Await(1, hasInstance("numbers", ciscoCPU))[0]; len(r.Rows) > 0 && len(r.Rows[0].Index) > 0 {
		t.Errorf("a poll by OID has changed its shape: %+v", r)
	}
	p.Await(1, hasInstance("numbers", unknown))
	if r := p.Await(1, hasInstance("names", ciscoCPU))[0]; r.Find("cpmCPUTotalIndex") == nil {
		t.Errorf("a poll by name has no index: %+v", r)
	}
	trap := func(n int) collect.Record {
		varbinds := snmp.EncodeVarbinds(simulate.Number(snmp.SysUpTime, snmp.TimeTicks, uint64(n)),
			simulate.Pointer(snmp.TrapOID, instance("1.3.6.1.4.1.9.9.13.3.0.7")), simulate.Number(instance(ciscoTemperature), snmp.Gauge32, 71))
		trapDial(t, p.Traps()).send((&snmp.Message{Version: snmp.V2c, Community: trapCommunity, PDU: snmp.PDU{Type: snmp.TrapV2, Varbinds: varbinds}}).Append(nil))
		r := p.Await(1, trapNumbered(n))[0]
		v := exportedValues([]collect.Record{r})[ciscoTemperature]
		if r.Notification != "ciscoEnvMonTempStatusChangeNotif" || !strings.HasPrefix(v.Name, "ciscoEnvMonTemperatureStatusValue") || v.Value != "71" {
			t.Errorf("the trap is %+v", r)
		}
		return r
	}
	if r := trap(1); len(r.Rows) > 0 {
		t.Errorf("a vendor's trap has changed its shape: %+v", r)
	}
	p.Write("mediator.yaml", exportTo(p.URL)+text+"  extra_rows: true\n")
	p.Mediator.Await("reloaded")
	if r := trap(2); len(r.Rows) != 1 || r.Rows[0].Table != "ciscoEnvMonTemperatureStatusTable" {
		t.Errorf("with extra_rows, the trap is %+v", r)
	}
}

func TestAPrintedProfileIsADataFileThatAutoPicks(t *testing.T) {
	t.Parallel()
	run := func(args ...string) string {
		out, _ := exec.Command(harness.Binary(t), append([]string{"profiles"}, args...)...).CombinedOutput()
		return string(out)
	}
	if list := run(); !regexp.MustCompile(`(?s)\nlldp +5m +yes +LLDP.*\nroutes +15m +no `).MatchString(list) {
		t.Errorf("the list is\n%s", list)
	}
	if out := run("lldb"); !strings.Contains(out, "did you mean lldp?") {
		t.Errorf("a near miss gives %s", out)
	}
	const own = "1.3.6.1.4.1.32473.7.0"
	agent := serveDevice(t, "127.0.0.1:0", deviceOf(simulate.NewStatic(simulate.Text(snmp.SysName, "a"), simulate.Integer(instance(own), 5))))
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Prepare(t, exportTo(c.URL)+patientPolling+pollCredentials+fmt.Sprintf("profile_files: more\ntargets: [{address: '%s', interval: 200ms}]", agent.Addr()))
	trapMust(t, os.Mkdir(filepath.Join(m.Dir, "more"), 0o700))
	m.Restart()
	c.Await(1, polledFrom("a"))
	m.Write("more/fans.yaml", strings.NewReplacer("ifstack", "fans", "ifStackTable", own).Replace(run("ifstack")))
	c.Await(1, hasInstance("", own))
	if out := run("--config", m.File, "fans"); !strings.Contains(out, "- "+own) {
		t.Errorf("the profile is printed as\n%s", out)
	}
}

func TestTheIdleProcessIsSmall(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("it reads /proc")
	}
	m, _ := trapStart(t, "127.0.0.1:0", "")
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", m.PID()))
	trapMust(t, err)
	peak, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)[1]))
	trapMust(t, err)
	if t.Logf("%d kB at its peak", peak); peak*1024 > 80e6 {
		t.Error("that is over 80 MB")
	}
}
