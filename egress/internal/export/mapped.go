package export

import (
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// mappedColumn finds the element for one field of a shape in the mapped form.
func (pl *planner) mappedColumn(kind recordKind, s *batch.Shape, at int, way mapping.Way) (c column, why Reason, ok bool) {
	f, collector := s.Fields[at], pl.options.Collector
	element := pl.element(f.Object, way, s.Note != nil)
	switch {
	case element == nil:
		why = Unmapped
	case !takes(collector, element):
		return column{}, Unsupported, false
	case at >= s.Index && !kind.notification && contradicted(s, f.Object):
		why = RepeatedObject
	case f.Object == mapping.IfIndex && f.Type == batch.Integer:
		return column{at: at, field: element.Field(), convert: nonNegative, element: element}, 0, true
	case element.Type == mapping.Integer && f.Type == batch.Unsigned && !collector.For.Flat:
		// An INTEGER of 2^31 or more. Its own element would misstate it, and as an index it would cost its row.
		return column{at: at, field: valueField(f.Type)}, 0, true
	case !element.Type.Holds(f.Type):
		why = TypeMismatch
	case element.Type == mapping.Octets && collector.For.Strict:
		return column{at: at, field: element.Field(), convert: hexText, element: element}, 0, true
	default:
		return column{at: at, field: element.Field(), convert: conversionTo(element.Type, f.Type), element: element}, 0, true
	}
	if pl.options.Unmapped != nil {
		pl.options.Unmapped(f.Object, why)
	}
	return column{}, why, false
}

// element also knows a scalar by its instance, which is what a notification has where the shaper did without its MIB.
func (pl *planner) element(object oid.OID, way mapping.Way, added bool) *mapping.Element {
	m := pl.options.Collector.Mapping
	if e := m.Find(mapping.Key{Object: object, Way: way}, added); e != nil || !m.Complete() {
		return e
	}
	if known := pl.filter.catalog.Lookup(object); known != nil && known.Kind == mib.Scalar && object == known.OID.Child(0) {
		return m.Element(known.OID)
	}
	return nil
}

// withLabel returns a column and, if the collector asks for it, the text for its value.
func (pl *planner) withLabel(c column, lost *[Reasons]int) []column {
	collector := pl.options.Collector
	if !collector.Labels || c.element == nil {
		return []column{c}
	}
	label, key := column{at: c.at}, c.element.Key
	switch known := pl.filter.catalog.Lookup(key.Object); {
	case key.Object == snmpTrapOID && c.convert == dottedOID:
		label.convert, key = notificationName, mapping.Key{Object: mib.NotificationName}
	case known != nil && known.OID == key.Object && mapping.Enumerated(known) && c.element.Type == mapping.Integer:
		label.convert, label.names, key.Label = enumLabel, known.Syntax.Names, true
	default:
		return []column{c}
	}
	switch label.element = collector.Mapping.Find(key, true); {
	case label.element == nil:
		lost[Unmapped]++
	case !takes(collector, label.element):
		lost[Unsupported]++
	case label.element.Type != mapping.Text:
		lost[TypeMismatch]++
	default:
		label.field = label.element.Field()
		return []column{c, label}
	}
	return []column{c}
}

func conversionTo(element mapping.Type, value batch.Type) conversion {
	switch {
	case element == mapping.Text:
		return utf8Text
	case element == mapping.OID:
		return dottedOID
	case element == mapping.Counter64 && value != batch.Counter64:
		return widened
	}
	return verbatim
}
