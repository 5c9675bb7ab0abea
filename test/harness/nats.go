package harness

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

// NATSPackage is the server's main package, at the version that the mediator embeds.
const NATSPackage = "github.com/nats-io/nats-server/v2"

// Server is a JetStream server that syncs every write.
type Server struct {
	*Process
	// Store is its store_dir.
	Store string

	t    testing.TB
	line []string
}

// NATSOptions say which servers to start.
type NATSOptions struct {
	Program   string // by default, NATSPackage is built
	Servers   int    // more than one are a cluster
	JetStream string // more settings for the jetstream block
}

// NATS starts one server, and returns its URL.
func NATS(t testing.TB) (server *Process, url string) {
	t.Helper()
	servers, url := StartNATS(t, NATSOptions{})
	return servers[0].Process, url
}

// StartNATS starts servers on loopback, and returns their URLs as bus.url takes them.
func StartNATS(t testing.TB, o NATSOptions) (servers []*Server, url string) {
	t.Helper()
	if o.Program == "" {
		o.Program = Program(t, NATSPackage)
	}
	var urls, routes []string
	for range max(o.Servers, 1) {
		urls, routes = append(urls, fmt.Sprint("127.0.0.1:", FreePort(t))), append(routes, fmt.Sprint("127.0.0.1:", FreePort(t)))
	}
	for i, address := range urls {
		s := &Server{t: t, Store: t.TempDir()}
		text := fmt.Sprintf("server_name: n%d\nlisten: %s\njetstream { store_dir: %q, sync_interval: always\n%s\n}\n", i, address, s.Store, o.JetStream)
		if o.Servers > 1 {
			text += fmt.Sprintf("cluster { name: bus, listen: %s, routes: [nats://%s], ping_interval: 1s, ping_max: 3 }\n", routes[i], strings.Join(routes, ", nats://"))
		}
		s.line = []string{o.Program, "--config", testenv.File(t, "nats.conf", []byte(text))}
		if i == o.Servers/2+1 {
			// If two servers vote at once in its first election, 2.10 may leave one out of the cluster for good.
			servers[0].Await("metadata leader")
		}
		s.Start()
		servers = append(servers, s)
	}
	return servers, "nats://" + strings.Join(urls, ",nats://")
}

// Start starts a server that has stopped.
func (s *Server) Start() {
	s.t.Helper()
	s.Launch()
	s.Await("Server is ready")
}

// Launch is Start without the wait.
func (s *Server) Launch() { s.Process = Launch(s.t, exec.Command(s.line[0], s.line[1:]...)) }

// NewServer returns a server that this command line runs. It is not started.
func NewServer(t testing.TB, store string, line ...string) *Server {
	return &Server{t: t, Store: store, line: line}
}

// CopyStore replaces one folder by a copy of another, as a backup and a restore do.
func CopyStore(t testing.TB, to, from string) {
	t.Helper()
	if err := errors.Join(os.RemoveAll(to), os.CopyFS(to, os.DirFS(from))); err != nil {
		t.Fatal(err)
	}
}

// BackUp copies the servers' stores at one instant, and returns what restores them.
func BackUp(t testing.TB, servers []*Server) (restore func()) {
	dir := t.TempDir()
	for _, s := range servers {
		s.Signal(syscall.SIGSTOP)
		defer s.Signal(syscall.SIGCONT)
	}
	for i, s := range servers {
		s.AwaitPaused()
		CopyStore(t, filepath.Join(dir, fmt.Sprint(i)), s.Store)
	}
	return func() {
		for _, s := range servers {
			s.Kill()
		}
		for i, s := range servers {
			CopyStore(t, s.Store, filepath.Join(dir, fmt.Sprint(i)))
			s.Launch()
		}
	}
}
