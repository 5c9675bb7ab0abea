//go:build integration

package deploy

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/test/harness"
)

// TestGoInstall installs the last commit as a user would. It fails on a replace
// directive, or on a file that a module may not hold or that was never committed.
func TestGoInstall(t *testing.T) {
	dir, commit := t.TempDir(), run(t, "git", "-C", root, "rev-parse", "HEAD")
	write(t, dir+"/gitconfig", fmt.Sprintf("[url %q]\ninsteadOf = https://github.com/mibflow/mibflow\n", "file://"+absolute(t, root)), 0o644)
	// A module cache of its own keeps this unpublished version out of the real one, which serves the dependencies.
	proxies := "file://" + run(t, "go", "env", "GOMODCACHE") + "/cache/download," + run(t, "go", "env", "GOPROXY")
	run(t, "GIT_CONFIG_GLOBAL="+dir+"/gitconfig", "GIT_ALLOW_PROTOCOL=file", "GOPRIVATE=github.com/mibflow", "GOSUMDB=off",
		"GOPROXY="+proxies, "GOMODCACHE="+dir+"/modules", "GOBIN="+dir, "CGO_ENABLED=0",
		"go", "-C", dir, "install", "-modcacherw", "-trimpath", harness.MediatorPackage+"@"+commit)

	if got := run(t, dir+"/mediator", "version"); !strings.HasPrefix(got, "mediator v") {
		t.Errorf("the version is %q", got)
	}
	collector := harness.Collect(t, "tcp://127.0.0.1:0")
	cmd := exec.Command(dir+"/mediator", "run", "--community", community, "--listen", "udp://127.0.0.1:0", "--http", "127.0.0.1:0", "--collector", collector.URL)
	cmd.Dir = t.TempDir()
	mediator := harness.Launch(t, cmd)
	mediator.Await("running")
	sendTrap(t, mediator.Await(`receiving traps.*udp://([^"]+)"`), community, 7)
	collector.Await(1, linkDown(7))
	mediator.Stop()
}
