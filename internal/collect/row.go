package collect

import (
	"math"
	"slices"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// addScalars adds the values that belong to no row, and recognises a notification.
func (n *names) addScalars(r *Record, cells []cell) {
	for i := range cells {
		if n.recogniseNotification(r, &cells[i]) {
			break
		}
	}
	d := describer{names: n}
	for i := range cells {
		v, o := d.describe(&cells[i]), n.object(cells[i].object)
		v.Instance = scalarInstance(r, cells[i].object, o)
		if o.known != nil && !o.defined {
			v.OID = o.known.OID.String()
		}
		r.Scalars = append(r.Scalars, v)
	}
}

func (n *names) recogniseNotification(r *Record, c *cell) bool {
	trapOID, _ := snmp.TrapOID.Parent()
	if c.typ != OID || c.object != trapOID && c.object != snmp.TrapOID {
		return false
	}
	o, _ := oid.FromBER(c.raw)
	r.Kind, r.Notification, r.NotificationOID = Notification, n.name(o), c.value.Value
	return true
}

// scalarInstance follows the export format: a scalar is named without its .0, and
// a notification's varbind that fits no definition by its full instance.
func scalarInstance(r *Record, at oid.OID, o *object) string {
	_, last := at.Parent()
	switch {
	case o.known != nil && o.defined && o.known.Kind == mib.Scalar:
		return o.dotted + ".0"
	case o.known != nil && o.defined && o.known.Kind == mib.Column:
		return "" // a column used as a mere data type (RFC 8038 section 5.8)
	case o.known != nil, last == 0, r.Kind == Notification && !o.defined:
		return o.dotted
	case r.Kind == Notification, r.Device.IsValid() && r.FlowID != 0:
		return o.dotted + ".0"
	}
	return "" // from another exporter, this might be a column
}

func (n *names) newRow(entry oid.OID) Row {
	o := n.object(entry)
	row := Row{Entry: o.name, OID: o.dotted}
	if table, _ := entry.Parent(); table != "" && n.object(table).defined {
		row.Table = n.object(table).name
	}
	return row
}

func (n *names) emptyTable(entry oid.OID) Row {
	row := n.newRow(entry)
	row.Empty = true
	return row
}

// flatRow is a row whose index is known only as a suffix.
func (n *names) flatRow(entry oid.OID, suffix oid.Suffix, columns []cell) Row {
	row := n.newRow(entry)
	row.Suffix = suffix.String()
	row.addColumns(&describer{names: n}, columns)
	if suffix == "" {
		for i := range row.Columns {
			row.Columns[i].Instance = row.Columns[i].OID
		}
	}
	return row
}

func (n *names) indexedRow(entry oid.OID, index, columns []cell) Row {
	row, d := n.newRow(entry), &describer{names: n}
	row.Suffix = n.suffix(entry, index).String()
	for i := range index {
		v := d.describe(&index[i])
		// Another table's object has no instance in this row. One that is also sent
		// as a column has that column's value.
		repeated := slices.ContainsFunc(columns, func(c cell) bool { return c.object == index[i].object })
		if owner, _ := index[i].object.Parent(); row.Suffix != "" && !repeated && owner != "" && n.base(owner) == n.base(entry) {
			v.Instance = v.OID + "." + row.Suffix
		}
		row.Index = append(row.Index, v)
	}
	row.addColumns(d, columns)
	return row
}

func (r *Row) addColumns(d *describer, columns []cell) {
	r.Columns = slices.Grow(r.Columns, len(columns))
	for i := range columns {
		v := d.describe(&columns[i])
		if r.Suffix != "" && v.OID != "" {
			v.Instance = v.OID + "." + r.Suffix
		}
		r.Columns = append(r.Columns, v)
	}
}

// base returns the row that entry augments, or else entry.
func (n *names) base(entry oid.OID) oid.OID {
	if o := n.object(entry); o.defined && o.known != nil && o.known.Augments != nil {
		return o.known.Augments.OID
	}
	return entry
}

// entryOf finds the row of columns that were sent without one.
func (n *names) entryOf(columns []cell) oid.OID {
	first, _ := columns[0].object.Parent()
	for _, c := range columns {
		if entry, _ := c.object.Parent(); entry != first {
			return n.base(first)
		}
	}
	return first
}

// suffix encodes an index by RFC 2578 section 7.7. It is empty if that would
// take a guess. It goes by the fields that were sent, not by the catalog's
// INDEX clause, which may be from another edition of the MIB.
func (n *names) suffix(entry oid.OID, index []cell) oid.Suffix {
	var clause []mib.IndexPart
	if o := n.object(entry); o.defined && o.known != nil && len(o.known.Index) == len(index) {
		clause = o.known.Index
	}
	var arcs []uint32
	for i := range index {
		c := &index[i]
		part := indexPart{impliedUnknown: i == len(index)-1}
		if clause != nil && (c.object == "" || c.object == clause[i].Object.OID) {
			part = indexPart{syntax: clause[i].Object.Syntax, implied: clause[i].Implied}
		} else if c.object != "" {
			part.syntax = n.object(c.object).syntax
		}
		var ok bool
		if arcs, ok = part.append(arcs, c); !ok || len(arcs) > oid.MaxArcs {
			return ""
		}
	}
	return oid.Suffix(oid.OID("").Child(arcs...))
}

// indexPart is what is known of how one INDEX object is encoded.
type indexPart struct {
	syntax         mib.Syntax
	implied        bool
	impliedUnknown bool // only the last object can be IMPLIED
}

func (p indexPart) append(arcs []uint32, c *cell) ([]uint32, bool) {
	switch {
	case c.typ.signed():
		n := signed(c.raw)
		return append(arcs, uint32(n)), n >= 0 && n <= math.MaxUint32
	case c.typ.unsigned():
		n := unsigned(c.raw)
		return append(arcs, uint32(n)), len(c.raw) <= 8 && n <= math.MaxUint32
	case c.typ == OID:
		o, _ := oid.FromBER(c.raw)
		return p.appendCounted(arcs, o.Arcs())
	}
	octets := make([]uint32, len(c.raw))
	for i := range octets {
		octets[i] = uint32(c.raw[i])
	}
	switch base := p.syntax.Base; {
	case base == mib.NetworkAddress:
		// SMIv1 puts the kind of address first (RFC 1212 section 4.1.6).
		return append(append(arcs, 1), octets...), len(octets) == 4
	case c.typ == IPAddress && base != mib.OctetString, base == mib.IPAddress:
		return append(arcs, octets...), len(octets) == 4
	case p.syntax.FixedSize > 0:
		return append(arcs, octets...), len(octets) == p.syntax.FixedSize
	case base == mib.OctetString, base == mib.Bits, base == mib.Opaque:
		return p.appendCounted(arcs, octets)
	}
	return nil, false
}

func (p indexPart) appendCounted(arcs, value []uint32) ([]uint32, bool) {
	if !p.implied {
		arcs = append(arcs, uint32(len(value)))
	}
	return append(arcs, value...), !p.impliedUnknown
}
