// Package harness drives the built mediator binary over real sockets, for tests
// and benchmarks.
package harness

import (
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

// Build builds a package of this module, or one that it requires, and returns
// the program's path in dir. It reuses what go test has compiled.
func Build(dir, pkg string) (string, error) {
	testenv.DependOnSources()
	path := filepath.Join(dir, filepath.Base(pkg))
	if output, err := exec.Command("go", "build", "-buildvcs=false", "-o", path, pkg).CombinedOutput(); err != nil {
		return "", fmt.Errorf("building %s: %w\n%s", pkg, err, output)
	}
	return path, nil
}

// MediatorPackage is the product's main package.
const MediatorPackage = "github.com/mibflow/mibflow/cmd/mediator"

// programs holds what this test process has built.
var programs struct {
	sync.Mutex
	dir   string
	paths map[string]string
}

// Main is the TestMain of a package that uses Program or Start.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "mediator-test-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	programs.dir, programs.paths = dir, map[string]string{}
	// These tests wait about as long as they compute, so by default a small machine runs more than one a core.
	_ = flag.Set("test.parallel", strconv.Itoa(max(runtime.GOMAXPROCS(0), 4))) // it is a number, and the command line is read later
	m.Run()
}

// Program builds a package once for all tests.
func Program(t testing.TB, pkg string) string {
	t.Helper()
	programs.Lock()
	defer programs.Unlock()
	if programs.paths[pkg] == "" {
		path, err := Build(programs.dir, pkg)
		if err != nil {
			t.Fatal(err)
		}
		programs.paths[pkg] = path
	}
	return programs.paths[pkg]
}

// Binary returns the built mediator, or the one that MEDIATOR_BINARY names, which
// shows whether a test fails on another commit.
func Binary(t testing.TB) string {
	t.Helper()
	path := os.Getenv("MEDIATOR_BINARY")
	if path == "" {
		return Program(t, MediatorPackage)
	}
	// Tests run in their package's folder, and start the mediator in yet another.
	if !filepath.IsAbs(path) {
		t.Fatalf("MEDIATOR_BINARY is %q: give an absolute path", path)
	}
	return path
}

// FreePort returns a loopback port that is free for both TCP and UDP. It is below
// the range from which the kernel hands out ports, so no other socket takes it by chance.
func FreePort(t testing.TB) int {
	t.Helper()
	ports.Lock()
	defer ports.Unlock()
	const first, count = 10000, 20000
	for range count {
		ports.next++
		address := fmt.Sprintf("127.0.0.1:%d", first+(os.Getpid()*499+ports.next)%count)
		stream, err := net.Listen("tcp", address)
		if err != nil {
			continue
		}
		packets, err := net.ListenPacket("udp", address)
		if stream.Close(); err == nil {
			packets.Close()
			return stream.Addr().(*net.TCPAddr).Port
		}
	}
	t.Fatal("no loopback port is free")
	return 0
}

var ports struct {
	sync.Mutex
	next int
}
