//go:build integration

package deploy

import (
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

const (
	version = "v1.2.3-test.1"
	archive = "mibflow_1.2.3-test.1_linux_" + runtime.GOARCH
	deb     = "mibflow_1.2.3-test.1_" + runtime.GOARCH + ".deb"
)

// TestRelease builds one release, and runs it in each way that it is shipped.
func TestRelease(t *testing.T) {
	t.Parallel()
	dist, unpacked := t.TempDir(), t.TempDir()
	run(t, root+"/scripts/release", "-o", dist, version, "linux/"+runtime.GOARCH)
	run(t, "tar", "-xf", filepath.Join(dist, archive+".tar.gz"), "-C", unpacked)
	binary := filepath.Join(unpacked, archive, "mediator")

	images := buildImages(t, binary)
	// The first two mostly wait, and the last mostly compiles.
	t.Run("chart/split", func(t *testing.T) {
		t.Parallel()
		testNoTrapIsLost(t, images)
	})
	t.Run("others", func(t *testing.T) {
		t.Parallel()
		t.Run("archive", func(t *testing.T) { testArchive(t, dist, binary) })
		t.Run("deb", func(t *testing.T) { testPackage(t, filepath.Join(dist, deb)) })
		t.Run("image", func(t *testing.T) { testImage(t, images) })
		t.Run("compose", func(t *testing.T) { testCompose(t, images) })
		t.Run("one-pod", func(t *testing.T) { testOnePod(t, render(t, "one-pod"), images) })
		t.Run("chart/one-pod", func(t *testing.T) { testOnePod(t, install(t, oneCollector), images) })
		t.Run("scaled", func(t *testing.T) { testScaled(t, images) })
		t.Run("chart/external", func(t *testing.T) { testExternalNATS(t, images) })
	})
	t.Run("platforms", func(t *testing.T) {
		t.Parallel()
		testPlatforms(t, images)
	})
}

func testArchive(t *testing.T, dist, binary string) {
	var want string
	for _, name := range []string{archive + ".tar.gz", deb} {
		want += fmt.Sprintf("%x  %s\n", sha256.Sum256([]byte(read(t, dist, name))), name)
	}
	if got := read(t, dist, "SHA256SUMS"); got != want {
		t.Errorf("SHA256SUMS is\n%swant\n%s", got, want)
	}
	if got := run(t, binary, "version"); !strings.HasPrefix(got, "mediator "+version+" ") {
		t.Errorf("the version is %q", got)
	}
	program, err := elf.Open(binary)
	must(t, err)
	defer program.Close()
	if slices.ContainsFunc(program.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Error("the binary needs a dynamic loader")
	}
}

func TestScriptsRefuseMistakes(t *testing.T) {
	for _, c := range []struct {
		words []string
		want  string
	}{
		{[]string{root + "/scripts/release"}, "usage:"},
		{[]string{root + "/scripts/release", "1.2"}, "usage:"},
		{[]string{root + "/scripts/release", "v1.2.3", "windows/amd64"}, "usage:"},
		{[]string{root + "/scripts/image"}, "usage:"},
		{[]string{root + "/scripts/image", "v1.2.3", "linux/amd64"}, "usage:"},
		{[]string{root + "/deploy/k8s/apply"}, "usage:"},
		{[]string{root + "/deploy/k8s/make-secrets"}, "usage:"},
		{[]string{"MEDIATOR_COMMUNITY=", root + "/deploy/k8s/make-secrets", "scaled"}, "MEDIATOR_COMMUNITY"},
		{[]string{"MEDIATOR_COMMUNITY=", root + "/deploy/compose/make-secrets"}, "MEDIATOR_COMMUNITY"},
	} {
		if output, err := try(c.words...); err == nil || output != "" || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v printed %q, with the error %v", c.words, output, err)
		}
	}
}
