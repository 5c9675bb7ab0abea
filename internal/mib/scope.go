package mib

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/mib/smi"
)

// maxChain bounds every chain of references: imports of imports, conventions
// built on conventions, and rows that augment augmenting rows.
const maxChain = 64

// maxGuesses bounds the names of one module that are searched for in all others.
const maxGuesses = 1000

// definers returns the sources that a name in s may refer to, best first. Where
// the imports do not lead to one it makes a safe guess, and reports that.
func (c *layer) definers(s *source, name string, line int, isParent bool) []*source {
	if s.standard != nil && s.standard != s && s.standard.names.has(name) {
		return []*source{s.standard}
	}
	from := s.importOf(name)
	if from != nil {
		if found := c.exporters(s, from.From, name); len(found) > 0 {
			return found
		}
	}
	if found, before := s.guesses[name]; before || len(s.guesses) == maxGuesses {
		return found
	}
	missing := from != nil && len(c.editions(from.From)) == 0
	found := c.guess(s, name, from, missing, isParent)
	if s.guesses == nil {
		s.guesses = map[string][]*source{}
	}
	s.guesses[strings.Clone(name)] = found
	switch {
	case len(found) == 0 || missing: // reported where it is used, or with the import
	case from == nil:
		c.fault(s, line, "%s is not imported; using the one in %s", name, found[0].name)
	default:
		c.fault(s, from.Line, "%s is not in %s; using the one in %s", name, from.From, found[0].name)
	}
	return found
}

type importedName struct {
	name string
	from *smi.Import
}

func sortImports(imports []smi.Import) (names []importedName) {
	for i := range imports {
		for _, name := range imports[i].Names {
			names = append(names, importedName{name, &imports[i]})
		}
	}
	slices.SortStableFunc(names, func(a, b importedName) int { return strings.Compare(a.name, b.name) })
	return slices.Clone(names)
}

func (s *source) importOf(name string) *smi.Import {
	i, found := slices.BinarySearchFunc(s.imported, name, func(n importedName, name string) int { return strings.Compare(n.name, name) })
	if !found {
		return nil
	}
	return s.imported[i].from
}

// editions returns the sources of a module, best first.
func (c *layer) editions(module string) []*source { return c.modules[strings.ToUpper(module)] }

// exporters returns the editions of a module that define name, following the
// module's own import where it only passes the name on.
func (c *layer) exporters(s *source, module, name string) []*source {
	for range maxChain {
		editions := c.editions(module)
		if found := defining(editions, name); len(found) > 0 {
			// Vendors reuse module names, and mean the file that lies beside their own.
			if len(found) > 1 && found[0].standard == nil {
				folder := filepath.Dir(s.file)
				slices.SortStableFunc(found, func(a, b *source) int {
					return trueFirst(filepath.Dir(a.file) == folder, filepath.Dir(b.file) == folder)
				})
			}
			return found
		}
		if len(editions) == 0 || editions[0].importOf(name) == nil {
			break
		}
		module = editions[0].importOf(name).From
	}
	return nil
}

func defining(sources []*source, name string) (found []*source) {
	for _, s := range sources {
		if s.names.has(name) {
			found = append(found, s)
		}
	}
	return found
}

// guess looks for a name that the imports do not supply.
func (c *layer) guess(s *source, name string, from *smi.Import, missing, isParent bool) []*source {
	if missing {
		// A vendor's absent module may have a "system" or "products" of its own, and
		// hanging objects from someone else's would give them wrong OIDs.
		if isParent && !isStandardName(from.From) {
			return defining(c.editions("SNMPv2-SMI"), name)
		}
		return defining(c.standards, name)
	}
	for _, i := range s.imports {
		if found := defining(c.editions(i.From), name); len(found) > 0 {
			return found
		}
	}
	if found := defining(c.standards, name); len(found) > 0 {
		return found
	}
	found := slices.DeleteFunc(defining(c.sources, name), func(other *source) bool { return other == s })
	if slices.ContainsFunc(found, func(other *source) bool { return other.name != found[0].name }) {
		return nil
	}
	return found
}

// isStandardName recognises the forerunners and translations of built-in
// modules, such as RFC1065-SMI, RFC1158-MIB and SNMPv2-SMI-v1.
func isStandardName(module string) bool {
	module = strings.ToUpper(module)
	return strings.HasPrefix(module, "RFC") || strings.HasPrefix(module, "SNMPV2-")
}
