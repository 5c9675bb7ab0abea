package poll

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

// changing is a view that has one content up to a request, and another from then on.
type changing struct {
	before, after simulate.View
	requestsLeft  *int
}

func (c changing) now() simulate.View {
	if *c.requestsLeft > 0 {
		return c.before
	}
	return c.after
}

func (c changing) Get(name oid.OID) snmp.Varbind  { return c.now().Get(name) }
func (c changing) Next(name oid.OID) snmp.Varbind { return c.now().Next(name) }

// drawChangingPorts returns the cells of a sparse ifTable and ifXTable that stay, that go and that come.
func drawChangingPorts(t *rapid.T) (stay, gone, come []snmp.Varbind) {
	fates := rapid.SliceOfN(rapid.SampledFrom([]*[]snmp.Varbind{&stay, &stay, &gone, &come}), 1, 30).Draw(t, "rows")
	for _, entry := range []oid.OID{ifEntry, ifXEntry} {
		for column := uint32(1); column <= 24; column++ {
			present := rapid.SampledFrom([]int{-1, -1, 0, 0x15555555, 0x3ff00000, 1, 2, 1 << 12}).Draw(t, "present")
			for row, cells := range fates {
				if present>>row&1 != 0 {
					*cells = append(*cells, simulate.Integer(entry.Child(column, uint32(row+1)), int32(column)<<8|int32(row)))
				}
			}
		}
	}
	return stay, gone, come
}

func TestRowsThatComeAndGoCostNoOtherRowACell(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		stay, gone, come := drawChangingPorts(t)
		left, most := rapid.IntRange(1, 30).Draw(t, "requests before the change"), rapid.IntRange(5, 120).Draw(t, "most")
		view := changing{among(slices.Concat(stay, gone)...), among(slices.Concat(stay, come)...), &left}
		r := newRig(t, view, func(request *snmp.Message, response *snmp.PDU) bool {
			left--
			return request.PDU.Type != snmp.GetBulkRequest || cutTo(most)(request, response)
		})
		r.access.Version = rapid.SampledFrom([]snmp.Version{snmp.V2c, snmp.V1}).Draw(t, "version")
		r.MaxRepetitions = rapid.IntRange(1, 40).Draw(t, "repetitions")
		result := r.poll(ifEntry, ifXEntry)
		optional := slices.DeleteFunc(result.Under(""), func(v snmp.Varbind) bool { return !slices.Contains(gone, v) && !slices.Contains(come, v) })
		expect(t, result, slices.Concat(stay, slices.Compact(optional)))
		expectBandsInOrder(t, result)
	})
}

func TestARowThatComesBehindThePollLeavesTheBandsInOrder(t *testing.T) {
	stay, come := table(ifEntry, 1, 20), table(ifEntry, 2, 6)[7:]
	stay = append(stay, simulate.Integer(ifEntry.Child(2, 1), 0), simulate.Integer(ifEntry.Child(2, 20), 0))
	left := 4
	view := changing{among(stay...), among(slices.Concat(stay, come)...), &left}
	r := newRig(t, view, func(*snmp.Message, *snmp.PDU) bool { left--; return true })
	r.MaxRepetitions = 3
	result := r.poll(ifEntry.Child(1), ifEntry.Child(2))
	expect(t, result, slices.Concat(stay, come))
	expectBandsInOrder(t, result)
}

func expectBandsInOrder(t tester, r *Result) {
	t.Helper()
	if bands := r.Tables[0].Bands; !slices.IsSortedFunc(bands, func(a, b Band) int { return oid.Compare(a.Last, b.Last) }) {
		t.Fatalf("the bands are out of order: %v", bands)
	}
}
