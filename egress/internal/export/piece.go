package export

import (
	"slices"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

const (
	sysUpTime   oid.OID = "\x2b\x06\x01\x02\x01\x01\x03"
	snmpTrapOID oid.OID = "\x2b\x06\x01\x06\x03\x01\x01\x04\x01"
)

// piece is what one record takes from one row.
type piece struct {
	row   int // among the rows that the record is made of
	shape *batch.Shape
	// columns are in the shape's order. The first keys of them are repeated when
	// the piece is split: a row's INDEX, or what names a notification.
	columns []column
	keys    int
	list    ipfix.Element // mibObjectValueRow or Table; 0 where the columns are the record's own fields
	whole   bool          // the row's data is the columns as they are exported
	own     bool          // they are the elements of a flow, which can't be split
	alone   bool          // the flow goes without its lists, and the options records about its template
	sampled bool          // its counts are multiplied by its sampling rate

	// Its place in a plan: its first field among the record's, and its list's template.
	first, template int
}

type column struct {
	at      int // in the shape's fields
	field   ipfix.Field
	convert conversion
	element *mapping.Element  // in the mapped form
	names   []mib.NamedNumber // for enumLabel
}

func (p *piece) object(column int) oid.OID { return p.shape.Fields[p.columns[column].at].Object }

func (p *piece) values() []column { return p.columns[p.keys:] }

// with returns the piece with its keys and these values.
func (p piece) with(values []column) piece {
	p.columns = slices.Concat(p.columns[:p.keys], values)
	p.whole = p.shape.Layout == batch.Empty ||
		len(p.columns) == len(p.shape.Fields) && !slices.ContainsFunc(p.columns, func(c column) bool { return c.convert != verbatim })
	return p
}

// choose picks the fields of a shape that the collector gets, and counts the others in lost.
func (pl *planner) choose(kind recordKind, row int, s *batch.Shape, lost *[Reasons]int) piece {
	form := pl.options.Collector.Form
	p := piece{row: row, shape: s}
	switch {
	case s.Flow != nil:
		return pl.chooseFlow(s, lost)
	case s.Layout == batch.Empty && (form != content.FormTable || !pl.filter.passesRow(s)):
		return p
	case s.Index > 0 && !pl.filter.passesRow(s):
		lost[Filtered] += len(s.Fields)
		return p
	case pl.options.Collector.For.FlowsOnly:
		lost[Unsupported] += len(s.Fields)
		return p
	case s.Index > 0 && form == content.FormTable && !kind.notification, s.Layout == batch.Empty:
		p.list = ipfix.MIBObjectValueTable
	case s.Index > 0 && (form == content.FormRow || form == content.FormTable):
		p.list = ipfix.MIBObjectValueRow
	}
	before := lost[Unsupported]
	p = pl.chooseColumns(kind, p, lost)
	if !kind.notification && len(p.values()) == 0 && lost[Unsupported] > before { // an index alone would pass for an empty flow
		lost[Unsupported] += p.keys
		return piece{}
	}
	return p
}

func (pl *planner) chooseColumns(kind recordKind, p piece, lost *[Reasons]int) piece {
	s, form, cells := p.shape, pl.options.Collector.Form, pl.cellsOf(kind, p.shape)
	for at, f := range s.Fields {
		if slices.ContainsFunc(cells, func(c cell) bool { return c.at == at }) {
			continue
		}
		names := kind.notification && s.Layout == batch.Scalars && at < 2 && len(p.columns) == p.keys &&
			(f.Object == snmpTrapOID || f.Object == sysUpTime && !pl.filter.exclude.Cover(f.Object))
		key := names || at < s.Index
		if !key && !pl.filter.passes(f.Object) {
			lost[Filtered]++
			continue
		}
		// Old devices send a trap's cells at instance 0, and the true index as a column.
		if form == content.FormMapped && kind.notification && at < s.Index && contradicted(s, f.Object) {
			lost[RepeatedObject]++
			continue
		}
		c, why, ok := pl.column(kind, s, at, mapping.NoWay)
		if !ok && at < s.Index {
			lost[why] += len(s.Fields) // without all of its INDEX, a row would pass for another
			return piece{}
		} else if !ok {
			lost[why]++
			continue
		}
		p.columns = append(p.columns, pl.withLabel(c, lost)...)
		if key {
			p.keys = len(p.columns)
		}
	}
	return p.with(p.values())
}

func flowPiece(s *batch.Shape, fields []ipfix.Field) piece {
	p := piece{shape: s, whole: true, own: true}
	for at, f := range fields {
		p.columns = append(p.columns, column{at: at, field: f})
	}
	return p
}

// contradicted reports whether an INDEX object is also a column, which the shaper leaves only with another value.
func contradicted(s *batch.Shape, object oid.OID) bool {
	names := func(f batch.Field) bool { return f.Object == object }
	return slices.ContainsFunc(s.Fields[:s.Index], names) && slices.ContainsFunc(s.Fields[s.Index:], names)
}

// column finds the element for one field of a shape.
func (pl *planner) column(kind recordKind, s *batch.Shape, at int, way mapping.Way) (c column, why Reason, ok bool) {
	f, collector := s.Fields[at], pl.options.Collector
	flat := collector.Form == content.FormIndexed || collector.Form == content.FormMapped
	// RFC 8038 sections 6.6 and 9. Only in an index is ifIndex sure not to be negative.
	if flat && f.Object == mapping.IfIndex && at < s.Index && (f.Type == batch.Integer || f.Type == batch.Unsigned) {
		return column{at: at, field: ipfix.IngressInterface.Sized(4)}, 0, true
	}
	if collector.Form != content.FormMapped {
		return column{at: at, field: valueField(f.Type)}, 0, true
	}
	return pl.mappedColumn(kind, s, at, way)
}

// valueField is RFC 8038 table 1. The length tells Counter32 from Counter64 (section 11.1.1).
func valueField(t batch.Type) ipfix.Field {
	element := [...]ipfix.Element{
		batch.Integer: ipfix.MIBObjectValueInteger, batch.OctetString: ipfix.MIBObjectValueOctetString,
		batch.OID: ipfix.MIBObjectValueOID, batch.Bits: ipfix.MIBObjectValueBits, batch.IPAddress: ipfix.MIBObjectValueIPAddress,
		batch.Counter32: ipfix.MIBObjectValueCounter, batch.Counter64: ipfix.MIBObjectValueCounter,
		batch.Gauge: ipfix.MIBObjectValueGauge, batch.TimeTicks: ipfix.MIBObjectValueTimeTicks, batch.Unsigned: ipfix.MIBObjectValueUnsigned,
	}[t]
	if t.Width() == 0 {
		return element.Sized(ipfix.Variable)
	}
	return element.Sized(uint16(t.Width()))
}
