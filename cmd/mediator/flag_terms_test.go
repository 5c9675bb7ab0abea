package main

import (
	"fmt"
	"net"
	"regexp"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestWithFlagsAloneMistakesNameFlags(t *testing.T) {
	const valid = "--community c --collector tcp://192.0.2.10 "
	for flags, want := range map[string]string{
		"--target 192.0.2.1 --profile sytsem":                    "--profile: unknown profile",
		"--target 192.0.2.1 --target 192.0.2.1":                  "--target: ",
		"--target 192.0.2.1 --interval 1ms":                      "--interval: ",
		"--target 192.0.2.1 --annotate ifNmae":                   "--annotate: ",
		"--target 192.0.2.1 --collector ftp://192.0.2.10":        "--collector: ",
		"--target 192.0.2.1 --listen :2055 --flows :2055":        "is also in --listen",
		"--target 192.0.2.1 --snmp-version 3":                    "--snmp-version: SNMPv3 needs --config FILE",
		"--target 192.0.2.1 --labels":                            "--labels: applies only to --form mapped",
		"--target 192.0.2.1 --keep-source --mibs /no/such/place": "--mibs: ",
	} {
		for _, command := range []string{"check ", "recipe "} {
			if said := runLine(t, command+valid+flags); !strings.Contains(said, want) || citesKey.MatchString(said) {
				t.Errorf("%s%s said %s", command, flags, said)
			}
		}
	}
}

var citesKey = regexp.MustCompile(`s\[\d|(traps|flows|http|credentials)\.(listen|credentials|command)|keep_source|data_dir|auth_password`)

// runLine returns all that a command line prints, and its error.
func runLine(t *testing.T, line string) string {
	var said strings.Builder
	cmd := newRootCommand()
	cmd.SetOut(&said)
	cmd.SetErr(&said)
	cmd.SetArgs(strings.Fields(line))
	err := cmd.ExecuteContext(t.Context())
	return fmt.Sprint(said.String(), err)
}

func TestWithFlagsAloneNotesAndFailuresNameFlags(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	const nfdump = " --community c --target 127.0.0.1:1161 --collector udp://127.0.0.1:2055 --for nfdump"
	run := fmt.Sprintf("run --community c --listen 127.0.0.1:0 --collector file://%s/out.ipfix", t.TempDir())
	for line, want := range map[string]string{
		"check" + nfdump:                "unless it has --keep-source",
		"check --roles ingest" + nfdump: "--roles: fewer than all need --config FILE",
		"recipe" + nfdump:               "note: --for: nfdump stores only flows, so it gets nothing: set --flows",
		run + " --data-dir " + t.TempDir() + " --http " + taken.Addr().String(): "--http: ",
		run + " --http= --data-dir " + testenv.File(t, "plain", nil):            "--data-dir: ",
		"probe 127.0.0.1:1161 --user ops --auth-password 12345678":              "--auth-password is given",
		"probe 127.0.0.1:1161 --user ops --snmp-version 2c":                     "--snmp-version: ",
	} {
		if said := runLine(t, line); !strings.Contains(said, want) || citesKey.MatchString(said) {
			t.Errorf("%s said %s", line, said)
		}
	}
	const path = "opening /tmp/traps.listen and my-data_dir"
	testenv.Equal(t, flagTerms(runFlagOf).text(path), path)
}

func TestEveryCommandWithTheFlagsOfRunTakesItsFileAsAnArgument(t *testing.T) {
	file := testenv.File(t, "mediator.yaml", []byte("http: {listen: ''}\nnode: [1]"))
	for _, command := range []string{"check ", "run ", "recipe "} {
		testenv.Contains(t, runLine(t, command+file), "mediator.yaml:2: node")
	}
}
