package mib

import (
	"cmp"
	"context"
	"slices"
)

// checkKeeps is how many objects Check may have loaded before it forgets them.
// Fewer would only have the modules that many others import read more often.
const checkKeeps = 25_000

// Report is what Check has found.
type Report struct {
	Modules int
	Objects int     // those that have an OID, whether or not another module wins it
	Faults  []Fault // by file and line
}

// Check loads each module in MIB files and folders, which brings out all their
// faults. Unlike a Catalog, it holds only a few of the modules at a time.
func Check(ctx context.Context, paths []string) (Report, error) {
	return check(ctx, paths, checkKeeps)
}

func check(ctx context.Context, paths []string, keep int) (r Report, err error) {
	report := func(f Fault) { r.Faults = append(r.Faults, f) }
	files, err := scanPaths(paths, report)
	if err != nil {
		return Report{}, err
	}
	c := newCatalog(builtinModules(), files, report)
	for _, s := range c.sources {
		if err := ctx.Err(); err != nil {
			return Report{}, err
		}
		if s.facts == nil {
			r.Modules, r.Objects = r.Modules+1, r.Objects+len(c.load(s).objects)
		}
		if c.held > keep {
			c.unload()
		}
	}
	slices.SortStableFunc(r.Faults, func(a, b Fault) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
	})
	return r, nil
}

// unload forgets all modules together, since their objects point at one another.
// It is not for a layer whose objects have been handed out.
func (c *layer) unload() {
	for _, s := range c.sources {
		s.loaded.Store(nil)
	}
	c.held = 0
}
