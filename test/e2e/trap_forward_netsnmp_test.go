//go:build integration

package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

const forwardEngine = "80007ed9046d65646961746f72"

// startSnmptrapd logs each trap on one line: its security, agent-addr, enterprise, specific-trap and varbinds.
func startSnmptrapd(t *testing.T, address, more string) *harness.Process {
	dir := t.TempDir()
	settings := fmt.Sprintf("createUser -e 0x%s ops SHA-256 %s AES %s\nauthUser log,net ops priv\nauthCommunity log,net theirs\n%s",
		forwardEngine, trapAuthPassword, trapPrivPassword, more)
	trapMust(t, os.WriteFile(filepath.Join(dir, "settings"), []byte(settings), 0o600))
	cmd := testenv.Command(t, "snmptrapd", "-f", "-C", "-c", filepath.Join(dir, "settings"), "-n", "-On", "-Le", "-F", `%P|%a|%N|%q|%v\n`, "udp:"+address)
	cmd.Env = append(os.Environ(), "MIBS=", "SNMP_PERSISTENT_DIR="+dir)
	daemon := harness.Launch(t, cmd)
	daemon.Await("NET-SNMP version")
	return daemon
}

func forwardConfig(managers string) string {
	return fmt.Sprintf(`credentials:
  legacy: {community: %s}
  ops: {user: ops, auth: SHA-256, auth_password: %s, priv: AES, priv_password: %s}
  v1: {version: 1, community: theirs}
  v2c: {community: theirs}
traps: {listen: "127.0.0.1:0", credentials: [legacy, ops, v2c], engine_id: %s, forward: [%s]}
`, trapCommunity, trapAuthPassword, trapPrivPassword, forwardEngine, managers)
}

func TestSnmptrapdTakesEveryVersionForwardedAsEveryVersion(t *testing.T) {
	t.Parallel()
	daemons, managers := map[string]*harness.Process{}, ""
	for _, credential := range []string{"v1", "v2c", "ops"} {
		address := fmt.Sprint("127.0.0.1:", harness.FreePort(t))
		daemons[credential], managers = startSnmptrapd(t, address, ""), managers+fmt.Sprintf("{to: '%s', credential: %s},", address, credential)
	}
	m := harness.Start(t, exportTo(harness.Collect(t, "tcp://127.0.0.1:0").URL)+forwardConfig(managers))
	v1 := trapLegacy()
	v1.Version = snmp.V1
	for i, credential := range []*snmp.Credential{v1, trapLegacy(), trapOps(), trapLegacy(), trapOps()} {
		device := netip.AddrFrom4([4]byte{127, 0, 0, byte(10 + i)})
		sender, err := notify.Open(notify.Config{To: m.Traps(), From: device, Credential: credential, Attempts: 60})
		trapMust(t, err)
		n := simulate.Notification{OID: instance("1.3.6.1.4.1.32473.0.7"), Varbinds: []snmp.Varbind{simulate.Integer(instance(vendorOID), int32(i))}}
		if i < 3 {
			trapMust(t, sender.Trap(n))
		} else {
			trapMust(t, sender.Inform(t.Context(), n))
		}
		sender.Close()
		values := regexp.QuoteMeta(fmt.Sprintf(".%s = INTEGER: %d\t.1.3.6.1.6.3.18.1.3.0 = IpAddress: %s\t", vendorOID, i, device))
		daemons["v1"].Await(fmt.Sprintf(`SNMP v1, community theirs\|%s\|\.1\.3\.6\.1\.4\.1\.32473\|\.7\|%s`, device, values))
		if values = `.*OID: \.1\.3\.6\.1\.4\.1\.32473\.0\.7\t` + values; i == 0 {
			values += `\.1\.3\.6\.1\.6\.3\.1\.1\.4\.3\.0 = OID: \.1\.3\.6\.1\.4\.1\.32473\t`
		}
		daemons["v2c"].Await("TRAP2, SNMP v2c, community theirs" + values)
		daemons["ops"].Await("TRAP2, SNMP v3, user ops" + values)
	}
}

func TestALoopThroughSnmptrapdEnds(t *testing.T) {
	t.Parallel()
	address, collector := fmt.Sprint("127.0.0.1:", harness.FreePort(t)), harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Start(t, exportTo(collector.URL)+forwardConfig("{to: '"+address+"', credential: v2c}"))
	startSnmptrapd(t, address, "forward default udp:"+m.Traps().String()+"\n")
	trapDial(t, m.Traps()).send(trapMessage(snmp.TrapV2, 1, ""))
	m.AwaitMetric(1, "dropped_total", "reason=forwarding_loop")
	received := m.Metric("datagrams_received_total")
	m.Stop()
	if n := len(collector.Await(1, harness.Notifications)); n != 1 || received != 2 {
		t.Errorf("one trap came %v times, and was exported %d times", received, n)
	}
}
