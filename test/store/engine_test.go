//go:build integration

package store

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func engineOf(t *testing.T, m *harness.Mediator) snmp.USM {
	t.Helper()
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(m.Traps()))
	must(t, err)
	defer conn.Close()
	probe := snmp.Message{Version: snmp.V3, ID: 1, MaxSize: 1500, Flags: snmp.Reportable, PDU: snmp.PDU{Type: snmp.GetRequest}}
	_, err = conn.Write(probe.Append(nil))
	must(t, errors.Join(err, conn.SetReadDeadline(time.Now().Add(time.Minute))))
	buffer := make([]byte, 1500)
	size, err := conn.Read(buffer)
	must(t, errors.Join(err, probe.Parse(string(buffer[:size]))))
	return probe.USM
}

func TestANodeThatWasAwayTakesUpTheEngineThatBootedMeanwhile(t *testing.T) {
	t.Parallel()
	_, url := harness.StartNATS(t, harness.NATSOptions{})
	away := harness.Start(t, takesTraps+onNATS(url), "--roles", "ingest")
	before := engineOf(t, away)
	away.Signal(syscall.SIGSTOP)
	var after snmp.USM
	testenv.Eventually(t, "a node to find itself alone", func() bool {
		other := harness.Start(t, takesTraps+onNATS(url), "--roles", "ingest")
		defer other.Stop()
		time.Sleep(time.Second) // the first node's membership takes six to run out
		after = engineOf(t, other)
		return after.Boots > before.Boots
	})
	away.Signal(syscall.SIGCONT)
	testenv.Eventually(t, "one engine", func() bool { return engineOf(t, away).Boots == after.Boots })
	if after.EngineID != before.EngineID {
		t.Errorf("engine %x became %x", before.EngineID, after.EngineID)
	}
}

func TestNetSNMPsInformsAreTakenAgainOnANewBus(t *testing.T) {
	t.Parallel()
	c, traps, agent := harness.Collect(t, "tcp://127.0.0.1:0"), fmt.Sprint("127.0.0.1:", harness.FreePort(t)), fmt.Sprint("127.0.0.1:", harness.FreePort(t))
	m := harness.Start(t, fmt.Sprintf(`credentials: {ops: {user: ops, auth: SHA, auth_password: auth-password}}
traps: {listen: [%q], credentials: [ops], engine_id: "80007ed9046f757273"}
collectors: [{url: %q}]`, traps, c.URL))
	m.Stop()
	m.Restart() // so that a count from 1 is lower
	settings := testenv.File(t, "snmpd.conf", fmt.Appendf(nil,
		"agentAddress udp:%s\nrocommunity right\nauthtrapenable 1\ntrapsess -Ci -v3 -u ops -l authNoPriv -a SHA -A auth-password %s\n", agent, traps))
	harness.Launch(t, testenv.Command(t, "snmpd", "-f", "-Lo", "-C", "-I", "-smux", "-c", settings))
	awaitInform := func() {
		testenv.Eventually(t, "an inform from snmpd", func() bool {
			_ = testenv.Command(t, "snmpget", "-v2c", "-c", "wrong", "-r", "0", "-t", "0.5", agent, "1.3.6.1.2.1.1.3.0").Run() // it makes authenticationFailure
			return m.Metric("informs_answered_total") > 0
		})
	}
	awaitInform()
	m.Stop()
	must(t, os.RemoveAll(filepath.Join(m.Dir, "mediator-data")))
	m.Restart()
	awaitInform()
}
