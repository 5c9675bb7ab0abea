package collect

import (
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/rfc8038"
)

// FromShaped returns the records that a collector makes of an observation in the
// row form, without Domain, Exporter and Captured. They hold no view of s.
func FromShaped(s *batch.Shaped, catalog *mib.Catalog) []Record {
	n := naming.New(naming.MIBsOf(catalog), nil)
	header := Record{
		Kind: Data, Time: time.UnixMilli(s.Time).UTC(), FlowID: s.ID, Device: s.Device,
		EngineID: hex.EncodeToString([]byte(s.EngineID)), Context: strings.Clone(s.Context),
	}
	var records []Record
	for rest := s.Rows; len(rest) > 0; {
		rows, r := batch.Record(s.Kind, rest), header
		for i := range rows {
			addRow(&r, n, rows, i)
		}
		records, rest = append(records, r), rest[len(rows):]
	}
	return records
}

func addRow(r *Record, n *naming.Names, rows []batch.Row, i int) {
	switch row, shape := rows[i], rows[i].Shape; shape.Layout {
	case batch.Scalars:
		addScalars(r, n, shapedCells(row))
	case batch.Indexed:
		cells := shapedCells(row)
		if about := rows[0].Shape.Flow; about != nil && shape.Note.Row == 0 {
			cells[0].Shown.Element = strconv.Itoa(int(about.Templates[0].Fields[shape.Note.Fields[0]].Element))
		}
		r.Rows = append(r.Rows, rowOf(n.IndexedRow(shape.Entry, cells[:shape.Index], cells[shape.Index:])))
	case batch.Flat:
		r.Rows = append(r.Rows, rowOf(n.FlatRow(row.Suffix, shapedCells(row))))
	case batch.Empty:
		r.Rows = append(r.Rows, rowOf(n.EmptyTable(shape.Entry)))
	case batch.FlowRecord:
		addFlow(r, row)
	}
}

// addFlow has the decoder read a flow, from a message of its own.
func addFlow(r *Record, row batch.Row) {
	var w ipfix.Writer
	for i, t := range row.Shape.Flow.Templates {
		w.Add(t.Set(), t.Append(nil, ipfix.MinTemplateID+uint16(i)))
	}
	data := []byte(row.Data)
	for at := range row.ListTemplates() {
		data[at] = ipfix.MinTemplateID >> 8
	}
	w.Add(ipfix.MinTemplateID, data)
	r.FlowID, r.EngineID = 0, ""
	if w.Len() > ipfix.MaxMessage {
		return
	}
	w.End()
	var decoder rfc8038.Decoder
	if records, _ := decoder.Decode(w.Buffer); len(records) > 0 {
		r.Kind, r.FlowID, r.Elements = records[0].Kind, records[0].FlowID, records[0].Elements
	}
}

var namingTypes = [...]naming.Type{
	batch.Integer: naming.Integer, batch.OctetString: naming.OctetString, batch.OID: naming.OID, batch.Bits: naming.Bits,
	batch.IPAddress: naming.IPAddress, batch.Counter32: naming.Counter32, batch.Counter64: naming.Counter64,
	batch.Gauge: naming.Gauge, batch.TimeTicks: naming.TimeTicks, batch.Unsigned: naming.Unsigned,
}

// CellOf returns a value from the bus, ready to be described.
func CellOf(f batch.Field, raw string) naming.Cell {
	c := naming.Cell{Object: f.Object, Type: namingTypes[f.Type], Raw: raw}
	c.Shown.Type = c.Type
	c.Shown.Exact, _ = c.Type.Exact(raw) // the bus's reader has checked it
	return c
}

func shapedCells(row batch.Row) []naming.Cell {
	cells, data := make([]naming.Cell, len(row.Shape.Fields)), row.Data
	for i, f := range row.Shape.Fields {
		var raw string
		_, raw, data = f.Type.Cut(data)
		cells[i] = CellOf(f, raw)
	}
	return cells
}

func addScalars(r *Record, n *naming.Names, cells []naming.Cell) {
	if name, dotted, found := n.Notification(cells...); found {
		r.Kind, r.Notification, r.NotificationOID = Notification, name, dotted
	}
	n.DescribeScalars(cells, naming.Origin{Notification: r.Kind == Notification, Mediator: r.Device.IsValid() && r.FlowID != 0})
	r.Scalars = appendValues(r.Scalars, cells)
}

func rowOf(r naming.Row) Row {
	return Row{
		Table: r.Table, Entry: r.Entry, OID: r.OID, Suffix: r.Suffix, Empty: r.Empty,
		Index: appendValues(nil, r.Index), Columns: appendValues(nil, r.Columns),
	}
}

// appendValues copies all that a cell from the bus has: it is no list.
func appendValues(values []Value, cells []naming.Cell) []Value {
	values = slices.Grow(values, len(cells))
	for i := range cells {
		s := &cells[i].Shown
		values = append(values, Value{Name: s.Name, OID: s.OID, Instance: s.Instance, Element: s.Element, Type: Type(s.Type), Value: s.Exact, Display: s.Display})
	}
	return values
}
