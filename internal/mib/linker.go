package mib

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/mib/smi"
	"github.com/mibflow/mibflow/internal/oid"
)

// module is a fully loaded source.
type module struct {
	types   map[string]Syntax
	objects []*Object // in the order of their definitions
	byName  map[string]*Object
	byOID   tree[*Object]

	draft *draft // nil once the module is published
}

// draft is what a module needs only while it is being linked.
type draft struct {
	source      *source
	parsed      *smi.Module
	types       map[string]*smi.TypeDefinition
	definitions map[*Object]*smi.Definition
	built       bool
	indexed     map[*Object]bool
}

// linker loads a module with all that it refers to. Modules may refer to one
// another in circles, so none is published before all are complete.
type linker struct {
	*layer
	open  map[*source]*module
	queue []*module
	home  map[*Object]*module // of the objects that are not yet published
}

func (c *layer) load(s *source) *module {
	if m := s.loaded.Load(); m != nil {
		return m
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	l := linker{layer: c, open: map[*source]*module{}, home: map[*Object]*module{}}
	wanted := l.parse(s)
	for i := 0; i < len(l.queue); i++ {
		m := l.build(l.queue[i].draft.source)
		for _, o := range m.objects {
			l.relate(m, o)
		}
	}
	for s, m := range l.open {
		m.draft = nil
		s.loaded.Store(m)
		c.held += len(m.objects)
	}
	return wanted
}

// parse returns a module that is at least ready to supply types.
func (l *linker) parse(s *source) *module {
	if m := cmp.Or(s.loaded.Load(), l.open[s]); m != nil {
		return m
	}
	d := &draft{source: s, parsed: l.definitions(s), types: map[string]*smi.TypeDefinition{}, indexed: map[*Object]bool{}}
	for i, t := range slices.Backward(d.parsed.Types) {
		d.types[t.Name] = &d.parsed.Types[i]
	}
	m := &module{types: map[string]Syntax{}, draft: d}
	l.open[s], l.queue = m, append(l.queue, m)
	return m
}

// build returns a module whose objects have their OIDs, syntaxes and kinds.
func (l *linker) build(s *source) *module {
	m := l.parse(s)
	d := m.draft
	if d == nil || d.built {
		return m
	}
	d.built = true
	for _, t := range d.parsed.Types {
		l.convention(m, t.Name, 0)
	}
	places, _ := placeDefinitions(d.parsed.Definitions)
	m.byName, d.definitions = make(map[string]*Object, len(places)), make(map[*Object]*smi.Definition, len(places))
	for i, p := range places {
		if at := s.oid(p); at != "" {
			l.addObject(m, &d.parsed.Definitions[i], at)
		}
	}
	sorted := slices.Clone(m.objects)
	slices.SortStableFunc(sorted, func(a, b *Object) int {
		return cmp.Or(cmp.Compare(a.OID, b.OID), trueFirst(a.Kind != Node, b.Kind != Node))
	})
	for i, o := range sorted {
		if i == 0 || sorted[i-1].OID != o.OID {
			m.byOID.add(o.OID, o)
		} else if first := m.byOID[len(m.byOID)-1].value; o.Kind == Scalar && first.Name != o.Name {
			l.fault(s, d.definitions[o].Line, "%s has the same OID as %s, which is used", o.Name, first.Name)
		}
	}
	for _, o := range sorted { // parents come first
		l.classify(m, o)
	}
	return m
}

func (l *linker) addObject(m *module, def *smi.Definition, at oid.OID) {
	s := m.draft.source
	o := &Object{Module: s.name, Name: strings.Clone(def.Name), OID: at, Description: tidy(def.Description), codePageGuessed: s.codePageGuessed}
	switch def.Macro {
	case smi.ObjectType:
		o.Kind, o.Syntax = Scalar, l.syntax(m, def.Syntax, def.Line, 0)
		o.Access, o.Units = strings.Clone(def.Access), strings.ReplaceAll(tidy(def.Units), "\n", " ")
		if standard := l.standardObject(s, o); standard != nil {
			o.Syntax = mend(o.Syntax, standard.Syntax, def.Damaged)
			o.Access, o.Units = cmp.Or(o.Access, standard.Access), cmp.Or(o.Units, standard.Units)
		}
		o.Readable = !strings.EqualFold(o.Access, "not-accessible") && !strings.EqualFold(o.Access, "accessible-for-notify")
	case smi.NotificationType, smi.TrapType:
		o.Kind, o.Varbinds = Notification, cloneAll(def.Objects)
	}
	if first := m.byName[o.Name]; first == nil {
		m.byName[o.Name] = o
	} else if first.OID != at {
		l.fault(s, def.Line, "%s is defined twice; the name stands for %s", o.Name, first.OID)
	}
	m.objects, m.draft.definitions[o], l.home[o] = append(m.objects, o), def, m
}

// standardObject returns the built-in counterpart of an object in a user's
// edition of a standard module, or nil.
func (l *linker) standardObject(s *source, o *Object) *Object {
	if s.standard == nil || s.standard == s {
		return nil
	}
	if other := l.build(s.standard).byName[o.Name]; other != nil && other.OID == o.OID {
		return other
	}
	return nil
}

// owner returns the object that wins an OID, or nil.
func (l *linker) owner(at oid.OID) *Object {
	if i := l.owners.deepest(at); i >= 0 {
		return l.build(l.owners[i].value).byOID.at(at)
	}
	return nil
}

// object returns what a name in m refers to, or nil.
func (l *linker) object(m *module, name string, line int) *Object {
	if o := m.byName[name]; o != nil {
		return o
	}
	for _, s := range l.definers(m.draft.source, name, line, false) {
		if o := l.build(s).byName[name]; o != nil {
			return o
		}
	}
	return nil
}

// tidy drops a quoted text's indentation and control characters, and copies it
// so that the file's text can be freed.
func tidy(text string) string {
	var b strings.Builder
	b.Grow(len(text) / 2)
	for line := range strings.Lines(strings.TrimSpace(text)) {
		if b.Len() > 0 {
			b.WriteByte('\n')
		}
		b.WriteString(strings.Map(blankUnprintable, strings.TrimSpace(line)))
	}
	return strings.ReplaceAll(b.String(), `""`, `"`)
}
