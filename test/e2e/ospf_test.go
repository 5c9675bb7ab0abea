//go:build integration && linux

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// These configurations are the ones that docs/ospf.md explains.
const (
	ospfEngine = "80007ed904636f726531"

	ospfRouting = `
interface wan
 ip ospf area 0
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 600
router ospf
 ospf router-id %s
`
	ospfInstanceAgent = `
agentAddress udp:%s:161
rocommunity inner
master agentx
agentXSocket tcp:127.0.0.1:705
exactEngineID 0x` + ospfEngine + `
trapsess %s
`
	ospfFrontAgent = `
agentAddress udp:203.0.113.1:161
exactEngineID 0x` + ospfEngine + `
createUser ops SHA-256 ` + trapAuthPassword + ` AES ` + trapPrivPassword + `
view all included .1
rouser ops priv -V all *
proxy -Cn ospf1 -v2c -c inner 198.51.100.2:161 .1.3.6.1.2.1.14
proxy -Cn ospf2 -v2c -c inner 198.51.100.6:161 .1.3.6.1.2.1.14
`
	ospfTarget = `
targets:
  - address: 203.0.113.1
    credential: ops
    profiles: [ospf]
    contexts: discover
    other_addresses: [198.51.100.2, 198.51.100.6]
    interval: 1s
`
)

// ospfDaemons runs FRR in a namespace, with none of the host's files.
func ospfDaemons(t *testing.T, n trapNamespace, routerID string, agentx bool) {
	t.Helper()
	dir, err := os.MkdirTemp("", "frr-") // t.TempDir is too long for a socket's path
	trapMust(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	start := func(daemon, configuration string, args ...string) {
		file := filepath.Join(dir, daemon)
		trapMust(t, os.WriteFile(file+".conf", []byte(configuration), 0o600))
		p := harness.Launch(t, trapIsolate(n.command(slices.Concat([]string{
			testenv.Tool(t, "unshare"), "--mount", "sh", "-c", `mount -t tmpfs run /run && mkdir /run/frr && exec "$@"`, "sh",
			testenv.Tool(t, "/usr/lib/frr/"+daemon), "-u", "root", "-g", "frrvty", "-f", file + ".conf", "-i", file + ".pid",
			"-z", filepath.Join(dir, "zserv"), "--vty_socket", dir, "-P", "0", "--log", "stdout",
		}, args)...), dir))
		t.Cleanup(func() { p.Signal(syscall.SIGTERM); p.Wait() }) // so that it takes its crash log's folder away
		testenv.Eventually(t, daemon+" to start", func() bool { _, err := os.Stat(file + ".vty"); return err == nil || p.Exited() })
		if p.Exited() {
			t.Fatalf("%s ended", daemon)
		}
	}
	start("zebra", "")
	if !agentx {
		start("ospfd", fmt.Sprintf(ospfRouting, routerID))
		return
	}
	trapMust(t, os.WriteFile(filepath.Join(dir, "frr.conf"), []byte("agentXSocket tcp:127.0.0.1:705\n"), 0o600))
	start("ospfd", "agentx"+fmt.Sprintf(ospfRouting, routerID), "-M", "snmp")
}

// ospfInstance is one OSPF instance of the router. Each has the neighbour 192.0.2.2.
type ospfInstance struct {
	context, routerID, neighbourID string
	front, own                     string // the ends of the link to the router's agent
	traps                          string // trapsess's options
	namespace                      trapNamespace
}

func (i *ospfInstance) start(t *testing.T, router trapNamespace) {
	neighbour := newTrapNamespace(t)
	i.namespace = newTrapNamespace(t)
	i.namespace.connect("wan", "192.0.2.1/30", neighbour, "192.0.2.2/30")
	i.namespace.connect(i.context, i.own+"/30", router, i.front+"/30")
	trapSnmpd(t, fmt.Sprintf(ospfInstanceAgent, i.own, i.traps+" "+i.front+":1162"), i.namespace.wrapper()...)
	ospfDaemons(t, i.namespace, i.routerID, true)
	ospfDaemons(t, neighbour, i.neighbourID, false)
}

// neighbour matches the records that have this instance's neighbour in a state.
// It goes by the neighbour's router ID, and leaves the context to be checked.
func (i *ospfInstance) neighbour(kind collect.Kind, state string) func(*collect.Record) bool {
	return func(r *collect.Record) bool {
		id, now := r.Find("ospfNbrRtrId"), r.Find("ospfNbrState")
		return r.Kind == kind && id != nil && id.Value == i.neighbourID && now != nil && (state == "" || now.Value == state)
	}
}

func TestOSPFInstancesOfARealRouterStayApart(t *testing.T) {
	t.Parallel()
	const down, full = "1", "8"
	instances := []*ospfInstance{
		{
			context: "ospf1", routerID: "203.0.113.11", neighbourID: "203.0.113.21", front: "198.51.100.1", own: "198.51.100.2",
			traps: "-v3 -e 0x" + ospfEngine + " -n ospf1 -u ops -l authPriv -a SHA-256 -A " + trapAuthPassword + " -x AES -X " + trapPrivPassword,
		},
		{
			context: "ospf2", routerID: "203.0.113.12", neighbourID: "203.0.113.22", front: "198.51.100.5", own: "198.51.100.6",
			traps: "-v2c -c " + trapCommunity + "@ospf2",
		},
	}
	router := newTrapNamespace(t)
	router.ip("address add 203.0.113.1/32 dev lo")
	for _, i := range instances {
		i.start(t, router)
	}
	trapSnmpd(t, ospfFrontAgent, router.wrapper()...)
	m := harness.Prepare(t, trapConfig("file:export.ipfix", "0.0.0.0:1162")+ospfTarget)
	m.Restart(router.wrapper()...)
	for _, i := range instances {
		trapAwaitExport(t, m, i.neighbour(collect.Data, full))
	}
	for _, i := range instances {
		i.namespace.ip("link set wan down")
		if r := trapAwaitExport(t, m, i.neighbour(collect.Notification, down)); r.Notification != "ospfNbrStateChange" {
			t.Errorf("%s sent %s", i.context, r.Notification)
		}
	}
	for _, i := range instances {
		for _, r := range slices.Concat(trapExported(m, i.neighbour(collect.Data, "")), trapExported(m, i.neighbour(collect.Notification, ""))) {
			if r.Device.String() != "203.0.113.1" || r.EngineID != ospfEngine || r.Context != i.context ||
				len(r.Rows) != 1 || r.Rows[0].Table != "ospfNbrTable" || r.Rows[0].Suffix != "192.0.2.2.0" {
				t.Errorf("the neighbour of %s is in %s", i.context, r.AppendJSON(nil))
			}
		}
	}
	t.Run("audit", func(t *testing.T) { testenv.Corpus(t); trapAudit(t, m) })
}
