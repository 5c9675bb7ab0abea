package poll

import (
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

// ticking is a view whose values are the number of the request that read them.
type ticking struct {
	simulate.View
	requests *atomic.Uint64
}

func (v ticking) now(cell snmp.Varbind) snmp.Varbind {
	if cell.Type == snmp.Integer {
		cell.Type, cell.Number = snmp.Counter32, v.requests.Load()
	}
	return cell
}

func (v ticking) Get(name oid.OID) snmp.Varbind  { return v.now(v.View.Get(name)) }
func (v ticking) Next(name oid.OID) snmp.Varbind { return v.now(v.View.Next(name)) }

func tickingRig(t *testing.T, view simulate.View, fault intercept) *rig {
	var requests atomic.Uint64
	return newRig(t, ticking{view, &requests}, func(request *snmp.Message, response *snmp.PDU) bool {
		requests.Add(1)
		return fault == nil || fault(request, response)
	})
}

// spread returns the most requests that lay between two cells of one row.
func spread(t *testing.T, r *Result, cells int) (most uint64) {
	t.Helper()
	if r.Values() != cells || r.Err() != nil {
		t.Fatalf("got %d of %d values: %v", r.Values(), cells, r.Err())
	}
	rows := map[uint32][]uint64{}
	for _, v := range r.Under("") {
		_, row := v.Name.Parent()
		rows[row] = append(rows[row], v.Number)
	}
	for _, read := range rows {
		most = max(most, slices.Max(read)-slices.Min(read))
	}
	return most
}

func cutTo(most int) intercept {
	return func(_ *snmp.Message, response *snmp.PDU) bool {
		all := decode(response.Varbinds)
		response.Varbinds = snmp.EncodeVarbinds(all[:min(len(all), most)]...)
		return true
	}
}

func TestARowsCellsAreReadTogether(t *testing.T) {
	ports := slices.Concat(table(ifEntry, 22, 48), table(ifXEntry, 19, 48))
	sparse := slices.DeleteFunc(slices.Clone(ports), func(v snmp.Varbind) bool {
		_, row := v.Name.Parent()
		return (v.Name.Under(ifXEntry) && row < 40) || (v.Name.Under(ifEntry.Child(10)) && row%2 == 0)
	})
	answers := 0
	for name, c := range map[string]struct {
		cells    []snmp.Varbind
		version  snmp.Version
		fault    intercept
		apart    uint64
		requests int
	}{
		"dense":         {ports, snmp.V2c, nil, 0, 25},
		"SNMPv1":        {ports, snmp.V1, nil, 0, 49},
		"sparse":        {sparse, snmp.V2c, nil, 1, 20},
		"short answers": {ports, snmp.V2c, cutTo(64), 1, 35},
		"lost answers": {ports, snmp.V2c, func(request *snmp.Message, response *snmp.PDU) bool {
			answers++
			return cutTo(64)(request, response) && answers%7 != 0
		}, 1, 60},
		"one short answer": {ports, snmp.V2c, func(request *snmp.Message, response *snmp.PDU) bool {
			return !holds(&request.PDU, ifEntry.Child(1, 10)) || asked(request) < 80 || cutTo(1)(request, response)
		}, 2, 37},
		"no MIB":   {table(vendor, 9, 48), snmp.V2c, nil, 0, 7},
		"and wide": {table(vendor, 30, 48), snmp.V2c, nil, 2, 20},
	} {
		t.Run(name, func(t *testing.T) {
			r := tickingRig(t, among(c.cells...), c.fault)
			r.access.Version = c.version
			objects := []oid.OID{ifEntry, ifXEntry}
			if c.cells[0].Name.Under(vendor) {
				objects = []oid.OID{vendor}
			}
			if apart := spread(t, r.poll(objects...), len(c.cells)); apart > c.apart+1 {
				t.Errorf("in the first poll, a row's cells are %d requests apart", apart)
			}
			var apart uint64
			if n := r.requests(func() { apart = spread(t, r.poll(objects...), len(c.cells)) }); apart > c.apart || n > c.requests {
				t.Errorf("a row's cells are %d requests apart, of %d", apart, n)
			}
		})
	}
}

func TestCountersThatWereWalkedFarApartAreReadAgain(t *testing.T) {
	t.Parallel()
	cells := table(ifEntry, 22, 8)
	for i := 0; i < len(cells); i += 8 {
		cells[i+1], cells[i+2] = cells[i+2], cells[i+1] // so that it can't be read row by row
	}
	r := tickingRig(t, ordered(cells), func(request *snmp.Message, _ *snmp.PDU) bool {
		if request.PDU.Type == snmp.GetBulkRequest {
			time.Sleep(maxSkew + moment) // a slow device
		}
		return true
	})
	result := r.poll(ifEntry)
	if apart := spread(t, result, len(cells)); apart > 0 || len(result.Tables[0].Bands) != 8 {
		t.Errorf("a row's cells are %d requests apart, in %d bands", apart, len(result.Tables[0].Bands))
	}
}

// holed is a view that says that the MIB ends where it should give some names.
type holed struct {
	simulate.View
	before func(next oid.OID) bool
}

func (h holed) Next(name oid.OID) snmp.Varbind {
	if v := h.View.Next(name); !h.before(v.Name) {
		return v
	}
	return snmp.Varbind{Name: name, Type: snmp.EndOfMibView}
}

func TestAnEndOfTheMIBWithinATableHidesNothing(t *testing.T) {
	for _, entry := range []oid.OID{ifEntry, vendor} {
		for _, column := range []uint32{1, 9, 22} {
			for _, row := range []uint32{1, 7, 10} {
				if (column == 1 && row == 1) || (column == 22 && row == 10) {
					continue
				}
				t.Run(fmt.Sprint(entry, " at ", column, ".", row), func(t *testing.T) {
					eachVersion(t, func(t *testing.T, version snmp.Version) {
						cells, hole := table(entry, 22, 10), entry.Child(column, row)
						r := newRig(t, holed{simulate.NewStatic(cells...), func(next oid.OID) bool { return next == hole }}, nil)
						r.access.Version = version
						expect(t, r.poll(entry), cells, EarlyEnd)
					})
				})
			}
		}
	}
}

func TestAnEndThatOnlyGetBulkGivesCostsNothing(t *testing.T) {
	cells := table(ifEntry, 22, 40)
	for _, objects := range [][]oid.OID{{ifEntry}, {ifEntry.Child(1)}, {ifEntry.Child(1), ifEntry.Child(5), ifEntry.Child(9)}} {
		r := newRig(t, simulate.NewStatic(cells...), func(request *snmp.Message, response *snmp.PDU) bool {
			all := decode(response.Varbinds)
			for i := 2; i < len(all) && request.PDU.Type == snmp.GetBulkRequest; i++ {
				all[i] = snmp.Varbind{Name: all[i].Name, Type: snmp.EndOfMibView}
			}
			response.Varbinds = snmp.EncodeVarbinds(all...)
			return true
		})
		expect(t, r.poll(objects...), slices.DeleteFunc(slices.Clone(cells), func(v snmp.Varbind) bool { return !slices.ContainsFunc(objects, v.Name.Under) }))
	}
}
