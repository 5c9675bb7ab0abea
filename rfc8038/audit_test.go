//go:build integration

package rfc8038

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

// auditedValues lists OID=value for each record that ipfix-audit finds in a file.
func auditedValues(t *testing.T, path string) (records []string) {
	out, err := exec.Command(testenv.Tool(t, "python3"), testenv.Corpus(t, "tools", "ipfix-audit"), path).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for line := range bytes.Lines(out) {
		var r struct {
			Values map[string]json.RawMessage
			Rows   []struct{ Columns map[string]json.RawMessage }
		}
		if err := json.Unmarshal(line, &r); err != nil {
			t.Fatal(err)
		}
		groups := []map[string]json.RawMessage{r.Values}
		for _, row := range r.Rows {
			groups = append(groups, row.Columns)
		}
		var values []string
		for _, group := range groups {
			for object, value := range group {
				values = append(values, object+"="+strings.Trim(string(value), `"`))
			}
		}
		slices.Sort(values)
		records = append(records, strings.Join(values, " "))
	}
	return records
}

func TestAgreesWithAnIndependentDecoder(t *testing.T) {
	paths, err := filepath.Glob(testenv.Corpus(t, "data", "rfc8038", "*.ipfix"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no examples: %v", err)
	}
	paths = append(paths, "testdata/row-poll.ipfix", "testdata/indexed-poll.ipfix")
	for _, path := range paths {
		var got []string
		for _, r := range readFile(t, path) {
			var values []string
			for v := range r.Values() {
				if v.Element == "" {
					values = append(values, fmt.Sprintf("%s=%s", v.OID, v.Value))
				}
			}
			slices.Sort(values)
			got = append(got, strings.Join(values, " "))
		}
		testenv.Equal(t, strings.Join(got, "\n"), strings.Join(auditedValues(t, path), "\n"))
	}
}
