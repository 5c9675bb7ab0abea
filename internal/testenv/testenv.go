// Package testenv gives tests what lies outside the repository: the reference
// corpus and other projects' tools.
package testenv

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// Corpus returns a path below the folder that MEDIATOR_CORPUS names, and skips
// the test where the variable is not set.
func Corpus(t testing.TB, path ...string) string {
	t.Helper()
	root := os.Getenv("MEDIATOR_CORPUS")
	if root == "" {
		t.Skip("MEDIATOR_CORPUS is not set, so there is no reference corpus to test against")
	}
	return filepath.Join(append([]string{root}, path...)...)
}

// Tool returns the path of an installed program, and fails the test without it.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		t.Fatalf("this test needs %s, which .ci/run installs: %v", name, err)
	}
	return path
}

// Eventually waits until done reports true. Its deadline only ends a test that
// would otherwise hang, so it is long enough for a busy machine.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(90 * time.Second); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// DependOnSources is for a test that has the go command read the module. go test
// knows only of the files that a test opens itself, and would reuse an earlier result after a change.
func DependOnSources() {
	root, _ := os.Getwd()
	for ; root != filepath.Dir(root); root = filepath.Dir(root) {
		if _, err := os.Stat(filepath.Join(root, "cmd", "mediator")); err == nil {
			_ = fs.WalkDir(os.DirFS(root), ".", func(path string, _ fs.DirEntry, _ error) error {
				if path == ".git" {
					return fs.SkipDir
				}
				return nil
			})
			return
		}
	}
}
