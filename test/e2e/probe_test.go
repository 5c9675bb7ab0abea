package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

// runProbe returns what probe writes, and its exit status.
func runProbe(t *testing.T, format string, args ...any) (stdout, stderr string, status int) {
	t.Helper()
	var out, errs strings.Builder
	cmd := exec.Command(harness.Binary(t), strings.Fields("probe --timeout 20s "+fmt.Sprintf(format, args...))...)
	cmd.Stdout, cmd.Stderr = &out, &errs
	cmd.Env = append(os.Environ(), "MEDIATOR_AUTH_PASSWORD=auth-secret", "MEDIATOR_PRIV_PASSWORD=priv-secret")
	_ = cmd.Run() // the status tells
	if strings.Contains(out.String()+errs.String(), pollCommunity) {
		t.Errorf("the community shows:\n%s%s", &out, &errs)
	}
	return out.String(), errs.String(), cmd.ProcessState.ExitCode()
}

func expectPatterns(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(text) {
			t.Errorf("nothing matches %s in\n%.3000s", pattern, text)
		}
	}
}

func decodeJSONLines(t *testing.T, text string) (records []collect.Record) {
	t.Helper()
	for line := range strings.Lines(text) {
		var r collect.Record
		if err := json.Unmarshal([]byte(line), &r); err != nil {
			t.Fatalf("%v in %s", err, line)
		}
		records = append(records, r)
	}
	return records
}

func TestProbeShowsIdentityContextsProfilesAndRows(t *testing.T) {
	t.Parallel()
	d := simulate.NewRouter("core1\x1b[2J", "engine").Device(pollCommunity)
	d.Users = []*snmp.Credential{pollUser("auth-secret")}
	address, file := serveDevice(t, "127.0.0.1:0", d).Addr(), filepath.Join(t.TempDir(), "mediator.yaml")
	if err := os.WriteFile(file, fmt.Appendf(nil, pollCredentials+"targets: [{address: '%s', name: core1}]", address), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, args := range []string{
		fmt.Sprint(address, " --community ", pollCommunity), fmt.Sprint(address, " --snmp-version 1 --community ", pollCommunity),
		fmt.Sprint(address, " --user ops --auth SHA --priv AES-256-C"), "core1 --config " + file,
	} {
		out, errs, status := runProbe(t, "%s --rows 3", args)
		// After a second probe says that it waits, which a busy machine can cause too.
		for try := 0; try < 9 && status == 0 && errs == fmt.Sprintf("waiting for %s ...\n", address); try++ {
			out, errs, status = runProbe(t, "%s --rows 3", args)
		}
		expectPatterns(t, out, `Device +127.0.0.1:\d+, SNMPv`, `sysName .*core1`, `Engine ID +656e67696e65\n`, `\(default\) +profiles: interfaces, system`, `ospf2 +profiles: ospf`,
			`context ospf1 +ospfNbrTable\n.*ospfNbrIpAddr=192.0.2.2 `, `interfaces: \d+ values, 4 rows`, `1 row not shown`, `Faults +none`)
		if status != 0 || errs != "" || strings.Contains(out, "\x1b") || strings.Contains(out, "ifIndex=4") {
			t.Errorf("%s: status %d, an escape or a fourth row: %s", args, status, errs)
		}
	}
}

func TestProbeNamesFaults(t *testing.T) {
	t.Parallel()
	d := oddDevice()
	view, odd := d.Contexts[""].(*simulate.Static), d.Intercept
	view.Put(simulate.Text(instance(vendorOID+".1.1"), "a"), simulate.Text(instance(vendorOID+".1.2"), "breaks"), contextRow(pollCommunity))
	d.Intercept = func(request *snmp.Message, response *snmp.PDU) bool {
		if strings.Contains(string(response.Varbinds), "breaks") {
			response.Status = snmp.GenErr
		}
		return odd(request, response)
	}
	address := serveDevice(t, "127.0.0.1:0", d).Addr()
	out, _, status := runProbe(t, "%s --community %s --profile interfaces,ups --object %s", address, pollCommunity, vendorOID)
	expectPatterns(t, fmt.Sprint(out, "status ", status), `derived from its address`, `interfaces: left out 7 values`, `objects: agent_error: .*genErr at `+vendorOID,
		`objects: 1 row whose index`, `ups: the device has none`, `1 context named after a community`, `status 0`)

	for args, want := range map[string]string{
		"":                                           "needs --community",
		"--community wrong --timeout 20ms":           "no answer within 20ms to any of 3 tries.*--snmp-version 1",
		"--user guest":                               "unknown user",
		"--user ops --auth-password 123":             "--auth: ",
		"--user ops --auth MD5 --priv AES":           "wrong auth key.*--auth-password",
		"--community x --object ifTabel":             `--object: .*did you mean "ifTable"`,
		"--community x --profile systen":             "--profile: .*did you mean system",
		"--profile ups --community " + pollCommunity: "gave no value",
	} {
		_, errs, status := runProbe(t, "%s %s", address, args)
		expectPatterns(t, fmt.Sprint(errs, "status ", status), want, "status 1")
	}
}

func TestSimulateServesWhatProbeRecorded(t *testing.T) {
	t.Parallel()
	want := append(simulate.Walk(simulate.NewSwitch("edge1", "engine", 3).Static, ""),
		simulate.Text(instance("1.0.8802.1.1.2.1.3.3.0"), "a|b\n\x00\xff"), snmp.Varbind{Name: instance(vendorOID + ".1.1"), Type: snmp.Opaque, Octets: "\x9f\x78"})
	view := simulate.NewStatic(want...)
	want = simulate.Walk(view, "")
	view.Put(simulate.Text(instance("1.3.6.1.6.3.18.1.1.1.2.49"), pollCommunity))
	file := filepath.Join(t.TempDir(), "edge1.snmprec")
	live, errs, status := runProbe(t, "%s --community %s --json --record %s", serveDevice(t, "127.0.0.1:0", deviceOf(view)).Addr(), pollCommunity, file)
	if recorded, err := simulate.ReadWalk(file); status != 0 || err != nil || !slices.Equal(recorded, want) {
		t.Fatalf("status %d, and %d values of %d were recorded: %v\n%s", status, len(recorded), len(want), err, errs)
	}
	simulator := harness.Launch(t, exec.Command(harness.Binary(t), "simulate", "--listen", fmt.Sprint("127.0.0.1:", harness.FreePort(t)), file))
	replayed, _, _ := runProbe(t, "%s --community public --json", simulator.Await(`127\.0\.0\.1:\d+`))
	for _, out := range []string{live, replayed} {
		expectExported(t, exportedValues(decodeJSONLines(t, out)), simulate.Walk(view, instance(ifEntryOID)))
	}
}
