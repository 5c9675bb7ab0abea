package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const exampleFanMIB = `EXAMPLE-FAN-MIB DEFINITIONS ::= BEGIN
IMPORTS enterprises FROM SNMPv2-SMI;
fanSpeed OBJECT-TYPE SYNTAX Gauge32 UNITS "rpm" MAX-ACCESS read-only STATUS current
    DESCRIPTION "How fast it turns." ::= { enterprises 32473 1 }
END
`

func runMIBCommand(t *testing.T, args ...string) (string, error) {
	t.Helper()
	var out strings.Builder
	cmd := newMIBCommand()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	cmd.SetArgs(args)
	err := cmd.ExecuteContext(t.Context())
	return out.String(), err
}

func writeFanMIB(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "fan.mib")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestMIBCheck(t *testing.T) {
	if out, err := runMIBCommand(t, "check", writeFanMIB(t, exampleFanMIB)); err != nil || out != "modules: 1, objects: 1, faults: 0\n" {
		t.Errorf("a sound file gave %q, %v", out, err)
	}
	broken := writeFanMIB(t, strings.Replace(exampleFanMIB, "Gauge32", "Speed", 1))
	if out, err := runMIBCommand(t, "check", broken); err == nil || !strings.HasPrefix(out, broken+":3: type Speed ") {
		t.Errorf("a broken file gave %q, %v", out, err)
	}
	for _, args := range [][]string{{"check", t.TempDir()}, {"check", broken + ".absent"}, {"check"}, {"chek", broken}} {
		if out, err := runMIBCommand(t, args...); err == nil {
			t.Errorf("%q succeeded with %q", args, out)
		}
	}
}

func TestMIBLookup(t *testing.T) {
	out, err := runMIBCommand(t, "lookup", "--mibs", writeFanMIB(t, exampleFanMIB),
		".1.3.6.1.4.1.32473.1.0", "ifTabel", "ifAdminStatus", "1.3.6.1.4.1.32473.2", "ifXTable", "RFC1213-MIB::ifTable", "linkUp")
	for _, want := range []string{
		"EXAMPLE-FAN-MIB::fanSpeed OID 1.3.6.1.4.1.32473.1 instance 0 kind scalar syntax Gauge32 units rpm access read-only description How fast it turns.",
		"values up(1), down(2), testing(3) row ifEntry index ifIndex",
		"augments IF-MIB::ifEntry index ifIndex columns .1 ifName DisplayString read-only .2 ",
		"replaced by IF-MIB::ifTable",
		"kind notification objects ifIndex, ifAdminStatus, ifOperStatus",
	} {
		if !strings.Contains(strings.Join(strings.Fields(out), " "), want) {
			t.Errorf("the output lacks %q:\n%s", want, out)
		}
	}
	if err == nil || !strings.Contains(err.Error(), `did you mean "ifTable"?`) || !strings.Contains(err.Error(), "no MIB defines 1.3.6.1.4.1.32473.2") {
		t.Errorf("error = %v", err)
	}
}
