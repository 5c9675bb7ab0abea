package series

import (
	"regexp"
	"strings"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

const maxObjects = 16384

// object is what series need to know of one OID.
type object struct {
	oid  oid.OID
	name string // valid for a metric and for a label
	help string
	// known is nil unless a MIB defines this very OID as a scalar or a column.
	known  *mib.Object
	syntax mib.Syntax
}

// base returns the conceptual row of a column, or the one which that augments.
func (o *object) base() *mib.Object {
	switch {
	case o.known == nil || o.known.Row == nil:
		return nil
	case o.known.Row.Augments != nil:
		return o.known.Row.Augments
	}
	return o.known.Row
}

// objects is a bounded cache of the catalog.
type objects struct {
	catalog *mib.Catalog
	cache   map[[2]string]*object
}

// get prefers the name that a record gives, which may be from the exporter's type options.
func (c *objects) get(dotted, name string) *object {
	o := c.cache[[2]string{dotted, name}]
	if o != nil {
		return o
	}
	if len(c.cache) >= maxObjects {
		clear(c.cache)
	}
	o = &object{help: "An information element."}
	c.cache[[2]string{dotted, name}] = o
	if o.oid, _ = oid.Parse(dotted); o.oid != "" {
		o.help = o.oid.String()
		if m := c.catalog.Lookup(o.oid); m != nil && m.OID == o.oid && (m.Kind == mib.Scalar || m.Kind == mib.Column) {
			o.known, o.syntax = m, m.Syntax
		}
		if name == "" {
			name = c.catalog.Name(o.oid)
		}
	}
	o.name = validName(name)
	return o
}

var (
	notInName = regexp.MustCompile(`[^A-Za-z0-9_]`)
	// An object must not pass for one of the series or labels that this package or Prometheus adds.
	takenName = regexp.MustCompile(`^([^A-Za-z]|snmp_|mediator_|scrape_|(|up|job|instance|device|context|engine_id|index|profile|reason|notification)$)`)
)

func validName(name string) string {
	if _, bare, qualified := strings.Cut(name, "::"); qualified {
		name = bare
	}
	if name = notInName.ReplaceAllString(name, "_"); takenName.MatchString(name) {
		return "oid_" + name
	}
	return name
}
