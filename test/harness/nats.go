package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// NATSPackage is the server's main package, at the version that the mediator embeds.
const NATSPackage = "github.com/nats-io/nats-server/v2"

// NATS starts one JetStream server that syncs every write, and returns its URL.
func NATS(t testing.TB) (server *Process, url string) {
	t.Helper()
	dir, address := t.TempDir(), fmt.Sprint("127.0.0.1:", FreePort(t))
	file := filepath.Join(dir, "nats.conf")
	if err := os.WriteFile(file, fmt.Appendf(nil, "listen: %s\njetstream { store_dir: %q, sync_interval: always }\n", address, dir), 0o600); err != nil {
		t.Fatal(err)
	}
	server = Launch(t, exec.Command(Program(t, NATSPackage), "--config", file))
	server.Await("Server is ready")
	return server, "nats://" + address
}
