//go:build integration

package sctp

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
)

// initScript lists each binary's tests before it runs them, so that the host
// knows which results to expect.
const initScript = `#!/busybox sh
/busybox mkdir -p /bin /proc /dev /tmp
/busybox --install -s /bin
export PATH=/bin HOME=/tmp
mount -t proc proc /proc
mount -t devtmpfs dev /dev
mount -t tmpfs tmp /tmp
for module in crc32c_generic libcrc32c udp_tunnel ip6_udp_tunnel sctp; do
	[ -f /$module.ko ] && insmod /$module.ko
done
ip link set lo up
for binary in /*.test; do
	echo "BEGIN $binary"
	$binary -test.list '^Test.*SCTP' | sed 's/^/EXPECT /'
	$binary -test.v -test.timeout 4m -test.run SCTP
	echo "END $binary $?"
done
poweroff -f
`

func TestOnARealKernel(t *testing.T) {
	qemu := testenv.Tool(t, "qemu-system-x86_64")
	kernel := strings.TrimSpace(run(t, exec.Command("./fetch-kernel")))
	packages := []string{"internal/ipfix/transport", "internal/collect", "egress"}

	files, err := filepath.Glob(filepath.Join(kernel, "*.ko"))
	if err != nil {
		t.Fatal(err)
	}
	files = append(files, filepath.Join(kernel, "busybox"))
	folder := t.TempDir()
	for _, p := range packages {
		binary := filepath.Join(folder, filepath.Base(p)+".test")
		build := exec.Command("go", "test", "-c", "-tags", "sctp", "-ldflags", "-s -w", "-o", binary, "../../"+p)
		build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS=linux", "GOARCH=amd64")
		run(t, build)
		if _, err := os.Stat(binary); err != nil {
			t.Errorf("%s has no tests", p)
			continue
		}
		files = append(files, binary)
	}
	initramfs := filepath.Join(folder, "initramfs")
	if err := os.WriteFile(initramfs, archive(t, files), 0o600); err != nil {
		t.Fatal(err)
	}

	ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
	defer cancel()
	console := run(t, exec.CommandContext(ctx, qemu, "-nographic", "-no-reboot", "-nic", "none", "-m", "1024",
		"-kernel", filepath.Join(kernel, "vmlinuz"), "-initrd", initramfs,
		"-append", "console=ttyS0 quiet loglevel=1 panic=-1 no_timer_check"))
	console = strings.ReplaceAll(console, "\r", "")
	for _, p := range packages {
		t.Run(filepath.Base(p), func(t *testing.T) { checkResults(t, console, filepath.Base(p)) })
	}
}

func checkResults(t *testing.T, console, name string) {
	part := regexp.MustCompile(`(?s)BEGIN /` + name + `\.test\n(.*)END /` + name + `\.test (\d+)`).FindStringSubmatch(console)
	if part == nil {
		t.Fatalf("the tests did not run to their end:\n%q", console)
	}
	output, status := part[1], part[2]
	t.Log(output)
	expected := regexp.MustCompile(`(?m)^EXPECT (Test\w+)$`).FindAllStringSubmatch(output, -1)
	if status != "0" || len(expected) == 0 || strings.Contains(output, "--- SKIP") {
		t.Errorf("want exit status 0, some tests and no skip; got status %s and %d tests", status, len(expected))
	}
	for _, test := range expected {
		if !strings.Contains(output, "--- PASS: "+test[1]+" ") {
			t.Errorf("%s did not pass", test[1])
		}
	}
}

func run(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

// archive returns an initramfs, in cpio's "newc" format, with the files at its root.
func archive(t *testing.T, paths []string) []byte {
	var b bytes.Buffer
	pad := func() { b.Write(make([]byte, -b.Len()&3)) }
	add := func(name string, content []byte) {
		const executable = 0o100755
		b.WriteString("070701")
		for _, field := range []int{b.Len(), executable, 0, 0, 1, 0, len(content), 0, 0, 0, 0, len(name) + 1, 0} {
			fmt.Fprintf(&b, "%08x", field)
		}
		b.WriteString(name + "\x00")
		pad()
		b.Write(content)
		pad()
	}
	add("init", []byte(initScript))
	for _, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		add(filepath.Base(path), content)
	}
	add("TRAILER!!!", nil)
	return b.Bytes()
}
