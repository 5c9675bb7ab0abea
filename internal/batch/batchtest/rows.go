// Package batchtest makes shaped observations for the tests of the export side.
package batchtest

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// Time is when every observation was made, in milliseconds since 1970.
const Time = 1_700_000_000_000

// EngineID is every observation's, and as long as net-snmp's.
const EngineID = "\x80\x00\x7e\xd9\x04example-core"

// OID resolves a name in the built-in catalog, or dotted numbers.
func OID(name string) oid.OID {
	o, err := mib.Builtin().Resolve(name)
	if err != nil {
		panic(err)
	}
	return o
}

// Cell is an object and its value, without a length prefix.
type Cell struct {
	batch.Field
	Value string
}

// Number returns a cell of a fixed-length type.
func Number(object string, t batch.Type, n uint64) Cell {
	return Cell{batch.Field{Object: OID(object), Type: t}, string(ipfix.AppendNumber(nil, n, uint16(t.Width())))}
}

// Octets returns a cell that holds an OCTET STRING.
func Octets(object, value string) Cell {
	return Cell{batch.Field{Object: OID(object), Type: batch.OctetString}, value}
}

// Identifier returns a cell that holds an OID.
func Identifier(object, value string) Cell {
	return Cell{batch.Field{Object: OID(object), Type: batch.OID}, string(OID(value).AppendBER(nil))}
}

// Row returns a row of any layout. Scalars have no entry.
func Row(layout batch.Layout, entry oid.OID, index int, cells ...Cell) batch.Row {
	var fields []batch.Field
	var data []byte
	for _, c := range cells {
		if fields = append(fields, c.Field); layout == batch.Empty {
			continue
		}
		if c.Type.Width() == 0 {
			data = batch.AppendLength(data, len(c.Value))
		}
		data = append(data, c.Value...)
	}
	return batch.Row{Shape: batch.NewShape(layout, entry, index, fields), Data: string(data)}
}

// Scalars returns values that belong to no row.
func Scalars(cells ...Cell) batch.Row { return Row(batch.Scalars, "", 0, cells...) }

// Interface returns a row of ifEntry.
func Interface(ifIndex uint64, columns ...Cell) batch.Row {
	return Row(batch.Indexed, OID("ifEntry"), 1, slices.Concat([]Cell{Number("ifIndex", batch.Integer, ifIndex)}, columns)...)
}

func header(kind batch.Kind, id uint64) batch.Header {
	return batch.Header{Kind: kind, ID: id, Time: Time, Device: netip.MustParseAddr("192.0.2.1"), EngineID: EngineID}
}

// Poll returns a poll of 192.0.2.1.
func Poll(id uint64, rows ...batch.Row) *batch.Shaped {
	return &batch.Shaped{Header: header(batch.Poll, id), Rows: rows}
}

// Trap returns a notification from 192.0.2.1.
func Trap(id uint64, name string, scalars []Cell, rows ...batch.Row) *batch.Shaped {
	first := Scalars(slices.Concat([]Cell{Number("sysUpTime", batch.TimeTicks, 4200), Identifier("snmpTrapOID", name)}, scalars)...)
	return &batch.Shaped{Header: header(batch.Notification, id), Notification: OID(name), Rows: slices.Concat([]batch.Row{first}, rows)}
}

// LinkDown returns that notification for interface 3.
func LinkDown(id uint64) *batch.Shaped {
	return Trap(id, "linkDown", nil, Interface(3, Number("ifAdminStatus", batch.Integer, 1), Number("ifOperStatus", batch.Integer, 2)))
}

// Ports returns a poll of sysUpTime, and of every column of ifTable and ifXTable.
// A Counter64 is 2^60, and any other number 0, plus 1000 times the port, plus the column.
func Ports(id uint64, count int) *batch.Shaped {
	rows := []batch.Row{Scalars(Number("sysUpTime", batch.TimeTicks, 4200))}
	catalog := mib.Builtin()
	for port := uint64(1); port <= uint64(count); port++ {
		var cells []Cell
		for _, column := range slices.Concat(catalog.Lookup(OID("ifEntry")).Columns[1:], catalog.Lookup(OID("ifXEntry")).Columns) {
			cells = append(cells, portCell(column, port))
		}
		rows = append(rows, Interface(port, cells...))
	}
	return Poll(id, rows...)
}

func portCell(column *mib.Object, port uint64) Cell {
	_, number := column.OID.Parent()
	n, name := 1000*port+uint64(number), column.Name
	switch column.Syntax.Base {
	case mib.OctetString:
		return Octets(name, map[string]string{
			"ifDescr": fmt.Sprintf("GigabitEthernet0/%d", port), "ifName": fmt.Sprintf("Gi0/%d", port),
			"ifAlias": "uplink to core2", "ifPhysAddress": "\x00\x00\x5e\x00\x53" + string([]byte{byte(port)}),
		}[name])
	case mib.ObjectIdentifier:
		return Identifier(name, "0.0")
	case mib.Counter64:
		return Number(name, batch.Counter64, 1<<60+n)
	}
	return Number(name, map[mib.Base]batch.Type{
		mib.Integer: batch.Integer, mib.Counter32: batch.Counter32, mib.Gauge32: batch.Gauge, mib.TimeTicks: batch.TimeTicks,
	}[column.Syntax.Base], n)
}

// Batch returns a bus message. Equal shapes are written once, as a shaper writes them.
func Batch(observations ...*batch.Shaped) []byte {
	var w batch.RowWriter
	shapes := map[string]*batch.Shape{}
	for _, s := range observations {
		shared := *s
		shared.Rows = slices.Clone(s.Rows)
		for i, row := range shared.Rows {
			if shapes[row.Shape.Key()] == nil {
				shapes[row.Shape.Key()] = row.Shape
			}
			shared.Rows[i].Shape = shapes[row.Shape.Key()]
		}
		w.Append(&shared)
	}
	return w.Bytes()
}

// Note returns a note about some fields of a record's row: the index, and then the columns. Without fields, it has scalars.
func Note(about batch.Anchor, cells ...Cell) batch.Row {
	var entry oid.OID
	if len(about.Fields) > 0 {
		entry, _ = cells[len(about.Fields)].Object.Parent()
	}
	row := Scalars(cells...)
	row.Shape = batch.NewNote(about, entry, row.Shape.Fields)
	return row
}

// PortNote names the port that one field of a record's row holds.
func PortNote(row, field int, ifIndex uint64, name string) batch.Row {
	return Note(batch.Anchor{Row: row, Fields: []int{field}}, Number("ifIndex", batch.Integer, ifIndex), Octets("ifName", name))
}

// Flow returns a datagram with one flow, which has these fields, and its notes.
func Flow(id uint64, fields []ipfix.Field, data string, notes ...batch.Row) *batch.Shaped {
	flow := batch.Row{Shape: batch.NewFlowShape(batch.FlowShape{Templates: []ipfix.Template{{Fields: fields}}}), Data: data}
	return &batch.Shaped{Header: header(batch.Flow, id), Rows: append([]batch.Row{flow}, notes...)}
}
