package main

import (
	"fmt"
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
		"--target 192.0.2.1 --keep-source --mibs /no/such/place": "--mibs: ",
	} {
		cmd := newCheckCommand()
		cmd.SilenceUsage, cmd.SilenceErrors = true, true
		cmd.SetArgs(strings.Fields(valid + flags))
		if err := cmd.Execute(); err == nil || !strings.Contains(err.Error(), want) || regexp.MustCompile(`s\[\d|traps\.|flows\.`).MatchString(err.Error()) {
			t.Errorf("%s gave %v", flags, err)
		}
	}
}

func TestRunTakesItsFileAsCheckDoes(t *testing.T) {
	cmd := newRunCommand()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetArgs([]string{testenv.File(t, "mediator.yaml", []byte("http: {listen: ''}\nnode: [1]"))})
	testenv.Contains(t, fmt.Sprint(cmd.ExecuteContext(t.Context())), "mediator.yaml:2: node")
}
