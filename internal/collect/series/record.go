package series

import (
	"slices"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// record is a record's MIB values, the same for every form.
type record struct {
	rows []row
	// The annotations: of the device, and of each of the rows.
	deviceNotes, rowNotes []value
}

// row is a conceptual row, or without an index, the scalars.
type row struct {
	index, columns []value
	suffix         string // in place of an index that was not decoded
}

func (c *objects) sort(r *collect.Record) (sorted record) {
	isNote := collect.Annotations(r)
	divide := func(values []collect.Value, notes *[]value) (own []value) {
		for i := range values {
			if v := (value{&values[i], c.get(values[i].OID, values[i].Name)}); notes != nil && isNote(v.Value) {
				*notes = append(*notes, v)
			} else {
				own = append(own, v)
			}
		}
		return own
	}
	scalars := divide(r.Scalars, &sorted.deviceNotes)
	if mapped := c.mapped(r); len(mapped) > 0 && len(r.Rows) == 0 {
		return sortMapped(append(mapped, scalars...), r.Kind == collect.Notification)
	}
	if len(scalars) > 0 {
		sorted.rows = append(sorted.rows, row{columns: scalars})
	}
	for i := range r.Rows {
		from := &r.Rows[i]
		to := row{index: divide(from.Index, nil), columns: divide(from.Columns, &sorted.rowNotes)}
		if len(to.index) == 0 {
			to.suffix = from.Suffix
		}
		if !from.Empty && (len(to.columns) > 0 || len(from.Columns) == 0) {
			sorted.rows = append(sorted.rows, to)
		}
	}
	return sorted
}

// The objects that IANA has an element for, and the element that precedes a row whose index was not decoded.
const (
	ifIndexOID      = "1.3.6.1.2.1.2.2.1.1"
	ifDescrOID      = "1.3.6.1.2.1.2.2.1.2"
	ifNameOID       = "1.3.6.1.2.1.31.1.1.1.1"
	instanceElement = "445"
)

// mapped returns the elements that stand for MIB objects.
func (c *objects) mapped(r *collect.Record) (values []value) {
	if !r.Device.IsValid() || r.FlowID == 0 {
		return nil // another exporter's interfaceName is no ifName
	}
	last := ""
	for i := range r.Elements {
		v := &r.Elements[i]
		dotted := v.OID
		switch v.Element {
		case "10":
			dotted = ifIndexOID
		case "82":
			dotted = ifNameOID
		case "83":
			dotted = ifDescrOID
		}
		if v.Element == instanceElement || dotted != "" && dotted != last { // a second one is the first's label
			values = append(values, value{v, c.get(dotted, "")})
		}
		last = dotted
	}
	return values
}

// sortMapped has only the MIBs to go by. A row's own values come first, starting with its
// index, and annotations follow. It gives no row where it can't tell which one the values are of.
func sortMapped(values []value, notification bool) (sorted record) {
	isScalar := func(v value) bool { return v.object.known != nil && v.object.known.Kind == mib.Scalar }
	if notification || !slices.ContainsFunc(values, func(v value) bool { return !isScalar(v) }) {
		isName := func(v value) bool { return v.object.oid == mib.TargetName }
		if at := slices.IndexFunc(values, isName); at >= 0 {
			sorted.deviceNotes = []value{values[at]}
		}
		sorted.rows = []row{{columns: slices.DeleteFunc(values, isName)}}
		return sorted
	}
	var own row
	var base *mib.Object
	if at := slices.IndexFunc(values, func(v value) bool { return v.Element == instanceElement }); at >= 0 && at+1 < len(values) {
		ber, _ := values[at].Octets()
		instance, _ := oid.FromBER(string(ber))
		if first := values[at+1].object; first.oid != "" && instance.Under(first.oid) {
			own.suffix, own.columns, values = instance.After(first.oid).String(), values[at+1:], values[:at]
		}
	} else if base = rowOf(values); base != nil {
		own.index, values = values[:len(base.Index)], values[len(base.Index):]
	}
	for _, v := range values {
		switch {
		case isScalar(v):
			sorted.deviceNotes = append(sorted.deviceNotes, v)
		case v.object.known == nil:
			return record{} // it may be a part of the index
		case v.object.base() == base:
			own.columns = append(own.columns, v)
		default:
			sorted.rowNotes = append(sorted.rowNotes, v)
		}
	}
	if base != nil || own.suffix != "" {
		sorted.rows = []row{own}
	}
	return sorted
}

// rowOf returns the row of the first value that follows its own index, or else one that is all index.
func rowOf(values []value) (found *mib.Object) {
	for i, v := range values {
		base := v.object.base()
		if base == nil || len(base.Index) == 0 || len(base.Index) > len(values) ||
			!slices.EqualFunc(base.Index, values[:len(base.Index)], func(p mib.IndexPart, v value) bool { return p.Object.OID == v.object.oid }) {
			continue
		}
		if i >= len(base.Index) && (found == nil || len(base.Index) >= len(found.Index)) {
			return base
		} else if i == len(base.Index)-1 {
			found = base
		}
	}
	return found
}
