package export

import (
	"encoding/binary"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/oid"
)

// describe sends what the collector has yet to learn about a plan's objects.
func (e *Encoder) describe(p *plan) {
	p.described = true
	if e.Datagrams {
		e.undo = append(e.undo, func() { p.described = false })
	}
	if e.Collector.TypeOptions {
		for i := range p.options {
			e.describeObject(p.options[i].Object)
		}
	}
	for i := range p.pieces {
		for _, c := range p.pieces[i].columns {
			if c.element != nil && c.element.Enterprise != 0 && !e.Collector.For.NoElementTypes {
				e.describeElement(c.element)
			}
		}
	}
}

// due reports whether the collector must be told of an object or an element, and notes that it is.
func due[K comparable](e *Encoder, told map[K]time.Duration, object K) bool {
	if at, known := told[object]; known && !e.stale(at) {
		return false
	}
	note(e, told, object)
	return true
}

// describeObject sends a MIB type options record (RFC 8038 sections 5.3.2 and 5.4.6).
func (e *Encoder) describeObject(o oid.OID) {
	object := e.planner.filter.catalog.Lookup(o)
	if object == nil || object.OID != o || !due(e, e.described, object.OID) {
		return
	}
	t := ipfix.Template{Scope: 1, Fields: []ipfix.Field{ipfix.MIBObjectIdentifier.Sized(ipfix.Variable)}}
	record := ipfix.AppendOID(e.scratch[:0], o)
	add := func(element ipfix.Element, text string) {
		const others = 4 // a text may have this share of the largest message, with room to spare for the OID
		text = text[:min(len(text), (e.LargestMessage-1024)/others)]
		t.Fields = append(t.Fields, element.Sized(ipfix.Variable))
		record = ipfix.AppendVariable(record, strings.ToValidUTF8(text, "?"))
	}
	add(ipfix.MIBObjectSyntax, object.Syntax.Text)
	add(ipfix.MIBObjectName, object.Name)
	if e.Collector.Descriptions {
		add(ipfix.MIBObjectDescription, object.Description)
	}
	add(ipfix.MIBModuleName, object.Module)
	// Several collectors fail on a template that has no field of fixed length.
	t.Fields, e.scratch = append(t.Fields, ipfix.PaddingOctets.Sized(1)), append(record, 0)
	id := uint16(typeOptionsID)
	if e.Datagrams && e.Collector.Descriptions {
		id = descriptionsID
	}
	e.announce(id, t)
	e.putVital(id, e.scratch)
}

// describeElement sends an Information Element type record (RFC 5610 section
// 3.9). Its units and range are 0, which says there are none, and its description
// is the object's OID, which tells a collector with MIBs what the element is.
func (e *Encoder) describeElement(element *mapping.Element) {
	if !due(e, e.typed, element.Field()) {
		return
	}
	e.announce(elementTypeID, ipfix.Template{Scope: 2, Fields: []ipfix.Field{
		ipfix.PrivateEnterpriseNumber.Sized(4), ipfix.InformationElementID.Sized(2),
		ipfix.InformationElementDataType.Sized(1), ipfix.InformationElementSemantics.Sized(1), ipfix.InformationElementUnits.Sized(2),
		ipfix.InformationElementRangeBegin.Sized(8), ipfix.InformationElementRangeEnd.Sized(8),
		ipfix.InformationElementName.Sized(ipfix.Variable), ipfix.InformationElementDescription.Sized(ipfix.Variable),
	}})
	encoding := element.Type.Encoding()
	record := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint32(e.scratch[:0], element.Enterprise), uint16(element.Number))
	record = append(append(record, encoding.DataTypeCode, encoding.SemanticsCode), make([]byte, 2+8+8)...)
	e.scratch = ipfix.AppendVariable(ipfix.AppendVariable(record, element.Name), element.Object.String())
	e.putVital(elementTypeID, e.scratch)
}

// Statistics replaces out by a record of the exporting process's reliability
// (RFC 7011 section 4.3). The times of the first and last loss are absent until there is one.
func (e *Encoder) Statistics(out *Output, process uint32, lost NotSent, now time.Time) {
	e.begin(out, now)
	id, t := uint16(statisticsID), ipfix.Template{Scope: 1, Fields: []ipfix.Field{
		ipfix.ExportingProcessID.Sized(4),
		ipfix.NotSentFlowTotalCount.Sized(8), ipfix.NotSentPacketTotalCount.Sized(8), ipfix.NotSentOctetTotalCount.Sized(8),
	}}
	numbers := []uint64{uint64(process), lost.Records, lost.Packets, lost.Octets}
	if lost.Records > 0 {
		id, numbers = statisticsTimesID, append(numbers, uint64(lost.First.UnixMilli()), uint64(lost.Last.UnixMilli()))
		t.Fields = append(t.Fields, ipfix.ObservationTimeMilliseconds.Sized(8), ipfix.ObservationTimeMilliseconds.Sized(8))
	}
	e.record = e.record[:0]
	for i, n := range numbers {
		e.record = ipfix.AppendNumber(e.record, n, t.Fields[i].Length)
	}
	e.twice(func() { e.announce(id, t) })
	e.putVital(id, e.record)
	e.finish()
}
