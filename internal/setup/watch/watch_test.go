package watch

import (
	"os"
	"path/filepath"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestChangesAreSeen(t *testing.T) {
	for name, change := range map[string]func(dir string) error{
		"a write":                   func(dir string) error { return os.WriteFile(dir+"/one/file", []byte("longer"), 0o600) },
		"a removal":                 func(dir string) error { return os.Remove(dir + "/file") },
		"a new file in a subfolder": func(dir string) error { return os.WriteFile(dir+"/mibs/vendor/new", nil, 0o600) },
		"a file that was missing":   func(dir string) error { return os.WriteFile(dir+"/missing", nil, 0o600) },
		"a Kubernetes volume's swap to a file of the same size": func(dir string) error {
			if err := os.Symlink("two", dir+"/..next"); err != nil {
				return err
			}
			return os.Rename(dir+"/..next", dir+"/..data")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			for _, folder := range []string{"one", "two", "mibs/vendor"} {
				must(t, os.MkdirAll(filepath.Join(dir, folder), 0o700))
				must(t, os.WriteFile(filepath.Join(dir, folder, "file"), []byte(folder), 0o600))
			}
			must(t, os.Symlink("one", dir+"/..data"))
			must(t, os.Symlink("..data/file", dir+"/file"))
			must(t, os.Symlink("..", dir+"/mibs/vendor/loop"))
			files := New([]string{dir + "/file", dir + "/mibs", dir + "/missing"})
			if files.Changed() {
				t.Fatal("a change before any was made")
			}
			if must(t, change(dir)); !files.Changed() {
				t.Fatal("the change was not seen")
			}
		})
	}
}
