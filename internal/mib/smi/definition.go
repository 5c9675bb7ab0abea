package smi

import (
	"strconv"
	"strings"

	"github.com/mibflow/mibflow/internal/oid"
)

func macroNamed(name string) (Macro, bool) {
	switch name {
	case "OBJECT-TYPE":
		return ObjectType, true
	case "NOTIFICATION-TYPE":
		return NotificationType, true
	case "TRAP-TYPE":
		return TrapType, true
	case "MODULE-IDENTITY", "OBJECT-IDENTITY", "OBJECT-GROUP", "NOTIFICATION-GROUP", "MODULE-COMPLIANCE", "AGENT-CAPABILITIES":
		return Identifier, true
	}
	return Identifier, false
}

func (p *parser) definition() {
	name, before := p.take(), p.mistakes
	d := Definition{Name: name.text, Line: name.line}
	p.swallowed = false
	switch second := p.take(); {
	case second.is("MACRO"):
		for p.peek(0).kind != endOfText && !p.accept("END") {
			p.take()
		}
		return
	case second.is("::=") && !p.peek(0).is("{"):
		p.typeDefinition(name)
		return
	case second.is("::="):
	default:
		d.Macro, _ = macroNamed(second.text)
		p.module.V2 = p.module.V2 || second.is("MODULE-IDENTITY")
		if !p.clauses(&d) {
			p.fault(d.Line, "%s has no ::= and OID", d.Name)
			return
		}
	}
	var ok bool
	if d.Macro == TrapType && !p.peek(0).is("{") {
		ok = p.trapNumber(&d)
	} else {
		d.Parent, d.Arcs, ok = p.value(d.Name)
	}
	if d.Damaged = p.mistakes > before; d.Damaged && p.swallowed {
		p.fault(d.Line, "%s is left out: with its quotes unpaired, the OID may be a later definition's", d.Name)
	} else if ok {
		p.module.Definitions = append(p.module.Definitions, d)
	}
}

// clauses reads up to and including "::=", and reports whether it got there.
func (p *parser) clauses(d *Definition) bool {
	for complained := false; !p.accept("::="); {
		if p.atBoundary() {
			return false
		}
		t := p.take()
		if known := t.kind == word && p.clause(d, t.text); !known && d.Macro != Identifier && !complained {
			p.fault(t.line, "unexpected %s in %s", &t, d.Name)
			complained = true
		}
	}
	if d.Macro == ObjectType && d.Syntax.Name == "" {
		p.fault(d.Line, "%s has no SYNTAX", d.Name)
	}
	return true
}

func (p *parser) clause(d *Definition, keyword string) bool {
	switch keyword {
	case "DESCRIPTION":
		// Later ones describe revisions and refinements.
		if text := p.text(); d.Description == "" {
			d.Description = text
		}
		return true
	case "LAST-UPDATED":
		p.module.Updated = timestamp(p.text())
		return true
	}
	if d.Macro == Identifier {
		return false
	}
	switch keyword {
	case "SYNTAX":
		if syntax := p.syntax(); d.Syntax.Name == "" {
			d.Syntax = syntax
		}
	case "ACCESS", "MAX-ACCESS":
		d.Access = p.word()
	case "STATUS":
		p.word()
	case "UNITS":
		d.Units = p.text()
	case "REFERENCE":
		p.text()
	case "INDEX":
		d.Index = p.index(d.Name)
	case "AUGMENTS":
		if parts := p.index(d.Name); len(parts) > 0 {
			d.Augments = parts[0].Name
		}
	case "OBJECTS", "VARIABLES":
		for _, part := range p.index(d.Name) {
			d.Objects = append(d.Objects, part.Name)
		}
	case "DEFVAL":
		if p.peek(0).is("{") {
			p.skipBrackets()
		}
	case "ENTERPRISE":
		if p.peek(0).is("{") {
			d.Parent, d.Arcs, _ = p.value(d.Name)
		} else {
			d.Parent = p.word()
		}
	default:
		return false
	}
	return true
}

func (p *parser) word() string {
	if p.peek(0).kind != word || p.atBoundary() {
		return ""
	}
	return p.take().text
}

func (p *parser) text() string {
	if p.peek(0).kind != quoted {
		return ""
	}
	return p.take().text
}

// timestamp makes ExtUTCTime sortable; two-digit years are 19YY (RFC 2578 section 2).
func timestamp(text string) string {
	digits := text[:len(text)-len(strings.TrimLeft(text, "0123456789"))]
	if len(digits) == 10 && !strings.HasPrefix(digits, "20") {
		return "19" + digits
	}
	return digits
}

// index reads a list of names. It returns nothing where it cannot be sure of all
// of them, because half an INDEX would decode rows wrongly.
func (p *parser) index(owner string) []IndexPart {
	if !p.accept("{") {
		p.fault(p.peek(0).line, "a list in %s does not start with {", owner)
		return nil
	}
	var parts []IndexPart
	for !p.accept("}") {
		if p.accept(",") {
			continue
		}
		implied := p.accept("IMPLIED")
		if t := p.peek(0); t.kind != word || p.atBoundary() {
			p.fault(t.line, "unexpected %s in a list in %s", t, owner)
			return nil
		}
		parts = append(parts, IndexPart{p.syntax().Name, implied})
	}
	return parts
}

func (p *parser) trapNumber(d *Definition) bool {
	arc, ok := p.arc()
	if !ok || (d.Parent == "" && d.Arcs == "") {
		p.fault(d.Line, "trap %s needs an ENTERPRISE and a number", d.Name)
		return false
	}
	d.Arcs += oid.Suffix(oid.AppendArc([]byte{0}, arc))
	return true
}

func (p *parser) arc() (uint32, bool) {
	if p.peek(0).kind != number {
		return 0, false
	}
	arc, err := strconv.ParseUint(decimal(p.peek(0).text), 10, 32)
	if err == nil {
		p.take()
	}
	return uint32(arc), err == nil
}

// value reads an OID such as { parent 1 } or { iso org(3) 6 }.
func (p *parser) value(owner string) (parent string, arcs oid.Suffix, ok bool) {
	var buffer [16]byte
	path, count := buffer[:0], 0
	for ok = p.accept("{"); ok && !p.accept("}"); {
		if p.accept(".") || p.accept(",") {
			continue
		}
		line, label := p.peek(0).line, p.word()
		if label != "" && count == 0 && !p.peek(0).is("(") && (parent == "" || isUpper(parent[0])) {
			parent = label // a second one follows its module's name
			continue
		}
		var arc uint32
		if ok = label == "" || p.accept("("); ok {
			arc, ok = p.arc()
		}
		if ok = ok && (label == "" || p.accept(")")); !ok {
			break
		}
		if count++; count > oid.MaxArcs {
			p.fault(line, "the OID of %s is longer than the limit of %d numbers", owner, oid.MaxArcs)
			p.skipDefinition()
			return "", "", false
		}
		if path = oid.AppendArc(path, arc); label != "" && !p.peek(0).is("}") {
			p.implicit = append(p.implicit, Definition{Name: label, Line: line, Parent: parent, Arcs: oid.Suffix(path)})
		}
	}
	if !ok || (parent == "" && count == 0) {
		p.fault(p.peek(0).line, "unexpected %s in the OID of %s", p.peek(0), owner)
		p.skipDefinition()
		return "", "", false
	}
	return parent, oid.Suffix(path), true
}

func isUpper(c byte) bool { return c-'A' < 26 }

func (p *parser) skipDefinition() {
	for !p.atBoundary() {
		p.take()
	}
}
