package smi

import (
	"fmt"
	"strings"
)

// Parse returns every module in text, which must have LF line ends, and the
// faults that it worked around. Text outside the modules is ignored.
func Parse(text string) ([]*Module, []Fault) { return ParseFrom(text, 1) }

// ParseFrom is Parse for a piece of a file that starts on the given line.
func ParseFrom(text string, line int) ([]*Module, []Fault) {
	p := parser{lexer: lexer{text: text, line: line}}
	var modules []*Module
	for p.header(len(modules) > 0) {
		if len(modules) == MaxModules {
			p.refuse(p.module.Line, fmt.Sprintf("more than the limit of %d modules in one file", MaxModules))
			break
		}
		if len(modules) == 0 { // most files hold one module, which this saves from regrowing
			p.module.Definitions = make([]Definition, 0, min(strings.Count(text, "::="), 1<<14))
		}
		p.body()
		modules = append(modules, p.module)
	}
	return modules, p.faults
}

type parser struct {
	lexer   lexer
	ahead   [4]token // a ring
	first   int
	pending int

	module    *Module
	implicit  []Definition // names given inside OID values, as in org(3)
	faults    []Fault
	mistakes  int // counts on past MaxFaults
	refused   bool
	swallowed bool // a string in the current definition holds a "::="
}

func (p *parser) peek(n int) *token {
	for ; p.pending <= n; p.pending++ {
		p.ahead[(p.first+p.pending)&3] = p.lexer.next()
	}
	return &p.ahead[(p.first+n)&3]
}

func (p *parser) take() token {
	t := *p.peek(0)
	p.first, p.pending = (p.first+1)&3, p.pending-1
	p.swallowed = p.swallowed || (t.kind == quoted && strings.Contains(t.text, "::="))
	if t.unclosed {
		p.fault(t.line, "a string that starts here has no closing quote")
	} else if t.kind == symbol && len(t.text) > MaxName {
		p.fault(t.line, "a name is longer than the limit of %d characters", MaxName)
	}
	return t
}

func (p *parser) accept(text string) bool {
	found := p.peek(0).is(text)
	if found {
		p.take()
	}
	return found
}

func (p *parser) fault(line int, format string, args ...any) {
	switch p.mistakes++; {
	case p.refused:
	case p.mistakes <= MaxFaults:
		p.faults = append(p.faults, Fault{line, fmt.Sprintf(format, args...)})
	case p.mistakes == MaxFaults+1:
		p.faults = append(p.faults, Fault{line, fmt.Sprintf("more than the limit of %d faults; the others are not listed", MaxFaults)})
	}
}

// refuse gives up on the rest of the text.
func (p *parser) refuse(line int, why string) {
	p.faults = append(p.faults, Fault{line, why + "; the rest of the file is not read"})
	p.refused, p.pending, p.lexer.pos = true, 0, len(p.lexer.text)
}

func (t *token) String() string {
	switch t.kind {
	case endOfText:
		return "end of file"
	case quoted:
		return "quoted string"
	}
	return fmt.Sprintf("%.40q", t.text)
}

// header moves past the next "NAME DEFINITIONS ::= BEGIN" and starts its module.
func (p *parser) header(afterModule bool) bool {
	p.lexer.prose = true
	defer func() { p.lexer.prose = false }()
	var name token
	for depth := 0; p.peek(0).kind != endOfText; {
		switch t := p.take(); {
		case t.is("DEFINITIONS") && name.kind == word && p.begin():
			p.module = &Module{Name: name.text, Line: name.line, Start: name.offset, V2: strings.HasPrefix(name.text, "SNMPv2-")}
			return true
		case t.is("::=") && afterModule:
			p.fault(t.line, "definitions after the END of %s are not read", p.module.Name)
			afterModule = false
		case t.is("{"): // ASN.1 lets an OID follow the module's name
			depth = 1
		case t.is("}") || (depth > 0 && t.line > name.line+3):
			depth = 0
			if t.kind == word {
				name = t
			}
		case t.kind == word && depth == 0:
			name = t
		}
	}
	return false
}

func (p *parser) begin() bool {
	if p.peek(0).kind == word && p.peek(1).is("TAGS") {
		p.take()
		p.take()
	}
	assigned := p.accept("::=")
	return p.accept("BEGIN") || assigned
}

