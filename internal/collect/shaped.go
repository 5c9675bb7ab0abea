package collect

import (
	"encoding/hex"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/mib"
)

// FromShaped returns the records that a collector makes of an observation in the
// row form, without Domain, Exporter and Captured. They hold no view of s.
func FromShaped(s *batch.Shaped, catalog *mib.Catalog) []Record {
	n := newNames(catalog)
	header := Record{
		Kind: Data, Time: time.UnixMilli(s.Time).UTC(), FlowID: s.ID, Device: s.Device,
		EngineID: hex.EncodeToString([]byte(s.EngineID)), Context: strings.Clone(s.Context),
	}
	var records []Record
	for i, row := range s.Rows {
		if i == 0 || s.Kind != batch.Notification {
			records = append(records, header)
		}
		r, shape := &records[len(records)-1], row.Shape
		switch shape.Layout {
		case batch.Scalars:
			n.addScalars(r, shapedCells(row))
		case batch.Indexed:
			cells := shapedCells(row)
			r.Rows = append(r.Rows, n.indexedRow(shape.Entry, cells[:shape.Index], cells[shape.Index:]))
		case batch.Flat:
			cells := shapedCells(row)
			r.Rows = append(r.Rows, n.flatRow(n.entryOf(cells), row.Suffix, cells))
		case batch.Empty:
			r.Rows = append(r.Rows, n.emptyTable(shape.Entry))
		}
	}
	return records
}

func shapedCells(row batch.Row) []cell {
	types := [...]Type{
		batch.Integer: Integer, batch.OctetString: OctetString, batch.OID: OID, batch.Bits: Bits,
		batch.IPAddress: IPAddress, batch.Counter32: Counter32, batch.Counter64: Counter64,
		batch.Gauge: Gauge, batch.TimeTicks: TimeTicks, batch.Unsigned: Unsigned,
	}
	cells, data := make([]cell, len(row.Shape.Fields)), row.Data
	for i, f := range row.Shape.Fields {
		c := &cells[i]
		_, c.raw, data = f.Type.Cut(data)
		c.object, c.typ, c.value.Type = f.Object, types[f.Type], types[f.Type]
		c.value.Value, _ = c.typ.exact(c.raw) // the bus's reader has checked it
	}
	return cells
}
