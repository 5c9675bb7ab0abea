package mib

import (
	"cmp"
	_ "embed" // for the extra modules
	"slices"
	"sync"
)

//go:generate go run ./generate extra $MEDIATOR_CORPUS/data/mibs-profiles extra.tsv

var (
	//go:embed extra.tsv
	extraFacts string
	//go:embed supplement.tsv
	supplementFacts string
)

// extras holds the modules of the built-in profiles that are not standard ones. It has
// the standard ones too, for their types and indexes, and is made only when it is needed.
var extras = sync.OnceValue(newExtras)

func newExtras() *layer {
	modules := slices.Concat(readFacts(extraFacts), readFacts(supplementFacts))
	l := newCatalog(slices.Concat(builtinModules(), modules), nil, nil).layer
	// The built-in profiles need nearly all of them, and their parsed text would double what they hold.
	for _, m := range modules {
		l.load(l.editions(m.Name)[0])
	}
	for _, m := range modules {
		m.Definitions, m.Types = nil, nil
	}
	return l
}

func (c *Catalog) withExtras() *Catalog { return &Catalog{layer: c.layer, core: c} }

// Core returns the catalog without the extra modules.
func (c *Catalog) Core() *Catalog { return cmp.Or(c.core, c) }

// layers yields the core first, so that a search which ends there never makes the other.
func (c *Catalog) layers(yield func(*layer) bool) {
	if yield(c.layer) && c.core != nil {
		yield(extras())
	}
}

func (c *Catalog) allSources() (all []*source) {
	for l := range c.layers {
		all = append(all, l.sources...)
	}
	return all
}
