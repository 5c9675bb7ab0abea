package shaper

import (
	"encoding/hex"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

var entries = []string{"ifEntry", "ifXEntry", "planEntry", "loadEntry", "linkEntry", "ipNetToPhysicalEntry", "ospfNbrEntry", "atEntry", "1.3.6.1.4.1.99.2.1"}

// observations draws polls and traps with few distinct arcs, so that suffixes
// often fit an index and often meet in a row.
func observations(f fixture) *rapid.Generator[*batch.Observation] {
	arc := rapid.SampledFrom([]uint32{0, 1, 1, 1, 2, 3, 4, 4, 200, 256, 1 << 31})
	return rapid.Custom(func(t *rapid.T) *batch.Observation {
		o := f.trap()
		if rapid.Bool().Draw(t, "poll") {
			o = f.poll(strings.Join(entries, " "))
		}
		suffixes := rapid.SliceOfN(rapid.SliceOfN(arc, 1, 10), 1, 14).Draw(t, "suffixes")
		seen := map[oid.OID]bool{}
		for range rapid.IntRange(0, 80).Draw(t, "varbinds") {
			v := rapid.SampledFrom([]snmp.Varbind{
				{Type: snmp.Integer, Number: 1}, {Type: snmp.Integer, Number: 1 << 30}, {Type: snmp.Gauge32, Number: 4}, {Type: snmp.Counter64, Number: 1<<64 - 1},
				{Type: snmp.OctetString}, {Type: snmp.OctetString, Octets: strings.Repeat("\xfe", 255)}, {Type: snmp.TimeTicks, Number: 200},
			}).Draw(t, "value")
			column := f.oid(rapid.SampledFrom(entries).Draw(t, "entry")).Child(rapid.Uint32Range(1, 4).Draw(t, "column"))
			if v.Name = column.Child(rapid.SampledFrom(suffixes).Draw(t, "suffix")...); !seen[v.Name] {
				seen[v.Name], o.Varbinds = true, append(o.Varbinds, v)
			}
		}
		return o
	})
}

func exact(v snmp.Varbind) string {
	switch {
	case v.Type.Numeric():
		return strconv.FormatUint(v.Number, 10)
	case v.Type == snmp.ObjectIdentifier:
		return oid.OID(v.Octets).String()
	}
	return hex.EncodeToString([]byte(v.Octets))
}

// The collector builds each instance OID again from the typed index, with code of its own.
func TestEveryVarbindKeepsItsInstanceAndValue(t *testing.T) {
	f := newFixture(t)
	testenv.Property(t, func(t *rapid.T) {
		o := observations(f).Draw(t, "observation")
		want, got, fromIndex := map[string]string{}, map[string]string{}, map[string]string{}
		for _, v := range o.Varbinds {
			want[v.Name.String()] = exact(v)
		}
		shaped := Shape(f.Catalog, o)
		for _, record := range collect.FromShaped(&shaped, f.Catalog) {
			values := record.Scalars
			for _, row := range record.Rows {
				values = append(values, row.Columns...)
				for _, v := range row.Index {
					fromIndex[v.Instance] = v.Value
				}
			}
			for _, v := range values {
				if _, twice := got[v.Instance]; twice {
					t.Fatalf("%s is there twice", v.Instance)
				}
				got[v.Instance] = v.Value
			}
		}
		for name := range want {
			_, found := got[name]
			if value, indexes := fromIndex[name]; indexes && !found {
				got[name] = value
			}
		}
		if !maps.Equal(got, want) {
			t.Fatalf("got %v\nwant %v", got, want)
		}
	})
}

func TestEarlierObservationsLeaveNoTrace(t *testing.T) {
	f := newFixture(t)
	used := newBuilder(f.Catalog)
	testenv.Property(t, func(t *rapid.T) {
		o := observations(f).Draw(t, "observation")
		if got, want := *used.shape(o), Shape(f.Catalog, o); len(want.Rows) > 0 && !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v\nwant %+v", got, want)
		}
	})
}

// The bus only lends a message.
func TestNothingThatIsKeptIsAViewOfAMessage(t *testing.T) {
	f := newFixture(t)
	coders := [2]transcoder{{catalogOf: only(f.Catalog), notes: newNotes(t)}, {catalogOf: only(f.Catalog), notes: newNotes(t)}}
	compare := func(o *batch.Observation) (same bool) {
		o.EngineID, o.Context = "engine", "context"
		kept, lent := batch.AppendObservation(nil, o), batch.AppendObservation(nil, o)
		defer clear(lent)
		return coders[0].transcode(kept) == nil && coders[1].transcode(lent) == nil && reflect.DeepEqual(coders[0].messages, coders[1].messages)
	}
	compare(&namesPoll(f, "core1", 4)[0])
	testenv.Property(t, func(t *rapid.T) {
		if !compare(observations(f).Draw(t, "observation")) {
			t.Fatal("the rows depend on a message that is gone")
		}
	})
	if coders[1].notes.annotator.Added == 0 {
		t.Error("nothing was annotated")
	}
}

