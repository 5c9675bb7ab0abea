package e2e

import (
	"net/netip"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/test/harness"
)

func TestFlowIDsOfTrapsAndInformsAreExactAsDoubles(t *testing.T) {
	t.Parallel()
	m, collector := trapStart(t, "127.0.0.1:0", "")
	conn := trapDial(t, m.Traps())
	for n := range int32(5) {
		conn.send(trapMessage(snmp.TrapV2, n, ""))
		conn.ask(trapMessage(snmp.InformRequest, n, ""))
	}
	seen := map[uint64]bool{}
	for _, r := range collector.Await(10, harness.Notifications) {
		if r.FlowID == 0 || r.FlowID >= 1<<53 || seen[r.FlowID] {
			t.Errorf("flowId %d, after %v", r.FlowID, seen)
		}
		seen[r.FlowID] = true
	}
}

func TestATrapThatWaitedInTheSocketKeepsItsTime(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only on Linux is the kernel asked for the time")
	}
	m, collector := trapStart(t, "0.0.0.0:0", "")
	to := m.Traps()
	conn := trapDial(t, netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), to.Port()))
	conn.ask(trapMessage(snmp.InformRequest, 0, ""))
	m.Signal(syscall.SIGSTOP)
	m.AwaitPaused()
	before := time.Now().Truncate(time.Millisecond)
	conn.send(trapMessage(snmp.TrapV2, 1, ""))
	time.Sleep(300 * time.Millisecond) // the wait is what is tested
	resumed := time.Now().Truncate(time.Millisecond)
	m.Signal(syscall.SIGCONT)
	if got := collector.Await(1, trapNumbered(1))[0].Time; got.Before(before) || !got.Before(resumed) {
		t.Errorf("sent at %v and read after %v, it has the time %v", before, resumed, got)
	}
}

func TestTheRefusalOfAStaleTrapNamesTheSettingThatAcceptsIt(t *testing.T) {
	t.Parallel()
	m, collector := trapStart(t, "127.0.0.1:0", "")
	for _, uptime := range []time.Duration{time.Hour, time.Second} {
		engine := usm.Engine{ID: secretsEngine, Boots: 1, Start: time.Now().Add(-uptime)}
		sender, err := notify.Open(notify.Config{To: m.Traps(), Credential: trapOps(), Engine: engine})
		trapMust(t, err)
		trapMust(t, sender.Trap(notify.LinkDown(1)))
		trapMust(t, sender.Close())
		collector.Await(1, harness.Notifications)
	}
	line := m.Await(`.*not_in_time_window.*\n`)
	_, page := m.Get("/api/v1/refusals")
	if cure := "credentials.ops.ignore_time_window"; !strings.Contains(line, cure) || !strings.Contains(page, cure) {
		t.Errorf("the log has %sand the console %s", line, page)
	}
}
