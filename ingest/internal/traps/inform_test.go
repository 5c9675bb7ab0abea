package traps

import (
	"strings"
	"testing"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

func TestAnInformIsAnsweredOnceStoredAndExportedOnce(t *testing.T) {
	t.Parallel()
	r, pdu := newTrapRig(t, ""), trapPDU(snmp.InformRequest)
	pdu.Varbinds += trapRaw(snmp.SysName, "02 00") // the answer repeats even what we can't read
	inform := trapV2c("s3cret@10", pdu)
	want := snmp.Message{Version: snmp.V2c, Community: "s3cret@10", PDU: snmp.PDU{Type: snmp.Response, RequestID: 42, Varbinds: pdu.Varbinds}}
	r.send(trapSource, inform)
	if r.send(trapSource, inform); len(r.replies) != 0 {
		t.Fatal("answered before the bus had it")
	}
	first := r.stored()
	if got := r.lastReply(nil); len(first) != 1 || got != want {
		t.Fatalf("%d were stored, and the answer is %+v", len(first), got)
	}
	if r.refused(dropRepeat, trapSource, inform); r.lastReply(nil) != want {
		t.Error("the repeat got another answer")
	}
	if other := newTrapRig(t, "").accepted(trapSource, inform); other.ID != first[0].ID {
		t.Error("another node gives the same inform another flowId")
	}
	r.clock = r.clock.Add(2 * informMemory)
	r.accepted(trapSource, inform)
}

func TestInformsThatDifferAreNoRepeats(t *testing.T) {
	t.Parallel()
	r, next := newTrapRig(t, ""), trapPDU(snmp.InformRequest)
	next.RequestID++
	r.accepted(trapSource, trapV2c("s3cret", trapPDU(snmp.InformRequest)))
	r.accepted("192.0.2.2", trapV2c("s3cret", trapPDU(snmp.InformRequest)))
	r.accepted(trapSource, trapV2c("s3cret@10", trapPDU(snmp.InformRequest)))
	r.accepted(trapSource, trapV2c("s3cret", next))
	r.accepted(trapSource, trapV2c("s3cret", trapPDU(snmp.InformRequest, simulate.Text(snmp.SysName, "core1"))))
	for _, engine := range []string{"behind a NAT", "behind the same NAT"} {
		r.accepted(trapSource, trapV3(r.keysOf("lax", trapOurEngine), snmp.InformRequest, func(m *snmp.Message) { m.ContextEngineID = engine }))
	}
}

func TestAnInformIsUnansweredWhileThereIsNoRoom(t *testing.T) {
	t.Parallel()
	r, inform := newTrapRig(t, ""), trapV2c("s3cret", trapPDU(snmp.InformRequest))
	r.send(trapSource, inform)
	r.settle(bus.ErrFull, func([]byte) {})
	r.Outbox.Hold(outbox.MaxQueued + 1)
	r.refused(dropBusUnavailable, trapSource, inform)
	r.refused(dropBusUnavailable, trapSource, trapV2c("s3cret", trapPDU(snmp.TrapV2)))
	if left := r.Outbox.Hold(-outbox.MaxQueued - 1); left != 0 || len(r.replies) != 0 || r.drops()[outbox.DropBusFull] != 1 {
		t.Fatalf("%d octets queued, %d replies, drops %v", left, len(r.replies), r.drops())
	}
	if r.accepted(trapSource, inform); r.lastReply(nil).PDU.Type != snmp.Response {
		t.Error("the retry was not answered")
	}
}

func TestAnInformWhoseAnswerCannotFitGetsTooBig(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	keys := r.keysOf("ops", trapOurEngine)
	inform := func(maxSize int32, text int) []byte {
		return trapV3(keys, snmp.InformRequest, func(m *snmp.Message) {
			m.MaxSize, m.PDU = maxSize, trapPDU(snmp.InformRequest, simulate.Text(snmp.SysDescr, strings.Repeat("x", text)))
		})
	}
	// Our msgMaxSize takes two octets more than this one's, so the answer outgrows the datagram.
	largest := inform(0, 60000+65507-len(inform(0, 60000)))
	for _, datagram := range [][]byte{inform(484, 500), largest} {
		r.refused(dropTooBig, trapSource, datagram)
		if got := r.lastReply(keys).PDU; got != (snmp.PDU{Type: snmp.Response, RequestID: 42, Status: snmp.TooBig}) {
			t.Errorf("answered with %v and %d octets of varbinds", got.Status, len(got.Varbinds))
		}
	}
	r.accepted("2001:db8::1", largest)
}
