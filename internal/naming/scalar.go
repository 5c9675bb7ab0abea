package naming

import (
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

const snmpTrapOID oid.OID = "\x2b\x06\x01\x06\x03\x01\x01\x04\x01" // 1.3.6.1.6.3.1.1.4.1

// Notification returns the name and the OID in the first snmpTrapOID among cells.
func (n *Names) Notification(cells ...Cell) (name, dotted string, found bool) {
	for i := range cells {
		if c := &cells[i]; c.Type == OID && (c.Object == snmpTrapOID || c.Object == snmpTrapOID+"\x00") {
			o, _ := oid.FromBER(c.Raw)
			return n.name(o), c.Shown.Exact, true
		}
	}
	return "", "", false
}

// Origin is what a record shows of where its scalars come from.
type Origin struct {
	Notification bool
	Mediator     bool // it has a device and a flow ID, as this product's records do
}

// DescribeScalars describes, in place, the values that belong to no row.
func (n *Names) DescribeScalars(cells []Cell, from Origin) {
	d := Describer{Names: n}
	for i := range cells {
		c := &cells[i]
		d.Describe(c)
		o := n.object(c.Object)
		c.Shown.Instance = scalarInstance(from, c.Object, o)
		if o.known != nil && !o.defined {
			c.Shown.OID = o.known.OID.String()
		}
	}
}

// scalarInstance follows the export format: a scalar is named without its .0, and
// a notification's varbind that fits no definition by its full instance.
func scalarInstance(from Origin, at oid.OID, o *object) string {
	_, last := at.Parent()
	switch {
	case o.known != nil && o.defined && o.known.Kind == mib.Scalar:
		return o.dotted + ".0"
	case o.known != nil && o.defined && o.known.Kind == mib.Column:
		return "" // a column used as a mere data type (RFC 8038 section 5.8)
	case o.known != nil, last == 0, from.Notification && !o.defined:
		return o.dotted
	case from.Notification, from.Mediator:
		return o.dotted + ".0"
	}
	return "" // from another exporter, this might be a column
}
