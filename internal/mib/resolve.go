package mib

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/suggest"
)

// Resolve returns the OID that a name stands for: "ifTable", "IF-MIB::ifTable",
// "sysUpTime.0", or dotted numbers with or without a leading dot.
func (c *Catalog) Resolve(name string) (oid.OID, error) {
	o, _, err := c.resolve(name)
	return o, err
}

func (c *Catalog) resolve(text string) (oid.OID, *Object, error) {
	text = strings.TrimSpace(text)
	module, rest, qualified := strings.Cut(text, "::")
	if !qualified {
		rest = text
	}
	name, suffix, hasSuffix := strings.Cut(strings.TrimPrefix(rest, "."), ".")
	if name == "" {
		return "", nil, fmt.Errorf("%q is neither an object's name nor an OID", text)
	}
	if top, isTop := topArc(name); isTop {
		name = top.String()
		text = name + "." + suffix
	}
	if strings.Trim(name, "0123456789") == "" {
		o, err := oid.Parse(text)
		return o, nil, err
	}
	object, err := c.find(module, name, qualified)
	if err != nil {
		return "", nil, err
	}
	if !hasSuffix {
		return object.OID, object, nil
	}
	o := object.OID
	for part := range strings.SplitSeq(suffix, ".") {
		arc, err := strconv.ParseUint(part, 10, 32)
		if err != nil {
			return "", nil, fmt.Errorf("%q: only numbers from 0 to 4294967295 may follow the name, and %q is not one", text, part)
		}
		if o = o.Child(uint32(arc)); !o.Valid() {
			return "", nil, fmt.Errorf("%q is longer than the limit of %d numbers", text, oid.MaxArcs)
		}
	}
	return o, object, nil
}

// find returns the object of a name from the first layer that gives it an OID.
func (c *Catalog) find(module, name string, qualified bool) (*Object, error) {
	var searched []*source
	var unplaced error
	for l := range c.layers {
		sources := l.sources
		if qualified {
			sources = l.editions(module)
		}
		if definers := defining(sources, name); len(definers) > 0 {
			object, err := l.named(definers, name, qualified)
			if slices.ContainsFunc(definers, func(s *source) bool { return l.load(s).byName[name] != nil }) {
				return object, err
			}
			unplaced = cmp.Or(unplaced, err)
		}
		searched = append(searched, sources...)
	}
	switch {
	case unplaced != nil:
		return nil, unplaced
	case len(searched) == 0:
		return nil, c.unknownModule(module)
	}
	return nil, c.unknownName(searched, name, qualified)
}

// named finds a name among the sources that define it, which are in order of precedence.
func (c *layer) named(definers []*source, name string, qualified bool) (*Object, error) {
	var found []*Object
	for _, s := range definers {
		object := c.load(s).byName[name]
		if object != nil && (qualified || s.standard != nil) {
			return object, nil
		}
		if object != nil && !slices.ContainsFunc(found, func(other *Object) bool { return other.Module == s.name }) {
			found = append(found, object)
		}
	}
	if len(found) == 0 {
		s := definers[0]
		if _, isType := c.load(s).types[name]; isType {
			return nil, fmt.Errorf("%s::%s is a type, not an object", s.name, name)
		}
		return nil, fmt.Errorf("%s::%s has no known OID; \"mediator mib check\" says what %s lacks", s.name, name, printable(s.file))
	}
	if !slices.ContainsFunc(found, func(other *Object) bool { return other.OID != found[0].OID }) {
		return found[0], nil
	}
	choices := make([]string, len(found))
	for i, object := range found {
		choices[i] = fmt.Sprintf("%s::%s (%s)", object.Module, name, object.OID)
	}
	slices.Sort(choices)
	return nil, fmt.Errorf("%q is ambiguous; write one of %s", name, strings.Join(choices, ", "))
}

func (c *Catalog) unknownModule(module string) error {
	names := func(yield func(string) bool) {
		for _, s := range c.allSources() {
			if !yield(s.name) {
				return
			}
		}
	}
	if near, ok := suggest.Closest(module, names); ok {
		return fmt.Errorf("unknown MIB module %q; did you mean %q?", module, near)
	}
	return fmt.Errorf("unknown MIB module %q: it is neither built in nor in the MIB files given", module)
}

func (c *Catalog) unknownName(sources []*source, name string, qualified bool) error {
	problem := fmt.Sprintf("unknown object %q", name)
	if qualified {
		problem = fmt.Sprintf("%s has no object %q", sources[0].name, name)
		if elsewhere := defining(c.allSources(), name); len(elsewhere) > 0 {
			return fmt.Errorf("%s; did you mean %q?", problem, elsewhere[0].name+"::"+name)
		}
	} else if slices.ContainsFunc(sources, func(s *source) bool { return strings.EqualFold(s.name, name) }) {
		return fmt.Errorf("%q is a module; name one of its objects, as in MODULE::name", name)
	}
	if near, ok := suggest.Closest(name, objectNames(sources)); ok {
		return fmt.Errorf("%s; did you mean %q?", problem, near)
	}
	if !qualified {
		problem += ": it is neither built in nor in the MIB files given"
	}
	return errors.New(problem)
}

// objectNames leaves out the names of types, which start with a capital.
func objectNames(sources []*source) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, s := range sources {
			for name := range s.names.all {
				if !unicode.IsUpper(rune(name[0])) && !yield(name) {
					return
				}
			}
		}
	}
}
