package mib

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/mib/smi"
)

// baseNamed knows the base types whether or not a module imports them.
func baseNamed(name string) Base {
	switch name {
	case "INTEGER", "Integer32":
		return Integer
	case smi.OctetString:
		return OctetString
	case smi.ObjectIdentifier:
		return ObjectIdentifier
	case "BITS":
		return Bits
	case "IpAddress":
		return IPAddress
	case "NetworkAddress":
		return NetworkAddress
	case "Counter", "Counter32":
		return Counter32
	case "Counter64":
		return Counter64
	case "Gauge", "Gauge32":
		return Gauge32
	case "TimeTicks":
		return TimeTicks
	case "Unsigned32":
		return Unsigned32
	case "Opaque":
		return Opaque
	}
	return Unknown
}

// baseMeant knows the types of SNMPv2's first edition (RFC 1442), and base types in the wrong case.
func baseMeant(name string) Base {
	switch strings.ToLower(name) {
	case "uinteger32":
		return Unsigned32
	case "nsapaddress", "octetstring":
		return OctetString
	case "integer32":
		return Integer
	}
	for b := Integer; b <= Opaque; b++ {
		if strings.EqualFold(name, b.String()) {
			return b
		}
	}
	return Unknown
}

func isConstructed(name string) bool {
	return name == smi.Sequence || name == smi.SequenceOf || name == smi.Choice
}

// syntax resolves a SYNTAX clause in m. Its own labels and size replace those it inherits.
func (l *linker) syntax(m *module, t smi.Type, line, depth int) Syntax {
	s := Syntax{Base: baseNamed(t.Name)}
	if s.Base == Unknown && t.Name != "" && !isConstructed(t.Name) {
		s = l.namedType(m, t.Name, line, depth)
	}
	s.Text = t.String()
	if len(t.Names) > 0 {
		s.Names = make([]NamedNumber, len(t.Names))
		for i, n := range t.Names {
			s.Names[i] = NamedNumber{strings.Clone(n.Name), n.Value}
		}
	}
	if s.Base == OctetString && len(t.Ranges) > 0 {
		s.FixedSize = 0
		if only := t.Ranges[0]; len(t.Ranges) == 1 && only.Low == only.High {
			size, _ := strconv.ParseUint(only.Low, 10, 16)
			s.FixedSize = int(size)
		}
	}
	return s
}

func (l *linker) namedType(m *module, name string, line, depth int) Syntax {
	if s, defined := l.convention(m, name, depth); defined {
		return s
	}
	for _, other := range l.definers(m.draft.source, name, line, false) {
		if s, _ := l.convention(l.parse(other), name, depth); s.Base != Unknown {
			return s
		}
	}
	return Syntax{Base: baseMeant(name)}
}

// convention resolves a type that m itself defines.
func (l *linker) convention(m *module, name string, depth int) (s Syntax, defined bool) {
	if s, defined = m.types[name]; defined || m.draft == nil {
		return s, defined
	}
	def, from := m.draft.types[name], m.draft.source
	if def == nil || def.Syntax.Name == smi.Sequence {
		return Syntax{}, def != nil
	}
	name = strings.Clone(name)
	m.types[name] = Syntax{} // what a circle of conventions finds
	if depth <= maxChain {
		s = l.syntax(m, def.Syntax, def.Line, depth+1)
	}
	if depth > maxChain || len(s.Conventions) >= maxChain {
		l.fault(from, def.Line, "textual conventions are nested deeper than the limit of %d", maxChain)
		s = Syntax{}
	}
	s.Conventions = append([]string{name}, s.Conventions...)
	s.Hint = cmp.Or(strings.Clone(def.Hint), s.Hint)
	if from.standard != nil && from.standard != from {
		standard, _ := l.convention(l.parse(from.standard), name, 0)
		s = mend(s, standard, def.Damaged)
	}
	m.types[name] = s
	return s, true
}

// mend fills the gaps in a user's edition of a standard syntax from the built-in one.
func mend(s, standard Syntax, damaged bool) Syntax {
	if standard.Base != Unknown && (damaged || s.Base == Unknown) {
		return standard
	}
	if s.Base != standard.Base {
		return s
	}
	s.Hint = cmp.Or(s.Hint, standard.Hint)
	for _, n := range standard.Names {
		if !slices.ContainsFunc(s.Names, func(own NamedNumber) bool { return own.Value == n.Value }) {
			s.Names = append(slices.Clip(s.Names), n)
		}
	}
	return s
}
