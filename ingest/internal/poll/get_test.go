package poll

import (
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

func scalars(n uint32) (names []oid.OID, values []snmp.Varbind) {
	for i := range n {
		names = append(names, vendor.Child(i+1, 0))
		values = append(values, simulate.Integer(names[i], int32(i)))
	}
	return names, values
}

func TestV1GetKeepsThoseThatExist(t *testing.T) {
	names, values := scalars(2)
	for _, present := range [][]snmp.Varbind{values, values[:1], values[1:], nil} {
		for _, miscount := range []int32{0, -1, 1, 100} {
			r := newRig(t, among(present...), func(request *snmp.Message, response *snmp.PDU) bool {
				if response.Index += miscount; request.PDU.Varbinds == "" {
					t.Error("an empty request was sent")
				}
				return true
			})
			r.access.Version = snmp.V1
			expect(t, r.poll(names...), present)
		}
	}
}

func TestGetSurvivesWhatAgentsDoToSeveralNames(t *testing.T) {
	names, values := scalars(40)
	for name, fault := range map[string]func(*snmp.PDU, []snmp.Varbind) bool{
		"tooBig":     func(p *snmp.PDU, _ []snmp.Varbind) bool { p.Status, p.Varbinds = snmp.TooBig, ""; return true },
		"silence":    func(*snmp.PDU, []snmp.Varbind) bool { return false },
		"only first": func(p *snmp.PDU, all []snmp.Varbind) bool { p.Varbinds = snmp.EncodeVarbinds(all[0]); return true },
		"reversed": func(p *snmp.PDU, all []snmp.Varbind) bool {
			slices.Reverse(all)
			p.Varbinds = snmp.EncodeVarbinds(all...)
			return true
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, among(values...), func(_ *snmp.Message, response *snmp.PDU) bool {
				all := decode(response.Varbinds)
				return len(all) == 1 || fault(response, all)
			})
			expect(t, r.poll(names...), values)
		})
	}
}

func TestOneBadScalarCostsNoOther(t *testing.T) {
	names, values := scalars(20)
	expect(t, newRig(t, among(values...), failAt(names[5], snmp.GenErr)).poll(names...), without(values, names[5]), AgentError)
	hangs := func(_ *snmp.Message, response *snmp.PDU) bool { return !holds(response, names[5]) }
	expect(t, newRig(t, among(values...), hangs).poll(names...), without(values, names[5]), Timeout)
	expect(t, newRig(t, among(values...), failAt("", snmp.AuthorizationError)).poll(names...), nil, Denied)
}

func TestAnotherObjectIsNotTakenForTheOneAsked(t *testing.T) {
	r := newRig(t, among(), func(_ *snmp.Message, response *snmp.PDU) bool {
		response.Varbinds = snmp.EncodeVarbinds(simulate.Text(snmp.SysName, "other"))
		return true
	})
	expect(t, r.poll(snmp.SysDescr), nil, WrongOID)
}

func TestAnUnreadableNameCostsOnlyItself(t *testing.T) {
	cells := table(vendor, 1, 9)
	r := newRig(t, among(cells...), func(_ *snmp.Message, response *snmp.PDU) bool {
		response.Varbinds = snmp.Varbinds(strings.Replace(string(response.Varbinds), string(cells[4].Name), string(vendor)+"\x01\x85", 1))
		return true
	})
	result := r.poll(vendor)
	if expect(t, result, without(cells, cells[4].Name)); result.Unreadable != 1 {
		t.Errorf("%d values are counted as unreadable", result.Unreadable)
	}
}

func TestAnAnswerToAnotherRequestIsNotTaken(t *testing.T) {
	r := newRig(t, among(), nil)
	r.relay(nil, func(answer []byte) []byte {
		var m snmp.Message
		_ = m.Parse(string(answer))
		m.PDU.RequestID++
		m.PDU.Varbinds = snmp.EncodeVarbinds(simulate.Text(snmp.SysDescr, "stale"))
		s := r.session.Load()
		_, _ = s.conn.WriteToUDPAddrPort(m.Append(nil), netip.AddrPortFrom(r.Address.Addr(), netip.MustParseAddrPort(s.conn.LocalAddr().String()).Port()))
		return answer
	})
	expect(t, r.poll(snmp.SysDescr), []snmp.Varbind{simulate.Text(snmp.SysDescr, "first")})
}

func TestAnswersFromAnotherAddressNeedOptingIn(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has a second loopback address without being set up")
	}
	r, want := newRig(t, among(), nil), []snmp.Varbind{simulate.Text(snmp.SysDescr, "first")}
	r.relay(r.socket("127.0.0.2:0"), func(answer []byte) []byte { return answer })
	result := r.poll(snmp.SysDescr)
	if expect(t, result, nil, WrongSource); !strings.Contains(result.Err().Error(), "127.0.0.2") {
		t.Errorf("the fault is %q", result.Err())
	}
	r.OtherAddresses = []netip.Addr{netip.MustParseAddr("127.0.0.2")}
	expect(t, r.poll(snmp.SysDescr), want)
	r.OtherAddresses, r.AnySource = nil, true
	expect(t, r.poll(snmp.SysDescr), want)
}

func TestAPlanReadsNothingTwice(t *testing.T) {
	view := among(slices.Concat(table(ifEntry, 22, 2), table(ifXEntry, 19, 2), table(vendor, 2, 2))...)
	sysDescr, _ := snmp.SysDescr.Parent()
	ifTable, _ := ifEntry.Parent()
	result := newRig(t, view, nil).poll(ifXEntry.Child(1), sysDescr, vendor.Child(1), ifEntry.Child(2), snmp.SysDescr, ifTable, vendor, ifEntry.Child(3, 1), ifXEntry.Child(1), ifXEntry.Child(2, 1))
	expect(t, result, slices.Concat(table(ifEntry, 22, 2), table(ifXEntry, 1, 2), table(vendor, 2, 2), []snmp.Varbind{view.Get(snmp.SysDescr), view.Get(ifXEntry.Child(2, 1))}))
	if result.Tables[0].Entry != ifEntry || result.Tables[1].Entry != ifXEntry {
		t.Errorf("%s and %s come first, not a table and the one that augments it", result.Tables[0].Entry, result.Tables[1].Entry)
	}
}
