package simulate

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

// The rows and the walk are those of RFC 4502's TimeFilter example at time 6.
func TestTimeFilterExample(t *testing.T) {
	for onePass, want := range map[bool]string{false: "3.1=5 3.3=17 4.1=5 4.3=17 5.1=5 5.3=17 6.1=5", true: "3.1=5 3.3=17"} {
		counts := example(1, 3)
		table := &TimeFilter{Entry: example(1), OnePass: onePass}
		table.Put(Index(1), 6, Integer(counts, 5))
		table.Put(Index(2), 0, Integer(counts, 0))
		table.Put(Index(3), 5, Integer(counts, 17))
		var got []string
		for v := table.Next(counts.Child(3)); v.Type != snmp.EndOfMibView; v = table.Next(v.Name) {
			got = append(got, fmt.Sprintf("%v=%d", v.Name.After(counts), v.Number))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("one pass %v: got %v, want %v", onePass, got, want)
		}
	}
}

// A traditional table must equal a plain one that holds every conceptual instance.
func TestTimeFilterEqualsItsExpansion(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		arc := rapid.Uint32Range(0, 3)
		table, plain := &TimeFilter{Entry: example(1), Before: rapid.IntRange(0, 2).Draw(t, "before")}, NewStatic()
		for _, index := range rapid.SliceOfDistinct(rapid.SliceOfN(arc, 3, 3), func(a []uint32) oid.Suffix { return Index(a...) }).Draw(t, "rows") {
			changed := arc.Draw(t, "changed")
			var values []snmp.Varbind
			for _, column := range rapid.SliceOfN(arc, 1, 3).Draw(t, "columns") {
				values = append(values, Integer(example(1, column), int32(changed)))
				for mark := range changed + 1 {
					plain.Put(Integer(example(1, column).Child(slices.Insert(slices.Clone(index), table.Before, mark)...), int32(changed)))
				}
			}
			table.Put(Index(index...), changed, values...)
		}
		names := []oid.OID{example(), example(2)}
		for _, arcs := range rapid.SliceOfN(rapid.SliceOfN(arc, 0, 6), 30, 30).Draw(t, "names") {
			names = append(names, example(1).Child(arcs...))
		}
		for _, v := range Walk(plain, "") {
			names = append(names, v.Name)
		}
		for _, name := range names {
			if got, want := table.Next(name), plain.Next(name); got != want {
				t.Fatalf("after %v: got %v, want %v", name, got.Name, want.Name)
			}
			if got, want := table.Get(name), plain.Get(name); got != want && (got.Type.HasValue() || want.Type.HasValue()) {
				t.Fatalf("%v: got %v, want %v", name, got, want)
			}
		}
	})
}
