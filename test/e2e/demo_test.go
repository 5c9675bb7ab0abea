package e2e

import (
	"net/netip"
	"os/exec"
	"testing"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

func TestDemoShowsRowsNeighboursAndTraps(t *testing.T) {
	t.Parallel()
	demo := harness.Launch(t, exec.Command(harness.Binary(t), "demo", "--http", "127.0.0.1:0", "--listen", "127.0.0.1:0"))
	for _, pattern := range []string{
		`Console +http://127.0.0.1:\d+`, `ifTable\n.*ifIndex=1.*ifDescr=`, `notification linkDown`,
		`context ospf1 +ospfNbrTable\n.*ospfNbrIpAddr=192.0.2.2 `, `context ospf2 +ospfNbrTable\n.*ospfNbrIpAddr=192.0.2.2 `,
		`context ospf1 +notification ospfNbrStateChange`,
		`sysName=core1  notification linkDown\n.*\n.*ifIndex=1.*ifOperStatus=down.* ifName=Gi0/1`,
		`sysName=core1  flow\n.*198.51.100.2(.*\n)+  in .*ifName=Gi0/1.*\n  out .*ifName=Gi0/2`,
	} {
		demo.Await(pattern)
	}
	own, err := notify.Open(notify.Config{
		To:         netip.MustParseAddrPort(demo.Await(`snmptrap -v2c -c public (\S+)`)),
		Credential: &snmp.Credential{Version: snmp.V2c, Community: secret.New("public")},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer own.Close()
	if err := own.Trap(simulate.Notification{OID: snmp.GenericTraps.Child(1)}); err != nil {
		t.Fatal(err)
	}
	demo.Await(`notification coldStart`)
	demo.Stop()
}
