package mib

import (
	"slices"
	"sync"

	"github.com/mibflow/mibflow/internal/oid"
)

// Catalog maps names and OIDs to objects. It is safe for concurrent use.
//
// It has two layers. The core is the standard modules and the user's files. The
// extra modules only fill what that leaves open, so they never change its answers.
type Catalog struct {
	*layer
	core *Catalog // nil where this is the core itself
}

// layer is a set of modules that may refer to one another.
type layer struct {
	sources   []*source            // best first
	standards []*source            // the head of sources: all editions of the built-in modules
	modules   map[string][]*source // by name in upper case
	owners    tree[*source]        // the OIDs at which another module takes over

	mu     sync.Mutex // held while a module loads
	held   int        // the objects of the loaded modules
	report func(Fault)
}

var builtin = sync.OnceValue(func() *Catalog { return newCatalog(builtinModules(), nil, nil).withExtras() })

// Builtin returns the catalog of standard and extra modules, which needs no files.
func Builtin() *Catalog { return builtin() }

// Load indexes MIB files and folders on top of the built-in catalog. It fails
// only where one of paths is missing or unreadable.
//
// A module is loaded when it is first needed, and some faults only show then, so
// report, which may be nil, is also called after Load returns. It gets each fault
// once and one at a time, and must not call the catalog.
func Load(paths []string, report func(Fault)) (*Catalog, error) {
	if len(paths) == 0 {
		return Builtin(), nil
	}
	if report == nil {
		report = func(Fault) {}
	}
	files, err := scanPaths(paths, report)
	if err != nil {
		return nil, err
	}
	return newCatalog(builtinModules(), files, report).withExtras(), nil
}

// Lookup returns the deepest object that is o or an ancestor of o, or nil. Once
// the object's module is loaded it neither allocates nor locks.
func (c *Catalog) Lookup(o oid.OID) *Object {
	found := c.lookup(o)
	if c.core == nil || (found != nil && found.Kind != Node) {
		return found
	}
	// The extra modules are not whole, so a group of theirs says nothing of what else is below it.
	extra := extras().lookup(o)
	switch {
	case extra == nil, extra.Kind == Node && extra.OID != o:
		return found
	case found == nil, len(extra.OID) > len(found.OID), extra.OID == found.OID && extra.Kind != Node:
		return extra
	}
	return found
}

func (c *layer) lookup(o oid.OID) *Object {
	for i := c.owners.deepest(o); i >= 0; i = c.owners[i].up {
		objects := c.load(c.owners[i].value).byOID
		// This fails only if the module's file has changed or gone.
		if j := objects.deepest(o); j >= 0 && len(objects[j].oid) >= len(c.owners[i].oid) {
			return objects[j].value
		}
	}
	return nil
}

// Children returns every Scalar and Row at or below o, in OID order. No device has
// the mediator's own, so a profile that names a subtree above them still walks it.
func (c *Catalog) Children(o oid.OID) []*Object {
	var found []*Object
	for l := range c.layers {
		for s := range l.sourcesBelow(o) {
			for _, object := range l.load(s).objects {
				if (object.Kind == Scalar || object.Kind == Row) && object.OID.Under(o) && object.OID.Under(Own) == o.Under(Own) && c.Lookup(object.OID) == object {
					found = append(found, object)
				}
			}
		}
	}
	slices.SortFunc(found, func(a, b *Object) int { return oid.Compare(a.OID, b.OID) })
	return found
}

// sourcesBelow returns those that win an OID at or below o.
func (c *layer) sourcesBelow(o oid.OID) map[*source]bool {
	sources := map[*source]bool{}
	if i := c.owners.deepest(o); i >= 0 {
		sources[c.owners[i].value] = true
	}
	for _, b := range c.owners.below(o) {
		sources[b.value] = true
	}
	return sources
}

// Name returns o as a person reads it, such as "ifDescr.3", or in dotted numbers.
func (c *Catalog) Name(o oid.OID) string {
	object := c.Lookup(o)
	if notification := c.notificationViaV1(o, object); notification != nil {
		return notification.Name
	}
	switch {
	case object == nil:
		return o.String()
	case object.OID == o:
		return object.Name
	case object.Kind == Node && object.Module == "SNMPv2-SMI":
		// "enterprises.9.9.1" says no more than the numbers, which every tool takes.
		return o.String()
	}
	return object.Name + "." + o.After(object.OID).String()
}
