//go:build integration

package e2e

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// trapIsolate keeps a program that is built on net-snmp to the files in dir.
func trapIsolate(cmd *exec.Cmd, dir string) *exec.Cmd {
	cmd.Env = append(os.Environ(), "MIBS=", "SNMPCONFPATH="+dir, "SNMP_PERSISTENT_DIR="+filepath.Join(dir, "state"))
	return cmd
}

func trapRun(t *testing.T, tool string, args ...string) {
	t.Helper()
	if output, err := trapIsolate(exec.Command(testenv.Tool(t, tool), args...), t.TempDir()).CombinedOutput(); err != nil {
		t.Fatalf("%s %q: %v\n%s", tool, args, err, output)
	}
}

// trapSnmpd runs net-snmp's agent, behind a wrapper if one is given, and waits until it serves.
func trapSnmpd(t *testing.T, configuration string, wrapper ...string) {
	t.Helper()
	dir := t.TempDir()
	file := filepath.Join(dir, "agent.conf")
	trapMust(t, os.WriteFile(file, []byte(configuration+"\n"), 0o600))
	line := slices.Concat(wrapper, []string{testenv.Tool(t, "snmpd"), "-f", "-Le", "-C", "-c", file, "-I", "-smux"})
	harness.Launch(t, trapIsolate(exec.Command(line[0], line[1:]...), dir)).Await("NET-SNMP version")
}

// trapExported returns the records in a mediator's export.ipfix that match.
func trapExported(m *harness.Mediator, match func(*collect.Record) bool) []collect.Record {
	content, _ := os.ReadFile(filepath.Join(m.Dir, "export.ipfix"))
	records, _ := collect.ReadAll(bytes.NewReader(content), nil) // the file may be absent as yet, or half written
	return slices.DeleteFunc(records, func(r collect.Record) bool { return !match(&r) })
}

func trapAwaitExport(t *testing.T, m *harness.Mediator, match func(*collect.Record) bool) collect.Record {
	t.Helper()
	var records []collect.Record
	testenv.Eventually(t, "a record in the file", func() bool { records = trapExported(m, match); return len(records) > 0 })
	return records[0]
}

// trapAudit stops the mediator, and returns what the independent checker reads in its export.
func trapAudit(t *testing.T, m *harness.Mediator) string {
	t.Helper()
	m.Stop()
	var faults bytes.Buffer
	audit := exec.Command(testenv.Tool(t, "python3"), testenv.Corpus(t, "tools", "ipfix-audit"), filepath.Join(m.Dir, "export.ipfix"))
	audit.Stderr = &faults
	records, err := audit.Output()
	if err != nil {
		t.Fatalf("ipfix-audit: %v\n%s", err, &faults)
	}
	return string(records)
}

// trapEveryType returns snmptrap's arguments for a varbind of each type, and what they must become.
func trapEveryType(v1 bool) (args []string, want map[string]string) {
	want = map[string]string{}
	for i, c := range [][3]string{
		{"i", "-2147483648", "Integer32 -2147483648"}, {"u", "4294967295", "Gauge32 4294967295"}, {"c", "4294967295", "Counter32 4294967295"},
		{"C", "18446744073708309388", "Counter64 18446744073708309388"}, {"t", "4294967295", "TimeTicks 4294967295"},
		{"a", "192.0.2.7", "IpAddress 192.0.2.7"}, {"o", "2.999.4294967295", "ObjectIdentifier 2.999.4294967295"},
		{"s", "up", "OctetString 7570"}, {"s", "", "OctetString "}, {"x", "fd be d6 00", "OctetString fdbed600"}, {"d", "1.2.255", "OctetString 0102ff"},
		{"b", "0,9", "OctetString 8040"}, {"F", "1.5", "OctetString 9f78043fc00000"}, {"D", "1.5", "OctetString 9f79083ff8000000000000"},
		{"U", "5", "OctetString 9f7b0105"}, {"I", "5", "OctetString 9f7a0105"}, {"n", "", ""},
	} {
		if name := fmt.Sprint(trapVendor, i+1, ".0"); !v1 || c[0] != "C" {
			if args = append(args, name, c[0], c[1]); c[2] != "" {
				want[name] = c[2]
			}
		}
	}
	want[trapIfEntry+"1.7"], want[trapIfEntry+"8.7"] = "Integer32 7", "Integer32 2"
	return append(args, trapIfEntry+"8.7", "i", "2"), want
}

func TestNetSNMPTrapsAndInformsOfEveryType(t *testing.T) {
	t.Parallel()
	port := harness.FreePort(t)
	m := harness.Start(t, trapConfig("file:export.ipfix", fmt.Sprint("127.0.0.1:", port), fmt.Sprint("[::1]:", port)))
	const enterprise = trapVendor + "99"
	n := 0
	for device, to := range map[string]string{"127.0.0.1": fmt.Sprint("udp:127.0.0.1:", port), "::1": fmt.Sprint("udp6:[::1]:", port)} {
		for _, how := range [][2]string{{"snmptrap", "-v1"}, {"snmptrap", "-v2c"}, {"snmpinform", "-v2c"}} {
			n++
			varbinds, want := trapEveryType(how[1] == "-v1")
			want[snmp.SysUpTime.String()], want[snmp.TrapOID.String()] = fmt.Sprint("TimeTicks ", n), "ObjectIdentifier "+enterprise+".0.17"
			header := []string{fmt.Sprint(n), enterprise + ".0.17"}
			if how[1] == "-v1" {
				header = []string{enterprise, "192.0.2.9", "6", "17", fmt.Sprint(n)}
				want[snmp.TrapAddress.String()], want[snmp.TrapEnterprise.String()] = "IpAddress 192.0.2.9", "ObjectIdentifier "+enterprise
			}
			trapRun(t, how[0], slices.Concat([]string{how[1], "-c", trapCommunity, "-r", "60", "--", to}, header, varbinds)...)
			if r := trapAwaitExport(t, m, trapNumbered(n)); r.Device.String() != device || !maps.Equal(trapValues(r), want) {
				t.Errorf("%v to %s, exported as from %s\ngot  %v\nwant %v", how, to, r.Device, trapValues(r), want)
			}
		}
	}
	t.Run("audit", func(t *testing.T) {
		testenv.Corpus(t)
		records := trapAudit(t, m)
		for text, want := range map[string]int{"fdbed600": n, "18446744073708309388": n - 2, "-2147483648": n} {
			if got := strings.Count(records, text); got != want {
				t.Errorf("ipfix-audit read %s %d times, want %d", text, got, want)
			}
		}
	})
}
