package e2e

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func awaitReadiness(t *testing.T, m *harness.Mediator, want int) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprint("/readyz to be ", want), func() bool {
		status, _ := m.Get("/readyz")
		return status == want
	})
}

func TestAStoppingNodeIsUnreadyAndStillReceives(t *testing.T) {
	t.Parallel()
	m, collector := trapStart(t, "127.0.0.1:0", "stop_delay: 1h")
	m.Signal(syscall.SIGTERM)
	awaitReadiness(t, m, http.StatusServiceUnavailable)
	conn := trapDial(t, m.Traps())
	conn.send(trapMessage(snmp.TrapV2, 1, ""))
	conn.ask(trapMessage(snmp.InformRequest, 2, ""))
	collector.Await(2, harness.Notifications)
	if status, _ := m.Get("/healthz"); status != http.StatusOK {
		t.Errorf("/healthz says %d", status)
	}
}

func TestTheStopDelayEnds(t *testing.T) {
	t.Parallel()
	const warning = "still arriving"
	configuration := trapConfig("file://rows.ipfix", "127.0.0.1:0")
	quiet := harness.Start(t, configuration, "--stop-delay", "100ms")
	if quiet.Stop(); strings.Contains(quiet.Output(), warning) {
		t.Error("it warns of traffic that there was not")
	}

	// A node without sockets has no traffic to wait for.
	harness.Start(t, exportTo("file://rows.ipfix"), "--stop-delay", "1h").Stop()
}

func TestProbesAreServedWhileTheFilesAreRead(t *testing.T) {
	t.Parallel()
	address := fmt.Sprint("127.0.0.1:", harness.FreePort(t))
	m := harness.Prepare(t, exportTo("file://rows.ipfix")+pollCredentials+"targets_file: slow.csv", "--http", address)
	// The targets are read in the same step as the MIBs, and only they may be a pipe, which takes as long as the test likes.
	pipe := filepath.Join(m.Dir, "slow.csv")
	trapMust(t, syscall.Mkfifo(pipe, 0o600))
	m.Launch()
	m.HTTP = "http://" + address
	testenv.Eventually(t, "the HTTP port", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	alive, _ := m.Get("/healthz")
	if ready, _ := m.Get("/readyz"); alive != http.StatusOK || ready != http.StatusServiceUnavailable {
		t.Fatalf("/healthz says %d, and /readyz %d", alive, ready)
	}
	trapMust(t, os.WriteFile(pipe, []byte("address\n127.0.0.1:9\n"), 0o600))
	awaitReadiness(t, m, http.StatusOK)
}
