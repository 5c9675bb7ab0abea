//go:build integration

// Package faults runs the split deployment on hosts of its own, and breaks them.
package faults

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/test/harness"
)

// TestMain starts the tests again in new network, mount and process namespaces,
// so that nothing they make can be seen outside, or outlive them.
func TestMain(m *testing.M) {
	const inside = "MEDIATOR_FAULTS_INSIDE"
	if os.Getenv(inside) != "" {
		harness.Main(m)
		return
	}
	// What needs the module proxy must be fetched while there is still a network.
	if output, err := exec.Command("go", "list", "-deps", harness.MediatorPackage, harness.NATSPackage).CombinedOutput(); err != nil {
		panic(string(output))
	}
	unshare, err := exec.LookPath("unshare")
	if err == nil {
		line := append([]string{"unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"}, os.Args...)
		err = syscall.Exec(unshare, line, append(os.Environ(), inside+"=1"))
	}
	panic(err)
}

// hub is the test's own address. The devices and the collector are there.
const hub = "192.0.2.1"

// network is a bridge with a namespace for each host.
type network struct {
	t     *testing.T
	hosts []string
}

func (n *network) run(format string, args ...any) {
	n.t.Helper()
	words := strings.Fields(fmt.Sprintf(format, args...))
	if output, err := exec.Command(words[0], words[1:]...).CombinedOutput(); err != nil {
		n.t.Fatalf("%v: %v\n%s", words, err, output)
	}
}

func newNetwork(t *testing.T) *network {
	n := &network{t: t}
	n.run("mkdir -p /run/netns")
	n.run("mount -t tmpfs none /run/netns")
	n.run("ip link set lo up")
	n.run("ip link add hub type bridge")
	n.run("ip link set hub address 02:00:00:00:00:01 up") // or it would take its address from whichever port is up
	n.run("ip address add %s/24 dev hub", hub)
	t.Cleanup(func() {
		for _, host := range n.hosts {
			n.run("ip link delete %s", host)
			n.run("ip netns delete %s", host)
		}
		n.run("ip link delete hub")
	})
	return n
}

// add makes a host, and returns its address.
func (n *network) add(host string) string {
	n.hosts = append(n.hosts, host)
	address := fmt.Sprintf("192.0.2.%d", 10+len(n.hosts))
	n.run("ip netns add %s", host)
	n.run("ip link add %s type veth peer name eth0 netns %s", host, host)
	n.run("ip link set %s master hub up", host)
	n.run("ip -n %s address add %s/24 dev eth0", host, address)
	n.run("ip -n %s link set eth0 up", host)
	n.run("ip -n %s link set lo up", host)
	return address
}

// cut unplugs a host at the bridge, so its packets vanish while its own link stays up.
func (n *network) cut(host string)  { n.run("ip link set %s nomaster", host) }
func (n *network) mend(host string) { n.run("ip link set %s master hub", host) }

func inside(host string) []string { return []string{"ip", "netns", "exec", host} }
