package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func runMappingCommand(t *testing.T, args ...string) (string, error) {
	t.Helper()
	var out strings.Builder
	cmd := newMappingCommand()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetOut(&out)
	cmd.SetErr(&out)
	cmd.SetArgs(args)
	err := cmd.ExecuteContext(t.Context())
	return out.String(), err
}

func TestMappingStartsTheFileThatAConfigurationNames(t *testing.T) {
	folder := t.TempDir()
	settings, elements := filepath.Join(folder, "mediator.yaml"), filepath.Join(folder, "elements.txt")
	if err := os.WriteFile(settings, []byte(`
annotate: [ifType]
profiles: {ports: {objects: [ifHCInOctets]}}
collectors: [{url: "udp://192.0.2.10", form: mapped, mapping_file: elements.txt}]`), 0o600); err != nil {
		t.Fatal(err)
	}
	out, err := runMappingCommand(t, "add", elements, "--enterprise", "32473", "--config", settings, "ports", "sysName")
	if err != nil || strings.Join(strings.Fields(out), " ") != "32473/1 ifHCInOctets 32473/2 sysName added 2 to "+elements {
		t.Fatalf("got %q, %v", out, err)
	}
	out, err = runMappingCommand(t, "print", elements, "--format", "libfixbuf", "sysName", "sysDescr")
	if err != nil || !strings.Contains(out, "<name>sysName</name>") || strings.Contains(out, "ifHCInOctets") || !strings.Contains(out, "sysDescr has no number") {
		t.Errorf("got %q, %v", out, err)
	}
	if out, err = runMappingCommand(t, "add", elements, "--config", settings, "--labels", "annotate", "auto"); err != nil {
		t.Fatal(err)
	}
	testenv.Contains(t, out, "32473/4     ingressIfType\n", " egressIfTypeLabel\n", " bgpPeerState\n", " mtxrHlTemperature\n")
	if out, err = runMappingCommand(t, "print", "builtin", "--format", "telegraf", "--enterprise", "64999", "sysName"); err != nil || !regexp.MustCompile(`^#.*\n64999.\d+,sysName,string\n$`).MatchString(out) {
		t.Errorf("got %q, %v", out, err)
	}
	for want, args := range map[string][]string{
		"--format is required": {"print", elements},
		"unknown format":       {"print", elements, "--format", "nfdump"},
		"ifTable":              {"add", elements, "ifTabel"},
	} {
		if _, err := runMappingCommand(t, args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gave %v", args, err)
		}
	}
}
