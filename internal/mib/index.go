package mib

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/mib/smi"
	"github.com/mibflow/mibflow/internal/oid"
)

// newCatalog works out every OID and which module wins it, and then keeps only
// the places in the tree where the winner changes. Settling this at the start
// makes a lookup's answer independent of what has been loaded before.
func newCatalog(builtin []*smi.Module, files []*source, report func(Fault)) *Catalog {
	c := &layer{report: report, modules: map[string][]*source{}}
	standard := map[string]*source{}
	for _, m := range builtin {
		s := newSource(m)
		s.facts, standard[m.Name] = m, s
		c.sources = append(c.sources, s)
	}
	c.sources = append(c.sources, files...)
	for _, s := range c.sources {
		s.standard = standard[s.name]
	}
	slices.SortStableFunc(c.sources, compareSources)
	for rank, s := range c.sources {
		s.rank = rank
		key := strings.ToUpper(s.name)
		c.modules[key] = append(c.modules[key], s)
		if s.standard != nil {
			c.standards = c.sources[:rank+1]
		}
	}
	for _, s := range files {
		c.checkImports(s)
	}
	c.assignOwners(c.claims())
	for _, s := range c.sources {
		s.outline = nil
	}
	return &Catalog{layer: c}
}

func (c *layer) checkImports(s *source) {
	for _, i := range s.imports {
		if len(c.editions(i.From)) > 0 {
			continue
		}
		lacking := func(name string) bool {
			return baseNamed(name) == Unknown && name != strings.ToUpper(name) && len(defining(c.standards, name)) == 0
		}
		if !isStandardName(i.From) || slices.ContainsFunc(i.Names, lacking) {
			c.fault(s, i.Line, "module %s is imported but was not found", i.From)
		}
	}
}

// claim is one module's definition of one OID.
type claim struct {
	oid    oid.OID
	rank   int32
	vendor bool // not vouched for by the built-in catalog
	node   bool
}

func (c *layer) claims() []claim {
	total := 0
	for _, s := range c.sources {
		total += len(s.outline.places)
	}
	claims := make([]claim, 0, total)
	for _, s := range c.sources {
		vouched := s.vouched()
		for i, p := range s.outline.places {
			c.findRoot(s, p, 0)
			if o := s.oid(p); o != "" {
				claims = append(claims, claim{o, int32(s.rank), !vouched(i, o), p.macro == smi.Identifier})
			} else {
				c.explainUnplaced(s, p)
			}
		}
	}
	return claims
}

// vouched returns a test of whether a place in s has a standard module's
// precedence. A broken edition has it only where it agrees with the built-in one,
// because a stray quote can turn an example in a description into a definition.
func (s *source) vouched() func(place int, at oid.OID) bool {
	if s.standard == nil || !s.broken {
		return func(int, oid.OID) bool { return s.standard != nil }
	}
	standard := map[int]oid.OID{}
	for i, name := range slices.Collect(s.names.all) {
		if j := s.standard.names.find(name); j >= 0 && s.standard.outline.byName[j] >= 0 {
			standard[int(s.outline.byName[i])] = s.standard.oid(s.standard.outline.places[s.standard.outline.byName[j]])
		}
	}
	return func(place int, at oid.OID) bool { return standard[place] == at }
}

func (c *layer) explainUnplaced(s *source, p place) {
	switch full := s.path(p); {
	case p.problem == circular:
		c.fault(s, int(p.line), "OIDs in %s are defined through one another in a circle", s.name)
	case p.problem == sound && p.root != "" && !s.roots[p.root].ok:
		c.fault(s, int(p.line), "the OID of %s is not known, so nothing below it in %s has one", p.root, s.name)
	case !full.ok || len(full.path.Arcs()) > oid.MaxArcs:
		c.fault(s, int(p.line), "an OID in %s is longer than the limit of %d numbers", s.name, oid.MaxArcs)
	case len(full.path) > 1 || full.path > "\x02":
		c.fault(s, int(p.line), "%s is not an OID that SNMP can carry", full.path)
	}
}

// topArc returns the path of the names that ASN.1 itself defines.
func topArc(name string) (oid.Suffix, bool) {
	switch name {
	case "ccitt", "itu-t":
		return "\x00", true
	case "iso":
		return "\x01", true
	case "joint-iso-ccitt", "joint-iso-itu-t":
		return "\x02", true
	}
	return "", false
}

// findRoot fills in s.roots for the foreign name that p hangs from.
func (c *layer) findRoot(s *source, p place, depth int) {
	if _, known := s.roots[p.root]; known || p.root == "" || depth > 2*oid.MaxArcs {
		return
	}
	path, isTop := topArc(p.root)
	if s.roots[p.root] = (placed{path, isTop}); isTop { // the entry also ends an import cycle
		return
	}
	for _, other := range c.definers(s, p.root, int(p.line), true) {
		i := other.outline.byName[other.names.find(p.root)]
		if i < 0 {
			continue
		}
		c.findRoot(other, other.outline.places[i], depth+1)
		if full := other.path(other.outline.places[i]); full.ok {
			s.roots[p.root] = full
			return
		}
	}
}

func (c *layer) assignOwners(claims []claim) {
	slices.SortFunc(claims, func(a, b claim) int {
		if a.oid != b.oid {
			return strings.Compare(string(a.oid), string(b.oid))
		}
		// An object beats another module's bare name for the same OID.
		return cmp.Or(trueFirst(!a.vendor, !b.vendor), trueFirst(!a.node, !b.node), cmp.Compare(a.rank, b.rank))
	})
	above := -1
	for i, claim := range claims {
		if i > 0 && claims[i-1].oid == claim.oid {
			continue
		}
		s := c.sources[claim.rank]
		if above = c.owners.climb(above, claim.oid); above < 0 || c.owners[above].value != s {
			c.owners.add(claim.oid, s)
			above = len(c.owners) - 1
		}
	}
}