func (p *parser) body() {
	p.implicit = nil
	for {
		t := p.peek(0)
		if t.is("END") {
			if p.end() {
				break
			}
			continue
		}
		if t.kind == endOfText || p.peek(1).is("DEFINITIONS") {
			p.module.End = t.offset
			p.fault(t.line, "module %s has no END", p.module.Name)
			break
		}
		switch {
		case p.accept("IMPORTS"):
			p.imports()
		case p.accept("EXPORTS"):
			for !p.atBoundary() && !p.accept(";") {
				p.take()
			}
		case p.accept(";"):
		case p.atDefinition() || (t.kind == word && p.peek(1).is("::=")):
			p.definition()
		default:
			p.fault(t.line, "unexpected %s where a definition should start", t)
			for p.take(); !p.atBoundary(); {
				p.take()
			}
		}
	}
	p.addImplicit()
}

// end takes an END, and reports whether the module is really over.
func (p *parser) end() bool {
	t := p.take()
	p.module.End = t.offset + len(t.text)
	p.lexer.prose = true
	over := !p.atDefinition() || p.peek(1).is("DEFINITIONS")
	if p.lexer.prose = false; !over {
		p.fault(t.line, "END comes before the last definition of %s", p.module.Name)
	}
	return over
}

// atBoundary reports whether the current definition must be over, which is
// where parsing picks up again after a mistake.
func (p *parser) atBoundary() bool {
	t := p.peek(0)
	return t.kind == endOfText || (t.kind == word && (t.text == "END" || t.text == "IMPORTS" || p.atDefinition()))
}

func (p *parser) atDefinition() bool {
	if p.peek(0).kind != word || p.peek(1).kind == quoted {
		return false
	}
	switch second := p.peek(1).text; second {
	case "MACRO", "DEFINITIONS":
		return true
	case "::=":
		return p.peek(2).kind == word || p.peek(2).is("[")
	case "OBJECT":
		return p.peek(2).is("IDENTIFIER") && p.peek(3).is("::=") && !p.peek(0).is("SYNTAX")
	default:
		// A list of imports may lack a comma before a macro's name.
		_, known := macroNamed(second)
		return known && !p.peek(2).is(",") && !p.peek(2).is("FROM") && !p.peek(2).is(";")
	}
}

func (p *parser) imports() {
	var names []string
	line := p.peek(0).line
	for !p.accept(";") {
		if p.atBoundary() {
			p.fault(line, "IMPORTS does not end with a semicolon")
			break
		}
		t := p.take()
		line = t.line
		switch {
		case t.is("FROM") && p.peek(0).kind == word:
			from := p.take()
			p.module.Imports = append(p.module.Imports, Import{from.text, from.line, names})
			p.module.V2 = p.module.V2 || from.text == "SNMPv2-SMI"
			names, line = nil, from.line
			if p.peek(0).is("{") {
				p.skipBrackets()
			}
		case t.kind == word:
			names = append(names, t.text)
		case !t.is(","):
			p.fault(t.line, "unexpected %s in IMPORTS", &t)
		}
	}
	if len(names) > 0 {
		p.fault(line, "IMPORTS does not say which module %s is from", names[0])
	}
}

// skipBrackets moves past a bracketed group, or to where it should have ended.
func (p *parser) skipBrackets() {
	line := p.peek(0).line
	for depth := 0; !p.peek(0).is("::=") && !p.atBoundary(); {
		switch t := p.take(); {
		case t.is("{") || t.is("(") || t.is("["):
			if depth++; depth > MaxNesting {
				p.refuse(t.line, fmt.Sprintf("brackets are nested deeper than the limit of %d", MaxNesting))
			}
		case t.is("}") || t.is(")") || t.is("]"):
			if depth--; depth == 0 {
				return
			}
		}
	}
	p.fault(line, "a bracket that opens here is not closed")
}

func (p *parser) addImplicit() {
	if len(p.implicit) == 0 {
		return
	}
	taken := map[string]bool{}
	for i := range p.module.Definitions {
		taken[p.module.Definitions[i].Name] = true
	}
	for _, imported := range p.module.Imports {
		for _, name := range imported.Names {
			taken[name] = true
		}
	}
	for _, d := range p.implicit {
		if !taken[d.Name] && d.Name != d.Parent {
			taken[d.Name] = true
			p.module.Definitions = append(p.module.Definitions, d)
		}
	}
}
