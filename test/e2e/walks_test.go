//go:build integration

package e2e

import (
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// computed stands for a value that snmpsimd makes anew for each request.
const computed = "any value"

// recordedCells reads a .snmprec file without the product's reader. It returns each
// value of a known table as collect writes it, and the entries of those tables.
func recordedCells(t *testing.T, recording string) (cells map[string]string, entries []string) {
	cells = map[string]string{}
	for line := range strings.Lines(recording) {
		fields := strings.SplitN(strings.TrimSpace(line), "|", 3)
		if len(fields) < 3 || strings.HasPrefix(line, "#") {
			continue
		}
		object := mib.Builtin().Lookup(oid.MustParse(fields[0]))
		if object != nil && object.Kind == mib.Column {
			object = object.Row
		}
		if object == nil || object.Kind != mib.Row {
			continue
		}
		switch value := fields[2]; fields[1] {
		case "4":
			cells[fields[0]] = hex.EncodeToString([]byte(value))
		case "4:writecache": // its value until something sets another
			cells[fields[0]] = hex.EncodeToString([]byte(strings.TrimPrefix(value, "value=")))
		case "64x":
			a, _ := hex.DecodeString(value)
			cells[fields[0]] = fmt.Sprintf("%d.%d.%d.%d", a[0], a[1], a[2], a[3])
		case "2", "4x", "6", "65", "66", "67", "70":
			cells[fields[0]] = strings.ToLower(value)
		case "2:numeric":
			cells[fields[0]] = computed
		default:
			t.Fatalf("can't tell what this stands for: %s", line)
		}
		if !slices.Contains(entries, object.OID.String()) {
			entries = append(entries, object.OID.String())
		}
	}
	return cells, entries
}

// startSnmpsimd serves a recording under pollCommunity, and returns its address.
func startSnmpsimd(t *testing.T, recording []byte) string {
	dir, err := os.MkdirTemp("", "snmpsim-") // not the test's own, which snmpsimd could not enter once it has left root
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	if err := errors.Join(os.Chmod(dir, 0o777), os.WriteFile(filepath.Join(dir, pollCommunity+".snmprec"), recording, 0o644)); err != nil {
		t.Fatal(err)
	}
	address := fmt.Sprint("127.0.0.1:", harness.FreePort(t))
	args := []string{"--v2c-arch", "--data-dir=" + dir, "--cache-dir=" + dir, "--agent-udpv4-endpoint=" + address, "--logging-method=stderr"}
	if os.Getuid() == 0 {
		args = append(args, "--process-user=nobody", "--process-group=nogroup")
	}
	harness.Launch(t, testenv.Command(t, "snmpsimd", args...)).Await("Listening at UDP")
	return address
}

// isCommunityCell matches snmpCommunityName, APC's communityString and entLogicalCommunity, which are never exported.
func isCommunityCell(name, value string) bool {
	return strings.HasPrefix(name, "1.3.6.1.6.3.18.1.1.1.2.") || strings.HasPrefix(name, "1.3.6.1.4.1.318.2.1.2.1.3.") ||
		(strings.HasPrefix(name, "1.3.6.1.2.1.47.1.2.1.1.4.") && value != "")
}

func TestEveryRecordedValueComesOutOfCollect(t *testing.T) {
	t.Parallel()
	files, _ := filepath.Glob(testenv.Corpus(t, "data", "walks", "*.snmprec")) // the pattern is sound
	if len(files) == 0 {
		t.Fatal("the corpus has no walk")
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			t.Parallel()
			recording, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			cells, entries := recordedCells(t, string(recording))
			url := fmt.Sprint("tcp://127.0.0.1:", harness.FreePort(t))
			collector := harness.Launch(t, exec.Command(harness.Binary(t), "collect", "--json", url))
			collector.Await("listening on")
			m := harness.Start(t, exportTo(url)+patientPolling+pollCredentials+fmt.Sprintf(
				"profiles: {all: {interval: 8760h, objects: [%s]}}\ntargets: [{address: '%s', profiles: [all]}]", strings.Join(entries, ", "), startSnmpsimd(t, recording)))
			m.AwaitMetric(1, "polls_total")
			if m.Metric("poll_faults_total") > 0 {
				t.Error("the poll had faults")
			}
			communities, moving := 0, 0
			for name, value := range cells {
				if isCommunityCell(name, value) {
					communities++
					delete(cells, name)
				} else if value == computed {
					moving++
				}
			}
			m.Stop()
			var values map[string]collect.Value
			var missing []string
			defer func() {
				t.Logf("%d of %d values in %d tables (%d computed by snmpsimd); %d communities withheld", len(cells)-len(missing), len(cells), len(entries), moving, communities)
			}()
			defer func() {
				if len(missing) > 0 {
					t.Errorf("these are missing or wrong: %q", missing[:min(len(missing), 10)])
				}
			}()
			testenv.Eventually(t, "every value", func() bool {
				_, out, _ := strings.Cut(collector.Output(), "\n")
				values, missing = exportedValues(decodeJSONLines(t, out[:strings.LastIndexByte(out, '\n')+1])), nil
				for name, want := range cells {
					if got, found := values[name]; !found || (got.Value != want && want != computed) {
						missing = append(missing, fmt.Sprintf("%s is %s, want %s", name, got.Value, want))
					}
				}
				return len(missing) == 0
			})
			if strings.Contains(collector.Output(), "snmpCommunityName") {
				t.Error("a community was exported")
			}
		})
	}
}
