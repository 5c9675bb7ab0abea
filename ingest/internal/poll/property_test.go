package poll

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"
	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

// drawColumns returns a sparse ifTable, column by column, with some columns that no MIB has.
func drawColumns(t *rapid.T) (columns [][]snmp.Varbind) {
	arc := rapid.SampledFrom([]uint32{0, 1, 2, 3, 127, 128, 16384, math.MaxInt32, math.MaxUint32})
	rows := rapid.SliceOfNDistinct(rapid.SliceOfN(arc, 1, 3), 0, 12, func(arcs []uint32) string { return fmt.Sprint(arcs) }).Draw(t, "rows")
	slices.SortFunc(rows, slices.Compare)
	for number := uint32(1); number <= 24; number++ {
		var column []snmp.Varbind
		present := rapid.SampledFrom([]int{0xfff, 0xfff, 0, 0x555, 0xf0e, 0x001}).Draw(t, "present")
		for i, row := range rows {
			if present>>i&1 != 0 {
				column = append(column, simulate.Integer(ifEntry.Child(number).Child(row...), int32(number)<<8|int32(i)))
			}
		}
		columns = append(columns, column)
	}
	return columns
}

// drawLimit returns an agent's way with answers that it finds too long.
func drawLimit(t *rapid.T) intercept {
	most, way := rapid.IntRange(1, 120).Draw(t, "most"), rapid.SampledFrom([]string{"cut", "tooBig", "genErr", "silence", "lane by lane"}).Draw(t, "way")
	return func(request *snmp.Message, response *snmp.PDU) bool {
		switch answers := decode(response.Varbinds); {
		case way == "lane by lane":
			return laneByLane(request, response)
		case len(answers) <= most:
		case way == "cut":
			response.Varbinds = snmp.EncodeVarbinds(answers[:most]...)
		case way == "tooBig":
			response.Status, response.Varbinds = snmp.TooBig, ""
		case way == "genErr":
			response.Status, response.Varbinds = snmp.GenErr, request.PDU.Varbinds
		default:
			return false
		}
		return true
	}
}

func TestTheWalkerReturnsExactlyTheTable(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		columns := drawColumns(t)
		disorder := rapid.SampledFrom([]string{"none", "rows", "columns too"}).Draw(t, "disorder")
		for i := 0; i < len(columns) && disorder != "none"; i++ {
			columns[i] = rapid.Permutation(columns[i]).Draw(t, "order")
		}
		objects, want := []oid.OID{ifEntry}, slices.Concat(columns...)
		if disorder == "columns too" {
			columns = rapid.Permutation(columns).Draw(t, "columns")
		} else if named := rapid.SliceOfNDistinct(rapid.IntRange(1, 24), 0, 6, rapid.ID).Draw(t, "named"); len(named) > 0 {
			objects, want = nil, nil
			for _, number := range named {
				objects, want = append(objects, ifEntry.Child(uint32(number))), append(want, columns[number-1]...)
			}
		}
		view := slices.Concat(columns...)
		if rapid.Bool().Draw(t, "more follows") {
			view = append(view, table(ifXEntry, 2, 3)...)
		}
		r := newRig(t, ordered(view), drawLimit(t))
		r.access.Version = rapid.SampledFrom([]snmp.Version{snmp.V2c, snmp.V2c, snmp.V1}).Draw(t, "version")
		r.MaxRepetitions = rapid.IntRange(1, 60).Draw(t, "repetitions")
		for range 2 { // the second poll goes by what the first has learned
			expect(t, r.poll(objects...), want)
		}
	})
}

func TestAWalkEqualsGosnmps(t *testing.T) {
	// Without its moving values, so that both see the same.
	view := simulate.NewStatic(simulate.Walk(simulate.NewRouter("r1", "engine").Static, "")...)
	view.Put(simulate.Number(vendor.Child(1, math.MaxUint32), snmp.Counter64, math.MaxUint64), simulate.Integer(vendor.Child(2, 0), math.MinInt32))
	eachVersion(t, func(t *testing.T, version snmp.Version) {
		r := newRig(t, view, nil)
		r.access.Version = version
		reference := &gosnmp.GoSNMP{Target: "127.0.0.1", Port: r.Address.Port(), Community: "read", Version: gosnmp.SnmpVersion(version), Timeout: time.Minute}
		if err := reference.Connect(); err != nil {
			t.Fatal(err)
		}
		defer reference.Conn.Close()
		for _, root := range []oid.OID{ifEntry, ifXEntry, vendor, oid.MustParse("1.3")} {
			pdus, err := reference.WalkAll(root.String())
			if err != nil || len(pdus) == 0 {
				t.Fatalf("gosnmp walked %d values of %s: %v", len(pdus), root, err)
			}
			var want []snmp.Varbind
			for _, pdu := range pdus {
				want = append(want, fromGosnmp(pdu))
			}
			if expect(t, r.open().Walk(root), want); len(root) > 1 {
				expect(t, r.poll(root), want)
			}
		}
	})
}

func fromGosnmp(pdu gosnmp.SnmpPDU) snmp.Varbind {
	name := oid.MustParse(pdu.Name)
	switch pdu.Type {
	case gosnmp.OctetString:
		return simulate.Text(name, string(pdu.Value.([]byte)))
	case gosnmp.ObjectIdentifier:
		return simulate.Pointer(name, oid.MustParse(pdu.Value.(string)))
	case gosnmp.Integer:
		return simulate.Integer(name, int32(pdu.Value.(int)))
	default:
		return simulate.Number(name, snmp.Type(pdu.Type), gosnmp.ToBigInt(pdu.Value).Uint64())
	}
}
