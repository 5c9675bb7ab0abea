package poll

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

func eachVersion(t *testing.T, test func(t *testing.T, version snmp.Version)) {
	t.Run("v1", func(t *testing.T) { test(t, snmp.V1) })
	t.Run("v2c", func(t *testing.T) { test(t, snmp.V2c) })
}

func TestRowsOutOfOrderComeOnce(t *testing.T) {
	eachVersion(t, func(t *testing.T, version snmp.Version) {
		cells := table(ifEntry, 22, 4)
		for i := 0; i < len(cells); i += 4 {
			cells[i+1], cells[i+2] = cells[i+2], cells[i+1]
		}
		r := newRig(t, ordered(cells), nil)
		r.access.Version = version
		expect(t, r.poll(ifEntry), cells)
	})
}

func TestALoopCostsOnlyWhatItHides(t *testing.T) {
	cells := table(ifEntry, 22, 6)
	for name, to := range map[string]oid.OID{"back": ifEntry.Child(3, 1), "to itself": ifEntry.Child(3, 3), "to another column": ifEntry.Child(2, 5)} {
		t.Run(name, func(t *testing.T) {
			eachVersion(t, func(t *testing.T, version snmp.Version) {
				r := newRig(t, detour{among(cells...), map[oid.OID]oid.OID{ifEntry.Child(3, 3): to}}, nil)
				r.access.Version = version
				expect(t, r.poll(ifEntry), without(cells, ifEntry.Child(3, 4)), Loop)
			})
		})
	}
}

func TestAnAgentThatAlwaysGivesOneAnswerEndsTheWalk(t *testing.T) {
	stuck := table(vendor, 1, 1)
	r := newRig(t, among(), func(_ *snmp.Message, response *snmp.PDU) bool {
		response.Varbinds = snmp.EncodeVarbinds(stuck...)
		return true
	})
	if n := r.requests(func() { expect(t, r.poll(vendor), stuck, Loop) }); n > 20 {
		t.Errorf("it took %d requests", n)
	}
}

func TestAJumpToSysDescrIsNoEmptyTable(t *testing.T) {
	r := newRig(t, detour{among(table(vendor, 2, 2)...), map[oid.OID]oid.OID{vendor: snmp.SysDescr}}, nil)
	result := r.poll(vendor)
	if expect(t, result, nil, WrongOID); result.Tables[0].Empty {
		t.Error("the table is said to be empty")
	}
	if result = r.poll(ifEntry); !result.Tables[0].Empty {
		t.Error("a table without rows is not said to be empty")
	}
}

func TestGenErrOnTheSecondPageKeepsTheFirst(t *testing.T) {
	cells, pages := table(vendor, 1, 60), 0
	var first []snmp.Varbind
	r := newRig(t, among(cells...), func(request *snmp.Message, response *snmp.PDU) bool {
		if pages++; pages == 1 {
			first = slices.DeleteFunc(slices.Clone(cells), func(v snmp.Varbind) bool { return !holds(response, v.Name) })
		}
		return pages == 1 || failAt("", snmp.GenErr)(request, response)
	})
	result := r.poll(vendor)
	if expect(t, result, first, AgentError); len(first) == 0 || !strings.Contains(result.Err().Error(), "genErr") {
		t.Errorf("the fault is %q", result.Err())
	}
}

func TestAnErrorCostsOnlyItsObject(t *testing.T) {
	cells := table(ifEntry, 22, 40)
	for name, bad := range map[string]oid.OID{"cell": ifEntry.Child(20, 7), "column": ifEntry.Child(9), "first column": ifEntry.Child(1)} {
		t.Run(name, func(t *testing.T) {
			eachVersion(t, func(t *testing.T, version snmp.Version) {
				for _, status := range []snmp.Status{snmp.GenErr, snmp.TooBig, snmp.NoAccess} {
					r := newRig(t, among(cells...), failAt(bad, status))
					r.access.Version = version
					n := r.requests(func() { expect(t, r.poll(ifEntry), without(cells, bad), AgentError) })
					if version == snmp.V2c && status == snmp.GenErr && n > 100 {
						t.Errorf("it took %d requests", n)
					}
				}
			})
		})
	}
}

func TestAWalkWithoutColumnsGetsPastABadSubtree(t *testing.T) {
	cells := slices.Concat(table(vendor.Child(1, 1), 3, 3), table(vendor.Child(2, 1), 3, 3))
	bad := vendor.Child(1, 1, 3)
	expect(t, newRig(t, among(cells...), failAt(bad, snmp.GenErr)).open().Walk(vendor), without(cells, bad), AgentError)
}

func TestAnAgentThatRefusesGetBulkIsWalked(t *testing.T) {
	cells := table(ifEntry, 22, 5)
	r := newRig(t, among(cells...), func(request *snmp.Message, response *snmp.PDU) bool {
		return request.PDU.Type != snmp.GetBulkRequest || failAt("", snmp.GenErr)(request, response)
	})
	expect(t, r.poll(ifEntry), cells)
}