func TestCachesStayBounded(t *testing.T) {
	f := newFixture(t)
	b := newBuilder(f.Catalog)
	for i := range uint32(3 * maxColumns) {
		entry := oid.MustParse("1.3.6.1.4.1.99").Child(i)
		b.shape(&batch.Observation{Header: batch.Header{Kind: batch.Poll}, Tables: []batch.Table{{Entry: entry}},
			Varbinds: []snmp.Varbind{{Name: entry.Child(1, 1), Type: snmp.Integer}}})
	}
	if len(b.columns) > maxColumns+1 || len(b.tables) > maxColumns+1 || len(b.shapes) > maxShapeOctets/16 {
		t.Errorf("%d columns, %d tables, %d shapes", len(b.columns), len(b.tables), len(b.shapes))
	}
}

func switchPoll(f fixture, ports int) *batch.Observation {
	o := f.poll("ifEntry ifXEntry")
	for _, table := range o.Tables {
		for _, column := range f.Lookup(table.Entry).Columns {
			for port := range uint32(ports) {
				o.Varbinds = append(o.Varbinds, snmp.Varbind{Name: column.OID.Child(port + 1), Type: snmp.Integer, Number: uint64(port + 1)})
			}
		}
	}
	return o
}

func trapStorm(f fixture) (message []byte) {
	for port := range uint64(1000) {
		at := fmt.Sprint(".", port+1)
		message = batch.AppendObservation(message, f.trap(f.integer("ifIndex"+at, port+1), f.integer("ifAdminStatus"+at, 1), f.integer("ifOperStatus"+at, 2)))
	}
	return message
}

func TestLargeOutputIsDividedBetweenRows(t *testing.T) {
	f := newFixture(t)
	const ports = 6000
	coder := transcoder{catalogOf: only(f.Catalog)}
	if err := coder.transcode(batch.AppendObservation(nil, switchPoll(f, ports))); err != nil {
		t.Fatal(err)
	}
	var reader batch.RowReader
	var continued []bool
	rows := 0
	for _, message := range coder.messages {
		if len(message) > batch.MaxSize {
			t.Errorf("a message of %d octets", len(message))
		}
		var s batch.Shaped
		for reader.Reset(message); reader.Next(&s); rows += len(s.Rows) {
			continued = append(continued, s.Continued)
		}
	}
	if rows != ports || len(continued) < 2 || continued[0] || slices.Contains(continued[1:], false) || coder.counts.observations[batch.Poll] != 1 {
		t.Errorf("%d rows in parts %v, counted as %+v", rows, continued, coder.counts)
	}
}

func TestShapingTrapsAllocatesNothing(t *testing.T) {
	f := newFixture(t)
	coder, message := transcoder{catalogOf: only(f.Catalog)}, trapStorm(f)
	if n := testing.AllocsPerRun(50, func() { _ = coder.transcode(message) }); n != 0 || coder.counts.rows != 1000 {
		t.Errorf("%v allocations for %d rows", n, coder.counts.rows)
	}
}

func benchmark(b *testing.B, f fixture, message []byte, units int, unit string) {
	coder := transcoder{catalogOf: only(f.Catalog)}
	b.ReportAllocs()
	for b.Loop() {
		if err := coder.transcode(message); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*units), "ns/"+unit)
}

func BenchmarkTraps(b *testing.B) {
	f := newFixture(b)
	benchmark(b, f, trapStorm(f), 1000, "trap")
}

func BenchmarkPoll(b *testing.B) {
	f := newFixture(b)
	o := switchPoll(f, 48)
	benchmark(b, f, batch.AppendObservation(nil, o), len(o.Varbinds), "varbind")
}

// Whatever the bus holds, the shaper either refuses it or writes rows that egress can read.
func FuzzTranscode(f *testing.F) {
	x := newFixture(f)
	f.Add(batch.AppendObservation(nil, x.trap(x.integer("ifMtu.1", 1), x.integer("linkCost.0.1.2.3.4.255.3.1.3.300", 2))))
	f.Add(batch.AppendObservation(nil, x.poll("ifEntry planEntry! 1.3.9", x.integer("ifMtu.1", 1), x.text("1.3.9.1.1", "a"), x.text("sysName.0", ""))))
	coder := transcoder{catalogOf: only(x.Catalog)}
	f.Fuzz(func(t *testing.T, message []byte) {
		if coder.transcode(message) != nil {
			return
		}
		var reader batch.RowReader
		for _, rows := range coder.messages {
			for reader.Reset(rows); reader.Next(&batch.Shaped{}); {
			}
			if reader.Err() != nil {
				t.Fatal(reader.Err())
			}
		}
	})
}

func only(catalog *mib.Catalog) func(string) *mib.Catalog {
	return func(string) *mib.Catalog { return catalog }
}
