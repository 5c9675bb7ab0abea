package mapping

import (
	"fmt"
	"strings"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// Want is something that needs an element.
type Want struct {
	Object *mib.Object
	Way    Way
	Label  bool
	Added  bool // by the mediator; see Mapping.Find
}

// Key returns what its element is found by.
func (w Want) Key() Key { return Key{w.Object.OID, w.Way, w.Label} }

func (w Want) typ() Type {
	if w.Label {
		return Text
	}
	return typeOf(w.Object.Syntax)
}

func (w Want) name() string {
	name := w.Object.Name
	if w.Way != NoWay {
		name = string(w.Way) + strings.ToUpper(name[:1]) + name[1:]
	}
	if w.Label {
		name += "Label"
	}
	return name
}

// Wants returns one for each object's own value.
func Wants(objects ...*mib.Object) []Want {
	wants := make([]Want, len(objects))
	for i, o := range objects {
		wants[i] = Want{Object: o}
	}
	return wants
}

// OnFlows returns what an annotation needs on flows beyond its own element: one for each way, if it is a port's column.
func OnFlows(o *mib.Object) []Want {
	if o.Kind != mib.Column || o.Row == nil || len(o.Row.Index) != 1 || o.Row.Index[0].Object.OID != IfIndex {
		return nil
	}
	return []Want{{Object: o, Way: Ingress, Added: true}, {Object: o, Way: Egress, Added: true}}
}

// Labels returns one for the label of each enumeration among wants.
func Labels(wants []Want) (labels []Want) {
	for _, w := range wants {
		if Enumerated(w.Object) {
			labels = append(labels, Want{Object: w.Object, Way: w.Way, Label: true})
		}
	}
	return labels
}

// Enumerated reports whether an object's numbers have labels.
func Enumerated(o *mib.Object) bool { return o.Syntax.Base == mib.Integer && len(o.Syntax.Names) > 0 }

// Expand returns the objects that exporting something needs: a scalar, the
// columns and INDEX objects of a table, a notification's objects, or all
// the scalars and tables in a group.
func Expand(catalog *mib.Catalog, root oid.OID) ([]*mib.Object, error) {
	var objects []*mib.Object
	switch o := catalog.Lookup(root); {
	case o != nil && (o.Kind == mib.Scalar || o.Kind == mib.Column):
		objects = WithIndex(o)
	case o != nil && o.Kind == mib.Notification && o.OID == root:
		for _, name := range append([]string{"SNMPv2-MIB::sysUpTime", "SNMPv2-MIB::snmpTrapOID"}, o.Varbinds...) {
			varbind, err := findVarbind(catalog, o, name)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", o.Name, err)
			}
			objects = append(objects, WithIndex(varbind)...)
		}
	default:
		for _, child := range catalog.Children(root) {
			if child.Kind == mib.Scalar {
				objects = append(objects, child)
			}
			for _, column := range child.Columns {
				objects = append(objects, WithIndex(column)...)
			}
		}
	}
	if len(objects) == 0 {
		return nil, fmt.Errorf("no MIB defines an object at or below %s: load its MIB, or write a line for it in the file", root)
	}
	return objects, nil
}

func findVarbind(catalog *mib.Catalog, notification *mib.Object, name string) (*mib.Object, error) {
	at, err := catalog.Resolve(notification.Module + "::" + name)
	if err != nil { // it is imported
		at, err = catalog.Resolve(name)
	}
	return catalog.Lookup(at), err
}

// Varbinds returns those of a notification's objects that the catalog has. It may be nil.
func Varbinds(catalog *mib.Catalog, notification *mib.Object) (objects []*mib.Object) {
	if notification == nil {
		return nil
	}
	for _, name := range notification.Varbinds {
		if o, err := findVarbind(catalog, notification, name); err == nil && o != nil && (o.Kind == mib.Scalar || o.Kind == mib.Column) {
			objects = append(objects, o)
		}
	}
	return objects
}

// WithIndex returns an object after the INDEX objects of its table, if it has one.
func WithIndex(o *mib.Object) (objects []*mib.Object) {
	if o == nil {
		return nil
	}
	if o.Kind == mib.Column && o.Row != nil {
		for _, part := range o.Row.Index {
			objects = append(objects, part.Object)
		}
	}
	return append(objects, o)
}
