//go:build integration

package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/test/harness"
)

const (
	conffile = "/etc/mediator/mediator.yaml"
	unitFile = "/usr/lib/systemd/system/mediator.service"
)

// system is a scratch root that dpkg installs into.
type system string

func newSystem(t *testing.T) system {
	dir := t.TempDir()
	must(t, os.Chmod(dir, 0o755))
	write(t, dir+"/var/lib/dpkg/status", "", 0o644)
	write(t, dir+"/etc/passwd", "root:x:0:0::/root:/bin/sh\n", 0o644)
	write(t, dir+"/etc/group", "root:x:0:\n", 0o644)
	return system(dir)
}

// dpkg runs the package's scripts with this machine's tools and DPKG_ROOT, because the root has none of its own.
func (s system) dpkg(t *testing.T, args ...string) {
	t.Helper()
	run(t, append([]string{"dpkg", "--root", string(s), "--log", s.path("/dpkg.log"), "--force-script-chrootless", "--force-depends"}, args...)...)
}

func (s system) path(name string) string { return filepath.Join(string(s), name) }

func (s system) has(name string) bool {
	_, err := os.Lstat(s.path(name))
	return err == nil
}

// setting returns the values that the installed unit gives a key.
func (s system) setting(t *testing.T, key string) (values []string) {
	t.Helper()
	for _, match := range regexp.MustCompile(`(?m)^`+key+`=(.*)$`).FindAllStringSubmatch(read(t, s.path(unitFile)), -1) {
		values = append(values, match[1])
	}
	if values == nil {
		t.Fatalf("the unit has no %s", key)
	}
	return values
}

func (s system) user(t *testing.T) *syscall.Credential {
	t.Helper()
	entry := regexp.MustCompile(`(?m)^` + s.setting(t, "User")[0] + `:x:(\d+):(\d+):`).FindStringSubmatch(read(t, s.path("/etc/passwd")))
	if entry == nil || entry[1] == "0" {
		t.Fatalf("the service's user is %v", entry)
	}
	uid, _ := strconv.Atoi(entry[1])
	gid, _ := strconv.Atoi(entry[2])
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}

// command runs a line of the unit in the root, with the unit's user, folder and capability.
func (s system) command(t *testing.T, line string) *exec.Cmd {
	words := strings.Fields(line)
	cmd := &exec.Cmd{Path: words[0], Args: words, Dir: s.setting(t, "WorkingDirectory")[0], Env: []string{}}
	cmd.SysProcAttr = &syscall.SysProcAttr{Chroot: string(s), Credential: s.user(t)}
	if s.setting(t, "AmbientCapabilities")[0] == "CAP_NET_BIND_SERVICE" {
		cmd.SysProcAttr.AmbientCaps = []uintptr{unix.CAP_NET_BIND_SERVICE}
	}
	return cmd
}

func testPackage(t *testing.T, deb string) {
	s := newSystem(t)
	s.dpkg(t, "--install", deb)
	run(t, "dpkg", "--compare-versions", run(t, "dpkg-deb", "--field", deb, "Version"), "lt", "1.2.3")
	run(t, s.path("/usr/bin/mediator"), "check", "--config", s.path(conffile))
	for _, file := range []string{"bash-completion/completions/mediator", "zsh/vendor-completions/_mediator", "fish/vendor_completions.d/mediator.fish"} {
		if !strings.Contains(read(t, s.path("/usr/share/"+file)), "__complete") {
			t.Errorf("%s is no completion script", file)
		}
	}
	if manual := strings.TrimPrefix(s.setting(t, "Documentation")[0], "file:"); !s.has(manual) {
		t.Errorf("%s is missing", manual)
	}
	if mode := run(t, "stat", "--format=%a", s.path("/etc/mediator")); mode != "2750" {
		t.Errorf("the folder of the secrets has the mode %s", mode)
	}
	t.Run("unit", func(t *testing.T) { testUnit(t, s) })
	t.Run("service", func(t *testing.T) { testService(t, s) })

	edited := read(t, s.path(conffile)) + "# edited\n"
	write(t, s.path(conffile), edited, 0o644)
	write(t, s.path("/var/lib/mediator/backlog"), "", 0o644)
	s.dpkg(t, "--install", deb)
	s.dpkg(t, "--remove", "mibflow")
	if read(t, s.path(conffile)) != edited || !s.has("/var/lib/mediator/backlog") || s.has("/usr/bin/mediator") {
		t.Error("an upgrade and a removal must keep the configuration and the data, and nothing else")
	}
	if s.dpkg(t, "--purge", "mibflow"); s.has(conffile) || s.has("/var/lib/mediator") {
		t.Error("a purge left the configuration or the data")
	}
}

func testUnit(t *testing.T, s system) {
	// Stand-ins for what the package depends on.
	write(t, s.path("/bin/kill"), "", 0o755)
	write(t, s.path("/etc/systemd/system/sysinit.target"), "[Unit]\nDefaultDependencies=no\n", 0o644)
	// An unknown key or a bad value is only a warning, so there must be no output at all.
	if output, err := exec.Command("systemd-analyze", "verify", "--man=no", "--root", string(s), "mediator.service").CombinedOutput(); err != nil || len(output) > 0 {
		t.Errorf("systemd-analyze verify: %v\n%s", err, output)
	}
	report := run(t, "systemd-analyze", "security", "--offline=yes", "--threshold=20", "--root", string(s), "mediator.service")
	t.Log(report[strings.LastIndexByte(report, '\n')+1:])
}

// testService does what the manual says, with the examples in the shipped file, on port 162.
func testService(t *testing.T, s system) {
	// The thread ends with the test. What it starts and opens is in its new network namespace.
	runtime.LockOSThread()
	must(t, unix.Unshare(unix.CLONE_NEWNET))
	run(t, "ip", "link", "set", "lo", "up")
	collector := harness.Collect(t, "tcp://127.0.0.1:4739")

	settings := regexp.MustCompile(`(?m)^#([a-z]|  )`).ReplaceAllString(read(t, s.path(conffile)), "$1")
	write(t, s.path(conffile), replace(t, settings, "192.0.2.1", "127.0.0.1"), 0o644)
	write(t, s.path("/etc/mediator/community"), community+"\n", 0o640)
	state, user := s.path("/var/lib/"+s.setting(t, "StateDirectory")[0]), s.user(t)
	must(t, os.Mkdir(state, 0o750))
	must(t, os.Chown(state, int(user.Uid), int(user.Gid)))

	powerless := s.command(t, s.setting(t, "ExecStart")[0])
	powerless.SysProcAttr.AmbientCaps = nil
	refused := harness.Launch(t, powerless)
	refused.Await("permission denied")
	refused.Wait()

	service := harness.Launch(t, s.command(t, s.setting(t, "ExecStart")[0]))
	service.Await("running")
	sendTrap(t, "127.0.0.1:162", community, 7)
	collector.Await(1, linkDown(7))

	reload := s.setting(t, "ExecReload")
	if output, err := s.command(t, reload[0]).CombinedOutput(); err != nil {
		t.Errorf("%s: %v\n%s", reload[0], err, output)
	}
	run(t, strings.Fields(replace(t, reload[1], "$MAINPID", strconv.Itoa(service.PID())))...)
	service.Await("reloaded the configuration")
	service.Stop()
}
