//go:build integration

package e2e

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/test/harness"
)

func TestAnOutsideValidatorAgreesWithTheSchema(t *testing.T) {
	t.Parallel()
	schema, err := exec.Command(harness.Binary(t), "schema").Output()
	if err != nil {
		t.Fatal(err)
	}
	validate := func(text string) ([]byte, error) {
		// Debian's own Python is the one that has Debian's modules.
		cmd := exec.Command("/usr/bin/python3", "-c", "import json, jsonschema, sys, yaml; jsonschema.validate(yaml.safe_load(sys.argv[1]), json.load(sys.stdin))", text)
		cmd.Stdin = strings.NewReader(string(schema))
		return cmd.CombinedOutput()
	}
	for name, example := range configurationExamples(t) {
		if output, err := validate(example); err != nil {
			t.Errorf("%s: %s", name, output)
		}
	}
	for _, wrong := range []string{"tagets: []", "bus: {partitions: 0}", "collectors: [{form: rows}]", "profiles: {p: {interval: 60}}"} {
		if output, _ := validate(wrong); !strings.Contains(string(output), "ValidationError") {
			t.Errorf("%s passed: %s", wrong, output)
		}
	}
}
