//go:build integration

package release

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/test/harness"
)

const enterprise = "32473"

func TestMappingFileKeepsItsNumbers(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		today := harness.Binary(t)
		file := filepath.Join(t.TempDir(), "elements.txt")
		add := func(binary string, args ...string) string {
			output(t, ".", binary, append([]string{"mapping", "add", file}, args...)...)
			text, err := os.ReadFile(file)
			must(t, err)
			return string(text)
		}

		// In this order, the numbers are not those that linkDown gets in a new file.
		released := add(r.binary, "--enterprise", enterprise, "ifOperStatus", "ifDescr", "linkDown")
		want := mappedValues(t, r.binary, file)
		if got := mappedValues(t, today, file); !maps.Equal(got, want) {
			t.Errorf("the elements are %v, and the release gives %v", got, want)
		}

		extended := add(today, "linkDown", "sysName")
		added, kept := strings.CutPrefix(extended, released)
		line := regexp.MustCompile(`^(\d+) .* sysName\n$`).FindStringSubmatch(added)
		if !kept || line == nil || strings.Contains(released, "\n"+line[1]+" ") {
			t.Fatalf("want one more line, with a new number. The file\n%s\nbecame\n%s", released, extended)
		}
		want[enterprise+"/"+line[1]] = "core1"
		if got := mappedValues(t, today, file); !maps.Equal(got, want) {
			t.Errorf("with the extended file, the elements are %v, want %v", got, want)
		}
	})
}

// mappedValues returns the enterprise's elements in the export of a linkDown with a sysName.
func mappedValues(t *testing.T, binary, file string) map[string]string {
	t.Helper()
	collector := harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Prepare(t, fmt.Sprintf(`
credentials: {legacy: {community: %s}}
traps: {listen: "127.0.0.1:0", credentials: [legacy]}
collectors: [{url: %q, form: mapped, mapping_file: %q}]
`, communityText, collector.URL, file))
	m.Binary = binary
	m.Restart()
	defer m.Kill()

	linkDown := notify.LinkDown(7)
	linkDown.Varbinds = append(linkDown.Varbinds, simulate.Text(oid.MustParse("1.3.6.1.2.1.1.5.0"), "core1"))
	must(t, sender(t, m, polledDevice, community).Inform(t.Context(), linkDown))
	values := map[string]string{}
	for _, v := range collector.Await(1, nil)[0].Elements {
		if strings.HasPrefix(v.Element, enterprise+"/") {
			values[v.Element] = v.Value
		}
	}
	if len(values) < 4 {
		t.Fatalf("a linkDown has four mapped objects, and the export has %v", values)
	}
	return values
}
