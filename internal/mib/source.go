package mib

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/mibflow/mibflow/internal/mib/smi"
	"github.com/mibflow/mibflow/internal/oid"
)

// source is one edition of one module: all that is kept of it until it is needed.
type source struct {
	name     string
	v2       bool
	updated  string
	names    nameSet // of its types and definitions
	imports  []smi.Import
	imported []importedName // sorted by name

	// It is either built in or in a file.
	facts            *smi.Module
	file             string
	line, start, end int
	digest           uint64
	broken           bool // its file has faults of syntax
	codePageGuessed  bool

	standard *source           // the built-in edition of this module, which may be itself
	rank     int               // lower wins
	roots    map[string]placed // the foreign names that its OIDs hang from
	outline  *outline          // only while the catalog is being indexed

	reported map[string]bool // guarded by layer.mu, as is guesses
	guesses  map[string][]*source
	loaded   atomic.Pointer[module]
}

// placed is a full path from the root of the OID tree, which unlike an OID may have one arc.
type placed struct {
	path oid.Suffix
	ok   bool
}

// place is a definition's position as far as its own module tells.
type place struct {
	root    string     // a foreign name, or empty for the root of the tree
	arcs    oid.Suffix // below root
	line    int32
	macro   smi.Macro
	problem problem
}

type problem uint8

const (
	sound problem = iota
	circular
	tooDeep
)

// outline is what indexing needs of a module, without its text.
type outline struct {
	places []place
	byName []int32 // for each of source.names its place, or -1 for a type
}

func newSource(m *smi.Module) *source {
	s := &source{
		name: strings.Clone(m.Name), v2: m.V2, updated: strings.Clone(m.Updated),
		line: m.Line, start: m.Start, end: m.End,
		roots: map[string]placed{}, outline: &outline{},
	}
	for _, i := range m.Imports {
		s.imports = append(s.imports, smi.Import{From: strings.Clone(i.From), Line: i.Line, Names: cloneAll(i.Names)})
	}
	s.imported = sortImports(s.imports)
	var first map[string]int
	s.outline.places, first = placeDefinitions(m.Definitions)
	for _, t := range m.Types {
		if _, taken := first[t.Name]; !taken && t.Syntax.Name != smi.Sequence {
			first[t.Name] = -1
		}
	}
	names := make([]string, 0, len(first))
	for name := range first {
		names = append(names, name)
	}
	slices.Sort(names)
	s.names, s.outline.byName = newNameSet(names), make([]int32, len(names))
	for i, name := range names {
		s.outline.byName[i] = int32(first[name])
	}
	return s
}

func cloneAll(names []string) []string {
	if len(names) == 0 {
		return nil
	}
	return strings.Split(strings.Clone(strings.Join(names, "\n")), "\n")
}

// placeDefinitions follows each definition's parents to the first name from
// outside the module. It also returns where each name is first defined.
func placeDefinitions(defs []smi.Definition) (places []place, first map[string]int) {
	first = make(map[string]int, len(defs))
	for i := len(defs) - 1; i >= 0; i-- {
		first[defs[i].Name] = i
	}
	// A name that is defined twice means its latest definition so far.
	parents, again := make([]int, len(defs)), map[string]int{}
	for i := range defs {
		parent, local := again[defs[i].Parent]
		if !local {
			parent, local = first[defs[i].Parent]
		}
		if parents[i] = parent; !local || parent == i {
			parents[i] = -1
		}
		if first[defs[i].Name] != i {
			again[defs[i].Name] = i
		}
	}
	places = make([]place, len(defs))
	seen := make([]bool, len(defs))
	var chain []int
	for i := range defs {
		top := i
		for chain = chain[:0]; top >= 0 && !seen[top]; top = parents[top] {
			seen[top], places[top].problem = true, circular // until its parent is placed
			chain = append(chain, top)
		}
		for _, j := range slices.Backward(chain) {
			var p place
			if parents[j] >= 0 {
				p = places[parents[j]]
			} else {
				p.root = strings.Clone(defs[j].Parent)
			}
			if p.arcs += defs[j].Arcs; len(p.arcs) > 5*oid.MaxArcs {
				p.arcs, p.problem = "", tooDeep
			}
			p.line, p.macro = int32(defs[j].Line), defs[j].Macro
			places[j] = p
		}
	}
	return places, first
}

// path completes a place, once the source's roots are known.
func (s *source) path(p place) placed {
	if p.root == "" || p.problem != sound {
		return placed{p.arcs, p.problem == sound}
	}
	root := s.roots[p.root]
	return placed{root.path + p.arcs, root.ok && len(root.path) <= 5*oid.MaxArcs}
}

// oid returns the OID of a place, or "" where it has none.
func (s *source) oid(p place) oid.OID {
	const (
		snmp      = "\x2b\x06\x01\x02\x01\x0b"
		snmpTraps = "\x2b\x06\x01\x06\x03\x01\x01\x05"
	)
	full := s.path(p)
	first, rest := full.path.Next()
	if !full.ok || rest == "" {
		return ""
	}
	second, rest := rest.Next()
	if first > 2 || (first < 2 && second > 39) || second > 1<<31 {
		return ""
	}
	var head [5]byte
	o := oid.OID(string(oid.AppendArc(head[:0], first*40+second)) + string(rest))
	if p.macro == smi.TrapType && len(o) == len(snmp)+2 && o.Under(snmp+"\x00") && o[len(o)-1] <= 5 {
		// The generic traps have OIDs of their own (RFC 3584 section 3.1).
		return oid.OID(snmpTraps).Child(uint32(o[len(o)-1]) + 1)
	}
	if !o.Valid() {
		return ""
	}
	return o
}

// compareSources puts first the module that wins an OID which several define.
// Standard modules keep their built-in order whatever edition the user brings.
func compareSources(a, b *source) int {
	x, y := cmp.Or(a.standard, a), cmp.Or(b.standard, b)
	return cmp.Or(
		trueFirst(a.standard != nil, b.standard != nil),
		trueFirst(x.v2, y.v2),
		cmp.Compare(y.updated, x.updated),
		cmp.Compare(a.name, b.name),
		trueFirst(a.facts == nil, b.facts == nil),
		cmp.Compare(b.updated, a.updated),
		cmp.Compare(len(b.outline.places), len(a.outline.places)),
	)
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// fault reports a mistake in a user's module, once.
func (c *layer) fault(s *source, line int, format string, args ...any) {
	if s.facts != nil || c.report == nil || len(s.reported) > smi.MaxFaults {
		return
	}
	message := fmt.Sprintf(format, args...)
	if s.reported[message] {
		return
	}
	if s.reported == nil {
		s.reported = map[string]bool{}
	}
	if s.reported[message] = true; len(s.reported) > smi.MaxFaults {
		message = fmt.Sprintf("more than the limit of %d faults in %s; the others are not listed", smi.MaxFaults, s.name)
	}
	c.report(Fault{s.file, line, message})
}
