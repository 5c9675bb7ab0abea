package traps

import (
	"slices"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

func TestV1TrapsAreConvertedWithoutTheirCommunity(t *testing.T) {
	t.Parallel()
	r, enterprise := newTrapRig(t, ""), oid.MustParse("1.3.6.1.4.1.32473")
	uptime, name := simulate.Number(snmp.SysUpTime, snmp.TimeTicks, 7), simulate.Text(snmp.SysName, "core1")
	for header, notification := range map[[2]int32]string{
		{0, 0}: "1.3.6.1.6.3.1.1.5.1", {2, 9}: "1.3.6.1.6.3.1.1.5.3", {5, 0}: "1.3.6.1.6.3.1.1.5.6",
		{6, 0}: "1.3.6.1.4.1.32473.0.0", {6, 70000}: "1.3.6.1.4.1.32473.0.70000", {6, -1}: "1.3.6.1.4.1.32473.0.4294967295",
	} {
		trapOID := simulate.Pointer(snmp.TrapOID, oid.MustParse(notification))
		want := []snmp.Varbind{uptime, trapOID, name, trapAddress("192.0.2.9"), simulate.Pointer(snmp.TrapEnterprise, enterprise)}
		// The second is what a relay makes of the first.
		for _, list := range [][]snmp.Varbind{{name}, append(slices.Clone(want), simulate.Text(snmp.TrapCommunity, "theirs"))} {
			if got := r.accepted(trapSource, trapV1("192.0.2.9", header[0], header[1], list...)).Varbinds; !slices.Equal(got, want) {
				t.Errorf("%v: got %v, want %v", header, got, want)
			}
		}
	}
	r.refused(dropNoTrapOID, trapSource, trapV1("192.0.2.9", 7, 0))
	if got := r.accepted(trapSource, trapV1("", 0, 0)).Varbinds; len(got) != 3 || r.tel.Snapshot().Sum("values_dropped_total", "reason=malformed") != 1 {
		t.Errorf("with an empty agent-addr: %v", got)
	}
}

func TestABadValueInATrapIsCountedAndTheRestKept(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	want := r.accepted(trapSource, trapV2c("s3cret", trapPDU(snmp.TrapV2))).Varbinds
	pdu := trapPDU(snmp.TrapV2, simulate.Text(snmp.TrapCommunity, "theirs"), simulate.Text(oid.MustParse("1.3.6.1.2.1.47.1.2.1.1.4.1"), "s3cret@10"))
	pdu.Varbinds = trapRaw(snmp.SysName, "02 00") + pdu.Varbinds + trapRaw(snmp.SysName, "05 00") + trapRaw(snmp.SysName, "81 00") +
		trapRaw(snmp.SysName, "40 02 01 02") + trapRaw("\x2b\x86", "02 01 01")
	if got := r.accepted(trapSource, trapV2c("s3cret", pdu)).Varbinds; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for reason, want := range map[string]float64{"malformed": 3, "no_value": 2, "secret": 2} {
		if got := r.tel.Snapshot().Sum("values_dropped_total", "reason="+reason); got != want {
			t.Errorf("%v values counted as %s, want %v", got, reason, want)
		}
	}
}

func TestTheFirstTwoVarbindsAreFoundWhereverTheyAre(t *testing.T) {
	t.Parallel()
	r := newTrapRig(t, "")
	uptime, trapOID := simulate.Number(snmp.SysUpTime, snmp.TimeTicks, 7), simulate.Pointer(snmp.TrapOID, snmp.GenericTraps.Child(1))
	name := simulate.Text(snmp.SysName, "core1")
	bare := func(v snmp.Varbind) snmp.Varbind { v.Name, _ = v.Name.Parent(); return v }
	trap := func(varbinds ...snmp.Varbind) []byte {
		return trapV2c("s3cret", snmp.PDU{Type: snmp.TrapV2, Varbinds: snmp.EncodeVarbinds(varbinds...)})
	}
	for _, c := range []struct{ sent, want []snmp.Varbind }{
		{[]snmp.Varbind{name, trapOID, uptime}, []snmp.Varbind{uptime, trapOID, name}},
		{[]snmp.Varbind{bare(uptime), bare(trapOID)}, []snmp.Varbind{uptime, trapOID}},
		{[]snmp.Varbind{trapOID, name}, []snmp.Varbind{trapOID, name}},
	} {
		if got := r.accepted(trapSource, trap(c.sent...)).Varbinds; !slices.Equal(got, c.want) {
			t.Errorf("got %v, want %v", got, c.want)
		}
	}
	r.refused(dropNoTrapOID, trapSource, trap())
	r.refused(dropNoTrapOID, trapSource, trap(uptime, simulate.Text(snmp.TrapOID, "coldStart")))
}
