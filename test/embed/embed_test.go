// Package embed tests the public packages from a module of its own.
package embed

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

const module = "github.com/mibflow/mibflow"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// outsideModule requires what the checkout does, so that building it needs no network.
func outsideModule(t *testing.T) (dir string) {
	root, err := filepath.Abs("../..")
	must(t, err)
	testenv.DependOnSources()
	dir = t.TempDir()
	for _, path := range []string{root + "/go.mod", root + "/go.sum", "testdata/main.go"} {
		text, err := os.ReadFile(path)
		must(t, err)
		own := fmt.Appendf(nil, "module example.net/outside\nrequire %[1]s v0.0.0\nreplace %[1]s => %[2]q", module, root)
		must(t, os.WriteFile(filepath.Join(dir, filepath.Base(path)), bytes.Replace(text, []byte("module "+module), own, 1), 0o600))
	}
	return dir
}

func TestAnOutsideModuleEmbedsTheMediatorAndReadsItsRows(t *testing.T) {
	dir := outsideModule(t)
	if output, err := exec.Command("go", "-C", dir, "build", "-buildvcs=false", "-o", "outside").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	cmd := exec.Command("./outside")
	cmd.Dir = dir
	program := harness.Launch(t, cmd)
	sender, err := notify.Open(notify.Config{
		To: netip.MustParseAddrPort(program.Await(`send traps to <(.*)>`)), Credential: &snmp.Credential{Version: snmp.V2c, Community: secret.New("embedded")},
	})
	must(t, err)
	defer sender.Close()
	must(t, sender.Trap(notify.LinkDown(7)))
	if status := program.Wait(); status != 0 {
		t.Fatalf("exit status %d", status)
	}
	for _, want := range []string{"row: linkDown ifTable 7 1.3.6.1.2.1.2.2.1.8.7 down(2)\n", "exported: 1\n", `"level":"INFO","msg":"stopped"`} {
		if !strings.Contains(program.Output(), want) {
			t.Errorf("the output lacks %q", want)
		}
	}
}
