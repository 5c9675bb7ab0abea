//go:build integration

// Package release holds today's code to what earlier releases promised: their Go
// API, commands, configuration keys, metrics and stored data. It builds each
// release from the repository's history, so it needs a full clone.
package release

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// releases lists every released commit, oldest first.
var releases = []*release{
	{commit: "788b5d23a77e9b64b5f8bb923e92afc632c0fc4b"},
}

// checkout is the root of today's source.
const checkout = "../.."

// release is a commit, extracted and built when a test first asks for it.
type release struct {
	commit string

	source, binary string
	once           sync.Once
	err            error
}

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "mediator-releases-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	for _, r := range releases {
		r.source = filepath.Join(dir, r.commit)
		r.binary = filepath.Join(r.source, "mediator")
	}
	harness.Main(m)
}

// forEachRelease runs a test once for every release, all in parallel.
func forEachRelease(t *testing.T, test func(*testing.T, *release)) {
	t.Parallel()
	testenv.Tool(t, "git")
	testenv.Tool(t, "tar")
	for _, r := range releases {
		t.Run(r.commit[:7], func(t *testing.T) {
			t.Parallel()
			r.once.Do(func() { r.err = r.build() })
			must(t, r.err)
			test(t, r)
		})
	}
}

func (r *release) build() error {
	archive := r.source + ".tar"
	if _, err := run(checkout, "git", "archive", "--prefix", r.commit+"/", "--output", archive, r.commit); err != nil {
		return fmt.Errorf("the release %s must be in this clone; in a shallow one, run git fetch --unshallow: %w", r.commit, err)
	}
	if _, err := run(filepath.Dir(r.source), "tar", "-xf", archive); err != nil {
		return err
	}
	// These are harness.Build's flags, so both builds share the compiled dependencies.
	_, err := run(r.source, "go", "build", "-buildvcs=false", "-o", r.binary, harness.MediatorPackage)
	return err
}

// run returns the standard output of a program that runs in dir.
func run(dir, program string, args ...string) (string, error) {
	var complaints strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = dir, &complaints
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", cmd, err, &complaints)
	}
	return string(out), nil
}

// output is run for a program that must succeed.
func output(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	out, err := run(dir, program, args...)
	must(t, err)
	return out
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
