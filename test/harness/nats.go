package harness

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
)

// NATSPackage is the server's main package, at the version that the mediator embeds.
const NATSPackage = "github.com/nats-io/nats-server/v2"

// Server is a JetStream server that syncs every write.
type Server struct {
	*Process
	// Store is its store_dir.
	Store string

	t       testing.TB
	line    []string
	monitor string // the address of a cluster member's monitoring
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
	// Now and then a new cluster of 2.10 elects no leader, or leaves a server out for good, with no client at all.
	for range 6 {
		servers, url = launchNATS(t, o)
		if len(servers) == 1 || formed(servers) {
			return servers, url
		}
		for _, s := range servers {
			s.Kill()
		}
	}
	t.Fatal("the NATS servers form no cluster")
	return nil, ""
}

// formed waits until every server has had a leader, and counted all the others, for a second.
func formed(servers []*Server) bool {
	whole := func(s *Server) bool {
		response, err := (&http.Client{Timeout: 5 * time.Second}).Get("http://" + s.monitor + "/jsz")
		if err != nil {
			return false
		}
		defer response.Body.Close()
		var state struct {
			Cluster struct {
				Leader string `json:"leader"`
				Size   int    `json:"cluster_size"`
			} `json:"meta_cluster"`
		}
		return json.NewDecoder(response.Body).Decode(&state) == nil && state.Cluster.Leader != "" && state.Cluster.Size == len(servers)
	}
	start := time.Now()
	for since := start; time.Since(start) < 15*time.Second; time.Sleep(100 * time.Millisecond) {
		if slices.ContainsFunc(servers, func(s *Server) bool { return !whole(s) }) {
			since = time.Now()
		} else if time.Since(since) > time.Second {
			return true
		}
	}
	return false
}

func launchNATS(t testing.TB, o NATSOptions) (servers []*Server, url string) {
	t.Helper()
	var urls, routes []string
	for range max(o.Servers, 1) {
		urls, routes = append(urls, fmt.Sprint("127.0.0.1:", FreePort(t))), append(routes, fmt.Sprint("127.0.0.1:", FreePort(t)))
	}
	for i, address := range urls {
		s := &Server{t: t, Store: t.TempDir()}
		text := fmt.Sprintf("server_name: n%d\nlisten: %s\njetstream { store_dir: %q, sync_interval: always\n%s\n}\n", i, address, s.Store, o.JetStream)
		if o.Servers > 1 {
			s.monitor = fmt.Sprint("127.0.0.1:", FreePort(t))
			text += "http: " + s.monitor + "\n"
			text += fmt.Sprintf("cluster { name: bus, listen: %s, routes: [nats://%s], ping_interval: 1s, ping_max: 3 }\n", routes[i], strings.Join(routes, ", nats://"))
		}
		s.line = []string{o.Program, "--config", testenv.File(t, "nats.conf", []byte(text))}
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
