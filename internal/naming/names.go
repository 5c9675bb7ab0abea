// Package naming gives MIB values their names, instance OIDs and display text.
// The public decoder and the console's view of the bus both use it, so that a
// value reads the same before and after its export.
package naming

import (
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

const (
	maxCachedObjects = 1024
	maxLabels        = 1024
)

// Definition is what MIB type options say of an object (RFC 8038 section 5.3.2).
type Definition struct{ Name, Syntax string }

// object is what is known of one OID.
type object struct {
	name   string
	dotted string
	// defined is true if this very OID is a scalar, a column, a row or a notification.
	defined bool
	// known is the catalog's object at this OID, or the scalar or column above it.
	known  *mib.Object
	syntax mib.Syntax
}

// Names looks up OIDs in the catalog and in what an exporter has said of them.
type Names struct {
	catalog *mib.Catalog
	told    func(oid.OID) Definition
	cache   map[oid.OID]*object
}

// MIBs is the underlying type of rfc8038.MIBs. A conversion lets this module give
// the decoder a catalog that it has loaded already, with no public name for that.
type MIBs struct{ catalog *mib.Catalog }

// MIBsOf wraps a catalog. Nil is the built-in one.
func MIBsOf(catalog *mib.Catalog) *MIBs { return &MIBs{catalog: catalog} }

// New returns the names of some MIBs, and of what an exporter has told. Either may be nil.
func New(mibs *MIBs, told func(oid.OID) Definition) *Names {
	n := &Names{catalog: mib.Builtin(), told: told, cache: map[oid.OID]*object{}}
	if mibs != nil && mibs.catalog != nil {
		n.catalog = mibs.catalog
	}
	if told == nil {
		n.told = func(oid.OID) Definition { return Definition{} }
	}
	return n
}

// Forget must follow each change in what is told of an OID.
func (n *Names) Forget(o oid.OID) { delete(n.cache, o) }

// Known reports whether the catalog has an object at o, or a scalar or column above it.
func (n *Names) Known(o oid.OID) bool { return n.object(o).known != nil }

// BaseType returns an object's SMI type, as far as it is known.
func (n *Names) BaseType(o oid.OID) mib.Base { return n.object(o).syntax.Base }

func (n *Names) object(o oid.OID) *object {
	found := n.cache[o]
	if found == nil {
		if len(n.cache) >= maxCachedObjects {
			clear(n.cache)
		}
		found = n.lookUp(o)
		n.cache[o.Clone()] = found
	}
	return found
}

func (n *Names) lookUp(o oid.OID) *object {
	found := &object{name: n.catalog.Name(o), dotted: o.String()}
	if m := n.catalog.Lookup(o); m != nil && (m.Kind == mib.Scalar || m.Kind == mib.Column || m.OID == o && m.Kind != mib.Node) {
		found.known, found.defined, found.syntax = m, m.OID == o, m.Syntax
	}
	// Where the two disagree, the exporter has the edition that the device speaks.
	told := n.told(o)
	if told.Name != "" && told.Name != found.name {
		found = &object{name: told.Name, dotted: found.dotted, defined: true}
	}
	if told.Syntax != "" && told.Syntax != found.syntax.Text {
		if s := parseSyntax(told.Syntax); !found.defined || found.known == nil || len(s.Names) > len(found.syntax.Names) {
			found.syntax = s
		}
	}
	return found
}

// name is for an OID that is a value. Those are too many to cache.
func (n *Names) name(o oid.OID) string {
	if told := n.told(o); told.Name != "" {
		return told.Name
	}
	return n.catalog.Name(o)
}

var (
	syntaxHead  = regexp.MustCompile(`^\s*(OCTET\s+STRING|OBJECT\s+IDENTIFIER|[\w-]+)`)
	syntaxLabel = regexp.MustCompile(`([A-Za-z][\w-]{0,63})\s*\(\s*(-?\d+)\s*\)`)
	syntaxSize  = regexp.MustCompile(`SIZE\s*\(\s*(\d+)\s*(?:\.\.\s*(\d+)\s*)?\)`)
)

// parseSyntax takes what it can from a SYNTAX clause. Of a textual convention it
// knows more than the name only if a built-in module uses it.
func parseSyntax(text string) mib.Syntax {
	head := strings.Join(strings.Fields(syntaxHead.FindString(text)), " ")
	s := conventions()[head]
	if _, labels, found := strings.Cut(text, "{"); found {
		s.Names = nil
		for _, m := range syntaxLabel.FindAllStringSubmatch(labels, maxLabels) {
			if value, err := strconv.ParseInt(m[2], 10, 64); err == nil {
				s.Names = append(s.Names, mib.NamedNumber{Name: m[1], Value: value})
			}
		}
	} else if m := syntaxSize.FindStringSubmatch(text); m != nil && (m[2] == "" || m[2] == m[1]) {
		s.FixedSize, _ = strconv.Atoi(m[1])
	}
	return s
}

var conventions = sync.OnceValue(func() map[string]mib.Syntax {
	all := map[string]mib.Syntax{}
	for base := mib.Integer; base <= mib.Opaque; base++ {
		all[base.String()] = mib.Syntax{Base: base}
	}
	for _, child := range mib.Builtin().Core().Children(oid.MustParse("1.3")) {
		for _, o := range append([]*mib.Object{child}, child.Columns...) {
			// An object that narrows its convention does not speak for it.
			if s := o.Syntax; len(s.Conventions) > 0 && s.Text == s.Conventions[0] {
				all[s.Text] = s
			}
		}
	}
	return all
})
