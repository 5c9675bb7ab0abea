//go:build integration

package release

import (
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// changedOnPurpose lists the functions and fields whose types may differ from a
// release's. An entry counts only if the released type names an internal one.
var changedOnPurpose = []string{
	"contexts.Community",
	"contexts.Discover",
	"ingest.(*Probe).Poll",
	"ingest.(*Probe).Walk",
	"ingest.ProbedContext.Community",
}

func TestExportedNamesStillCompile(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r *release) {
		for _, change := range breakingChanges(t, r.source, checkout, changedOnPurpose) {
			t.Error(change)
		}
	})
}

func TestBreakingChangesAreFound(t *testing.T) {
	t.Parallel()
	module := func(api string) string {
		dir := t.TempDir()
		for name, content := range map[string]string{
			"go.mod":                    "module example.com/m\ngo 1.26\n",
			"internal/hidden/hidden.go": "package hidden\ntype T struct{}\n",
			"api/api.go":                "package api\nimport \"example.com/m/internal/hidden\"\n" + api,
		} {
			file := filepath.Join(dir, name)
			must(t, os.MkdirAll(filepath.Dir(file), 0o700))
			must(t, os.WriteFile(file, []byte(content), 0o600))
		}
		return dir
	}
	released := module(`
		type S struct{ Field int }
		func (*S) Listed(hidden.T) {}
		func Kept() {}
		func Listed(hidden.T) {}
		func ListedAndRemoved(hidden.T) {}
		func ListedButCallable(int) {}
		func Unlisted(hidden.T) {}`)
	today := module(`
		type S struct{}
		func (*S) Listed() {}
		func Added() {}
		func Kept() {}
		func Listed() {}
		func ListedButCallable(hidden.T) {}
		func Unlisted() {}`)
	listed := []string{"api.(*S).Listed", "api.Listed", "api.ListedAndRemoved", "api.ListedButCallable"}

	var got []string
	for _, change := range breakingChanges(t, released, today, listed) {
		name, _, _ := strings.Cut(change, ":")
		got = append(got, name)
	}
	slices.Sort(got)
	if want := []string{"api.ListedAndRemoved", "api.ListedButCallable", "api.S.Field", "api.Unlisted"}; !slices.Equal(got, want) {
		t.Errorf("found %q, want %q", got, want)
	}
}

// breakingChanges compares the modules in two folders, and returns apidiff's
// incompatible changes, less those that are excused.
func breakingChanges(t *testing.T, released, today string, listed []string) (changes []string) {
	t.Helper()
	apidiff, err := exec.LookPath("apidiff")
	if err != nil {
		t.Fatalf("%v: run .ci/install, and put .bin on the PATH", err)
	}
	exported := filepath.Join(t.TempDir(), "exported")
	for _, pkg := range publicPackages(t, released) {
		output(t, released, apidiff, "-w", exported, pkg)
		for line := range strings.Lines(output(t, today, apidiff, "-incompatible", exported, pkg)) {
			change := path.Base(pkg) + "." + strings.TrimSpace(strings.TrimPrefix(line, "- "))
			if !excused(change, listed) {
				changes = append(changes, change)
			}
		}
	}
	return changes
}

var changedType = regexp.MustCompile(`^(\S+): changed from (.*?) to `)

// excused reports whether a change is to a listed name whose released type
// no outside program could spell.
func excused(change string, listed []string) bool {
	match := changedType.FindStringSubmatch(change)
	return match != nil && slices.Contains(listed, match[1]) && strings.Contains(match[2], "/internal/")
}

var notPublic = regexp.MustCompile(`/(internal|test)(/|$)`)

// publicPackages lists the packages of a module that are meant for other modules.
func publicPackages(t *testing.T, dir string) []string {
	t.Helper()
	libraries := output(t, dir, "go", "list", "-f", `{{if ne .Name "main"}}{{.ImportPath}}{{end}}`, "./...")
	packages := slices.DeleteFunc(strings.Fields(libraries), notPublic.MatchString)
	if len(packages) == 0 {
		t.Fatalf("%s has no public package", dir)
	}
	return packages
}
