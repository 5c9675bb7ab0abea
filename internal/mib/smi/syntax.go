package smi

import (
	"strconv"
	"strings"
	"unicode"
)

// ParseType reads one SYNTAX clause, and reports whether it had no fault.
func ParseType(text string) (Type, bool) {
	p := parser{lexer: lexer{text: text, line: 1}}
	t := p.syntax()
	return t, p.mistakes == 0 && p.peek(0).kind == endOfText
}

func (p *parser) typeDefinition(name token) {
	d, before := TypeDefinition{Name: name.text, Line: name.line}, p.mistakes
	if p.accept("TEXTUAL-CONVENTION") {
		for !p.accept("SYNTAX") {
			if p.atBoundary() {
				p.fault(d.Line, "%s has no SYNTAX", d.Name)
				return
			}
			if t := p.take(); t.is("DISPLAY-HINT") {
				d.Hint = p.text()
			}
		}
	}
	d.Syntax = p.syntax()
	if p.accept("DISPLAY-HINT") {
		d.Hint = p.text()
	}
	d.Damaged = p.mistakes > before
	p.module.Types = append(p.module.Types, d)
}

func (p *parser) syntax() Type {
	tagged := p.tag()
	line := p.peek(0).line
	t := Type{Name: p.word()}
	switch {
	case t.Name == "":
		p.fault(line, "unexpected %s where a type should be", p.peek(0))
		return t
	case t.Name == "OCTET" && p.accept("STRING"):
		t.Name = OctetString
	case t.Name == "OBJECT" && p.accept("IDENTIFIER"):
		t.Name = ObjectIdentifier
	case t.Name == "BIT" && p.accept("STRING"):
		t.Name = "BITS"
	case t.Name == Sequence && p.accept("OF"):
		t.Name, t.Of = SequenceOf, p.word()
	case t.Name == Sequence || t.Name == Choice:
		// The columns' own definitions say all that the members do.
		if p.peek(0).is("{") {
			p.skipBrackets()
		}
	case p.peek(0).is(".") && p.peek(1).kind == word: // MODULE.Type
		p.take()
		t.Name = p.take().text
	}
	if p.accept("{") {
		t.Names = p.namedNumbers()
	}
	if p.peek(0).is("(") || p.peek(0).is("SIZE") {
		t.Size, t.Ranges = p.ranges()
	}
	if tagged != "" {
		return Type{Name: tagged}
	}
	return t
}

// tag reads [APPLICATION n] IMPLICIT, and returns the type that has this tag
// in RFC 2578 section 2.
func (p *parser) tag() (name string) {
	if !p.peek(0).is("[") {
		return ""
	}
	if p.peek(1).is("APPLICATION") {
		name = map[string]string{"0": "IpAddress", "1": "Counter32", "2": "Gauge32", "3": "TimeTicks", "4": "Opaque", "6": "Counter64"}[p.peek(2).text]
	}
	p.skipBrackets()
	p.accept("IMPLICIT")
	return name
}

func (p *parser) atClause() bool {
	t := p.peek(0)
	return t.is("::=") || t.is("MAX-ACCESS") || ((t.is("ACCESS") || t.is("STATUS")) && p.peek(1).kind == word) || p.atBoundary()
}

// namedNumbers forgives missing and surplus commas, and punctuation in labels.
func (p *parser) namedNumbers() []NamedNumber {
	var names []NamedNumber
	label, line := "", p.peek(0).line
	for {
		if !p.peek(1).is("(") && p.atClause() {
			p.fault(line, "a list of named numbers is not closed")
			return names
		}
		t := p.take()
		switch {
		case t.is("(") && label != "" && p.peek(0).kind == number && p.peek(1).is(")"):
			if value, err := strconv.ParseInt(decimal(p.take().text), 10, 64); err == nil {
				names = append(names, NamedNumber{label, value})
			} else {
				p.fault(t.line, "the number of %s is out of range", label)
			}
			p.take()
			label = ""
		case t.is("{"):
			p.fault(t.line, "unexpected { in a list of named numbers")
			return names
		case t.is(",") || t.is("}"):
			if label != "" {
				p.fault(line, "%q has no number", label)
			}
			if label = ""; t.is("}") {
				return names
			}
		case t.kind == quoted || len(label)+len(t.text) > MaxName || strings.ContainsFunc(t.text, unprintable):
		case t.line != line:
			label = t.text
		default:
			label += t.text
		}
		line = t.line
	}
}

func unprintable(r rune) bool { return r == unicode.ReplacementChar || !unicode.IsPrint(r) }

// ranges reads (1..4 | 8) or (SIZE (0..255)), and drops what it cannot read whole.
func (p *parser) ranges() (size bool, ranges []Range) {
	line, open := p.peek(0).line, 0
	for open < 2 {
		if size = p.accept("SIZE") || size; !p.accept("(") {
			break
		}
		open++
	}
	for {
		low, ok := p.bound()
		high := low
		if ok && p.accept("..") {
			high, ok = p.bound()
		}
		if !ok {
			break
		}
		ranges = append(ranges, Range{low, high})
		if p.accept("|") || p.accept(",") {
			continue
		}
		for open > 0 && p.accept(")") {
			open--
		}
		if open == 0 {
			return size, ranges
		}
		break
	}
	if p.peek(0).is("(") {
		p.skipBrackets()
	}
	p.fault(line, "unexpected %s in a range", p.peek(0))
	for open > 0 && p.peek(0).line == line && !p.atClause() {
		if t := p.take(); t.is(")") {
			open--
		}
	}
	return false, nil
}

func (p *parser) bound() (string, bool) {
	if t := p.peek(0); t.kind != number && !t.is("MIN") && !t.is("MAX") && !strings.HasPrefix(t.text, "0x") {
		return "", false
	}
	return decimal(p.take().text), true
}

// decimal rewrites 'ff'H, '11'B and 0xff, and leaves all else as it is.
func decimal(text string) string {
	digits, base := strings.TrimPrefix(text, "0x"), 16
	if strings.HasPrefix(text, "'") && len(text) > 2 {
		if digits = text[1 : len(text)-2]; text[len(text)-1]|0x20 == 'b' {
			base = 2
		}
	}
	if digits == text {
		return text
	}
	value, err := strconv.ParseUint(digits, base, 64)
	if err != nil {
		return "MAX"
	}
	return strconv.FormatUint(value, 10)
}
