package mib

import (
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
)

// BuiltinNotifications returns the notifications of the standard and extra modules, in OID order.
func BuiltinNotifications() (all []*Object) {
	c := Builtin()
	for l := range c.layers {
		for _, s := range l.sources {
			for _, o := range l.load(s).objects {
				if o.Kind == Notification && c.Lookup(o.OID) == o {
					all = append(all, o)
				}
			}
		}
	}
	slices.SortFunc(all, func(a, b *Object) int { return oid.Compare(a.OID, b.OID) })
	return all
}
