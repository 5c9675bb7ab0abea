package schedule

import (
	"strings"
	"testing"

	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

func TestDivideKeepsEachRowInOnePart(t *testing.T) {
	const rows, wide, wideColumns = 3000, 77, 10
	base, augmenting := oid.MustParse("1.3.6.1.2.1.2.2.1"), oid.MustParse("1.3.6.1.2.1.31.1.1.1")
	r := &poll.Result{Scalars: []snmp.Varbind{simulate.Text(snmp.SysName, "r1")}}
	for _, entry := range []oid.OID{base, augmenting} {
		var run []snmp.Varbind
		for row := range uint32(rows) {
			run = append(run, simulate.Text(entry.Child(1, row), strings.Repeat("x", 200)))
		}
		for column := uint32(2); column < 2+wideColumns && entry == augmenting; column++ {
			run = append(run, simulate.Text(entry.Child(column, wide), strings.Repeat("x", 60_000)))
		}
		r.Tables = append(r.Tables, poll.Rows{Table: &poll.Table{Entry: entry, Base: base}, Runs: [][]snmp.Varbind{run}})
	}
	parts, oversize := divide(batch.Header{Kind: batch.Poll}, r)
	partOf, values := map[uint32]int{}, 0
	all, _ := observations(parts, nil)
	for i, part := range all {
		size := 0
		for _, v := range part.Varbinds {
			_, row := v.Name.Parent()
			if first, seen := partOf[row]; seen && first != i {
				t.Fatalf("row %d is in parts %d and %d", row, first, i)
			}
			partOf[row], size = i, size+batch.VarbindSize(&v)
		}
		if values += len(part.Varbinds); size > outbox.MaxPart || part.Continued != (i > 0) || len(part.Tables) != 2 {
			t.Errorf("part %d has %d octets and %d tables; continued: %v", i, size, len(part.Tables), part.Continued)
		}
	}
	if len(parts) < 4 || oversize != 2 || values+oversize != r.Values() {
		t.Errorf("%d parts hold %d of %d values, and %d are too large", len(parts), values, r.Values(), oversize)
	}
}
