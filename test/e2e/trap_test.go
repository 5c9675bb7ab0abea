package e2e

import (
	"fmt"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

func trapAwaitResponse(conn trapConn, n int32) {
	conn.t.Helper()
	if m, err := conn.answer(time.Minute); err != nil || m.PDU.Type != snmp.Response || m.PDU.RequestID != n || m.PDU.Status != snmp.NoError {
		conn.t.Fatalf("inform %d: the answer is to %d, with %v: %v", n, m.PDU.RequestID, m.PDU.Status, err)
	}
}

func TestRepeatedInformIsAnsweredAgainAndExportedOnce(t *testing.T) {
	t.Parallel()
	m, collector := trapStart(t, "127.0.0.1:0", "")
	conn := trapDial(t, m.Traps())
	for _, n := range []int32{1, 1, 1, 2} {
		conn.send(trapMessage(snmp.InformRequest, n, ""))
		trapAwaitResponse(conn, n)
	}
	collector.Await(1, trapNumbered(2))
	if n := len(collector.Records(trapNumbered(1))); n != 1 || m.Metric("dropped_total", "reason=repeated_inform") != 2 {
		t.Errorf("exported %d times", n)
	}
}

func TestTrapBurstThatOverflowsTheSocketIsAllAccountedFor(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux says what a socket dropped")
	}
	const burst = 5000
	m, collector := trapStart(t, "127.0.0.1:0", "  receive_buffer: 64KiB")
	conn := trapDial(t, m.Traps())
	m.Signal(syscall.SIGSTOP)
	for n := range int32(burst) {
		conn.send(trapMessage(snmp.TrapV2, n, ""))
	}
	m.Signal(syscall.SIGCONT)
	var lost int
	testenv.Eventually(t, "each trap to be exported or counted", func() bool {
		lost = int(m.Metric("dropped_total", "reason=socket_overflow"))
		return lost+len(collector.Records(harness.Notifications)) == burst
	})
	if received := m.Metric("datagrams_received_total"); lost == 0 || received != burst {
		t.Errorf("%d lost of %v received", lost, received)
	}
}

func TestInformIsUnansweredWhileTheBusIsFull(t *testing.T) {
	t.Parallel()
	url := fmt.Sprint("tcp://127.0.0.1:", harness.FreePort(t))
	m := harness.Start(t, trapConfig(url, "127.0.0.1:0")+"bus: {partitions: 1, max_bytes: 4MiB}")
	conn, load := trapDial(t, m.Traps()), snmp.EncodeVarbinds(simulate.Text(snmp.SysDescr, strings.Repeat("x", 60000)))
	refused := func() float64 { return m.Metric("dropped_total", "reason=bus_full") }
	var n int32
	for ; refused() == 0; n++ {
		conn.send(trapMessage(snmp.InformRequest, n+1, load))
		testenv.Eventually(t, "an answer or a refusal", func() bool { _, err := conn.answer(20 * time.Millisecond); return err == nil || refused() > 0 })
	}
	collector := harness.Collect(t, url)
	collector.Await(1, trapNumbered(int(n-1)))
	if answered := m.Metric("informs_answered_total"); answered != float64(n-1) || len(collector.Records(trapNumbered(int(n)))) > 0 {
		t.Fatalf("%v of %d informs were answered, though the last was refused", answered, n)
	}
	testenv.Eventually(t, "an answer to the retry", func() bool {
		conn.send(trapMessage(snmp.InformRequest, n, load))
		_, err := conn.answer(200 * time.Millisecond)
		return err == nil
	})
	for i := range int(n) {
		collector.Await(1, trapNumbered(i+1))
	}
}
