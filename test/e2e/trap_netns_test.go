//go:build integration && linux

package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// trapNamespace is a network namespace without a name. It ends with its
// processes, so it can neither clash with another nor be left behind.
type trapNamespace struct {
	t   *testing.T
	pid int
}

func newTrapNamespace(t *testing.T) trapNamespace {
	t.Helper()
	holder := exec.Command("cat") // it waits on a pipe that closes with this process
	holder.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	_, err := holder.StdinPipe()
	trapMust(t, err)
	n := trapNamespace{t, harness.Launch(t, holder).PID()}
	n.ip("link set lo up")
	return n
}

func (n trapNamespace) file() string { return fmt.Sprintf("/proc/%d/ns/net", n.pid) }

func (n trapNamespace) wrapper() []string {
	return []string{testenv.Tool(n.t, "nsenter"), "--net=" + n.file()}
}

func (n trapNamespace) command(args ...string) *exec.Cmd {
	line := slices.Concat(n.wrapper(), args)
	return exec.Command(line[0], line[1:]...)
}

func (n trapNamespace) ip(commands ...string) {
	n.t.Helper()
	cmd := n.command(testenv.Tool(n.t, "ip"), "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	if output, err := cmd.CombinedOutput(); err != nil {
		n.t.Fatalf("ip %q: %v\n%s", commands, err, output)
	}
}

// connect joins two namespaces by a link that has the same name in both.
func (n trapNamespace) connect(link, address string, other trapNamespace, otherAddress string) {
	n.t.Helper()
	n.ip(fmt.Sprintf("link add %s type veth peer name %[1]s netns %d", link, other.pid), "address add "+address+" dev "+link, "link set "+link+" up")
	other.ip("address add "+otherAddress+" dev "+link, "link set "+link+" up")
}

// dial opens a connected socket inside the namespace.
func (n trapNamespace) dial(from netip.Addr, to netip.AddrPort) trapConn {
	n.t.Helper()
	namespace, err := os.Open(n.file())
	trapMust(n.t, err)
	defer namespace.Close()
	runtime.LockOSThread() // if the way back fails, the thread ends with the test
	home, err := os.Open("/proc/thread-self/ns/net")
	trapMust(n.t, err)
	defer home.Close()
	trapMust(n.t, unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET))
	conn, err := net.DialUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(from, 0)), net.UDPAddrFromAddrPort(to))
	trapMust(n.t, unix.Setns(int(home.Fd()), unix.CLONE_NEWNET))
	runtime.UnlockOSThread()
	trapMust(n.t, err)
	n.t.Cleanup(func() { conn.Close() })
	return trapConn{conn, n.t}
}

func TestInformsToAWildcardAreAnsweredFromTheAddressTheyWentTo(t *testing.T) {
	t.Parallel()
	host, device := newTrapNamespace(t), newTrapNamespace(t)
	host.connect("lan", "192.0.2.1/24", device, "192.0.2.9/24")
	host.ip("address add 192.0.2.2/24 dev lan", "address add 2001:db8::1/64 dev lan nodad", "address add 2001:db8::2/64 dev lan nodad", "address add fe80::1/64 dev lan nodad")
	device.ip("address add 2001:db8::9/64 dev lan nodad", "address add fe80::9/64 dev lan nodad")
	index, err := device.command("ip", "-o", "link", "show", "lan").Output()
	trapMust(t, err)
	zone, _, _ := strings.Cut(string(index), ":")
	// Port 162 has a socket for each family, and 1162 one for both.
	m := harness.Prepare(t, trapConfig("file:export.ipfix", "0.0.0.0:162", "[::]:162", "[::]:1162"))
	m.Restart(host.wrapper()...)
	var n int32
	for _, port := range []uint16{162, 1162} {
		for _, pair := range [][2]string{
			{"192.0.2.9", "192.0.2.1"}, {"192.0.2.9", "192.0.2.2"}, {"2001:db8::9", "2001:db8::1"}, {"2001:db8::9", "2001:db8::2"},
			{"fe80::9%" + zone, "fe80::1%" + zone}, {"2001:db8::9", "fe80::1%" + zone},
		} {
			n++
			from := netip.MustParseAddr(pair[0])
			conn := device.dial(from, netip.AddrPortFrom(netip.MustParseAddr(pair[1]), port))
			conn.send(trapMessage(snmp.InformRequest, n, ""))
			trapAwaitResponse(conn, n)
			if got := trapAwaitExport(t, m, trapNumbered(int(n))).Device; got != from.WithZone("") {
				t.Errorf("the inform from %s is exported as from %s", from, got)
			}
		}
	}
}