// laneByLane gives all the repetitions of one varbind before those of the next.
func laneByLane(request *snmp.Message, response *snmp.PDU) bool {
	lanes, dealt := len(decode(request.PDU.Varbinds)), decode(response.Varbinds)
	var answers []snmp.Varbind
	for lane := range lanes {
		for i := lane; i < len(dealt); i += lanes {
			answers = append(answers, dealt[i])
		}
	}
	response.Varbinds = snmp.EncodeVarbinds(answers...)
	return true
}

func TestAnAgentThatMixesUpLanesIsWalkedInOne(t *testing.T) {
	cells := table(ifEntry, 22, 30)
	expect(t, newRig(t, among(cells...), laneByLane).poll(ifEntry), cells)
	expect(t, newRig(t, among(cells...), laneByLane).poll(ifEntry.Child(1), ifEntry.Child(2), ifEntry.Child(3)), cells[:90])
}

func TestATableThatHangsCostsNoOther(t *testing.T) {
	good := table(ifXEntry, 19, 30)
	view := among(append(table(vendor, 2, 2), good...)...)
	view.Put(table(oid.MustParse("1.3.6.1.3"), 30, 1)...) // so that no request overshoots into the bad one
	r := newRig(t, view, func(_ *snmp.Message, response *snmp.PDU) bool { return !holds(response, vendor) })
	want := append(good, view.Get(snmp.SysDescr))
	expect(t, r.poll(snmp.SysDescr, vendor, ifXEntry), want, Timeout)
}

func TestAColumnThatHangsCostsNoOther(t *testing.T) {
	cells := table(ifEntry, 22, 3)
	r := newRig(t, among(cells...), func(_ *snmp.Message, response *snmp.PDU) bool { return !holds(response, ifEntry.Child(1)) })
	expect(t, r.poll(snmp.SysDescr, ifEntry), append(without(cells, ifEntry.Child(1)), simulate.Text(snmp.SysDescr, "first")), Timeout)
}

func TestAFaultDoesNotSpellOutACommunityInAnIndex(t *testing.T) {
	const other = "a walk at 1.3.6.1.2.1.2.2.1.2.7.7"
	if got := faultf(Loop, other).Detail; got != other {
		t.Errorf("an ordinary index became %q", got)
	}
	const index = "\x06sesame"
	for _, text := range []string{"1.3.6.1.6.3.16.1.1.1.1", "1.3.6.1.6.3.18.1.1.1.2", "1.3.6.1.4.1.9.9.468.1.1.1.2"} {
		column := oid.MustParse(text)
		name := column.Join(index)
		view := among(simulate.Text(name, "x"))
		for root, after := range map[oid.OID]oid.OID{column: name, sibling(column): sibling(column)} { // a loop, and a jump back
			result := newRig(t, detour{view, map[oid.OID]oid.OID{after: name}}, nil).open().Walk(root)
			if said := fmt.Sprint(result.Losses()); strings.Contains(said, "115.101") || !strings.Contains(said, text+".(index withheld)") {
				t.Errorf("the faults are %s", said)
			}
		}
	}
}

func TestADeadDeviceCostsOnlyItsRetries(t *testing.T) {
	for _, objects := range [][]oid.OID{{ifEntry, ifXEntry}, {snmp.SysDescr}, {snmp.SysDescr, snmp.SysName, ifEntry}} {
		r := newRig(t, among(), func(*snmp.Message, *snmp.PDU) bool { return false })
		var result *Result
		n := r.requests(func() { result = r.poll(objects...) })
		if expect(t, result, nil, Timeout); n != 3 || !result.Faults[0].Waited || r.habits.limit != (Size{}) {
			t.Errorf("%v: %d requests, limit %v, %+v", objects, n, r.habits.limit, result.Faults[0])
		}
	}
}

func TestLimitsAreNamed(t *testing.T) {
	named := func(r *Result, reason string) {
		t.Helper()
		if len(r.Faults) != 1 || r.Faults[0].Reason != reason || !strings.Contains(r.Faults[0].Detail, "polling."+reason) {
			t.Errorf("the faults are %v, want %s", r.Faults, reason)
		}
	}
	cells := table(vendor, 1, 400)
	r := newRig(t, among(cells...), nil)
	r.limit = 400
	expect(t, r.poll(vendor), cells)
	r.limit = 399
	expect(t, r.poll(vendor), cells[:399], MaxVarbinds)
	named(r.poll(vendor), MaxVarbinds)

	huge := strings.Repeat("x", 60_000)
	for i := range cells {
		cells[i] = simulate.Text(cells[i].Name, huge)
	}
	r = newRig(t, among(cells...), nil)
	r.limit = 1000
	named(r.poll(vendor), MaxVarbinds)

	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	r.access.Community = secret.New("ignored")
	s, err := r.Open(ctx, r.access, 10)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	named(s.Poll(planOf(vendor), Options{}), MaxDuration)
}

func BenchmarkPoll(b *testing.B) {
	r, values := newRig(b, simulate.NewSwitch("", "", 480).Static, nil), 0
	s, plan := r.open(), planOf(snmp.SysUpTime, ifEntry, ifXEntry)
	for b.Loop() {
		s.room, s.received = r.limit, 0
		values += s.Poll(plan, Options{}).Values()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(values), "ns/varbind")
}
