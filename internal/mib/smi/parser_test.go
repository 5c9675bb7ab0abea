package smi

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
)

// summary lists a module's types and definitions in a form that is easy to compare.
func summary(m *Module) string {
	var lines []string
	for _, t := range m.Types {
		lines = append(lines, t.Name+"="+t.Syntax.String())
	}
	for _, d := range m.Definitions {
		line := fmt.Sprintf("%s=%s.%s %s", d.Name, d.Parent, d.Arcs, d.Syntax)
		if len(d.Index) > 0 {
			line += fmt.Sprint(d.Index)
		}
		lines = append(lines, strings.TrimSpace(line))
	}
	return strings.Join(lines, "; ")
}

const (
	next     = "\nz OBJECT-TYPE SYNTAX INTEGER DESCRIPTION \"last\" ::= { r 9 }"
	nextDone = "z=r.9 INTEGER"
)

// Each case is followed by a sound definition, which must survive it.
var quirks = []struct{ name, text, want, fault string }{
	{"macro", `M MACRO ::= BEGIN TYPE NOTATION ::= "SYNTAX" type V ::= "END" | empty END`, "", ""},
	{"exports", "EXPORTS a, OBJECT-TYPE, b;", "", ""},
	{"imports without commas", "IMPORTS a OBJECT-TYPE FROM X, b, FROM Y;", "", ""},
	{"imports without semicolon", "IMPORTS a FROM X", "", "2: IMPORTS does not end"},
	{"forbidden names", "3com_x OBJECT IDENTIFIER ::= { r 1 }", "3com_x=r.1", ""},
	{"qualified parent", "a OBJECT IDENTIFIER ::= { X-MIB.r 1 }", "a=r.1", ""},
	{"numbers only", "a OBJECT IDENTIFIER ::= { 0 0 }", "a=.0.0", ""},
	{"trap", "a TRAP-TYPE ENTERPRISE r VARIABLES { b } ::= 7", "a=r.0.7", ""},
	{"trap with an OID", "a TRAP-TYPE ENTERPRISE { r 2 } ::= 7", "a=r.2.0.7", ""},
	{"trap without enterprise", "a TRAP-TYPE ::= 7", "", "2: trap a needs"},
	{"compliance", "a MODULE-COMPLIANCE MODULE GROUP g OBJECT b SYNTAX INTEGER { x(1) } ::= { r 1 }", "a=r.1", ""},
	{"tag", "A ::= [APPLICATION 6] IMPLICIT INTEGER (0..MAX)", "A=Counter64", ""},
	{"ranges", "A ::= OCTET STRING(SIZE('0A'h..'1111'B|0))", "A=OCTET STRING (SIZE (10..15 | 0))", ""},
	{"half a range", "A ::= OCTET STRING (SIZE (4 | x))", "A=OCTET STRING", `2: unexpected "x" in a range`},
	{"untidy labels", "A ::= INTEGER { 10M/s(1) off (-2),, END(3), }", "A=INTEGER { 10M/s(1), off(-2), END(3) }", ""},
	{"unclosed labels", "a OBJECT-TYPE SYNTAX INTEGER { x(1) ACCESS read-only ::= { r 1 }", "a=r.1 INTEGER { x(1) }", "2: a list of named"},
	{"types as index", "a OBJECT-TYPE SYNTAX A INDEX { OCTET STRING (SIZE (2)), IMPLIED b } ::= { r 1 }", "a=r.1 A[OCTET STRING IMPLIED b]", ""},
	{"half an index", "a OBJECT-TYPE SYNTAX A INDEX { b, ::= { r 1 }", "a=r.1 A", "2: unexpected"},
	{"default value", "a OBJECT-TYPE SYNTAX BITS { x(0) } DEFVAL { { x } } ::= { r 1 }", "a=r.1 BITS { x(0) }", ""},
	{"arc too large", "a OBJECT IDENTIFIER ::= { r 4294967296 }", "", "2: unexpected \"4294967296\" in the OID of a"},
	{"unknown arc", "a OBJECT IDENTIFIER ::= { r b 1 }", "", "2: unexpected"},
	{"no value", "a OBJECT-TYPE SYNTAX INTEGER", "", "2: a has no ::="},
	{"page footer", "Author   Standards Track   [Page 3]\f", "", "2: unexpected \"Author\""},
	{"early END", "END", "", "2: END comes before"},
	{"odd rule", "-----", "", ""},
	{"dash in a comment", "-- one -- two, and three\n-- a -- b", "", ""},
	{"commented out", "---- a OBJECT IDENTIFIER ::= { r 1 }\n-- -- b OBJECT IDENTIFIER ::= { r 2 }", "", ""},
	{"code after a comment", "-- new -- a OBJECT IDENTIFIER ::= { r -- x -- 1 }", "a=r.1", ""},
	{"labels after comments", "A ::= INTEGER { x(1),--one-- y(2) -- two -- }", "A=INTEGER { x(1), y(2) }", ""},
	{"type after a comment", "A ::= -- was Gauge -- INTEGER", "A=INTEGER", ""},
	{"quotes in a string", `a OBJECT-TYPE SYNTAX A DESCRIPTION "an ""x"", the "END" -- or "INDEX"" ::= { r 1 }`, "a=r.1 A", ""},
	{"a quoted path", `a OBJECT-TYPE SYNTAX A DESCRIPTION "Denied due to ".snapshots" restriction." ::= { r 1 }`, "a=r.1 A", ""},
	{"quoted marks", `a OBJECT-TYPE SYNTAX A DESCRIPTION "Use "/", "-1", "," or " " as in x="<a b>"." INDEX { b } ::= { r 1 }`, "a=r.1 A[b]", ""},
	{"quoted over two lines", "a OBJECT-TYPE SYNTAX A DESCRIPTION \"It says \"not\n  ready\" then.\" REFERENCE \"x\" ::= { r 1 }", "a=r.1 A", ""},
	{"a quote in a comment after a string", "a OBJECT-TYPE SYNTAX A DESCRIPTION \"x\" -- 19\" rack\n INDEX { b } ::= { r 1 }", "a=r.1 A[b]", ""},
	{"a lone quote", `a OBJECT-TYPE SYNTAX A DESCRIPTION "A 3.5" disk." INDEX { b } ::= { r 1 }`, "a=r.1 A[b]", ""},
	{"curly quotes in curly quotes", "a OBJECT-TYPE SYNTAX A DESCRIPTION “due to “.snapshots” only” INDEX { b } ::= { r 1 }", "a=r.1 A[b]", ""},
	{"a dash for a comment's hyphens", "a OBJECT-TYPE SYNTAX A – not INDEX { b }\n—or this\n::= { r 1 }", "a=r.1 A", ""},
	{"curly quotes", "a OBJECT-TYPE SYNTAX\u00a0A DESCRIPTION “it's SYNTAX B” ::= { r 1 }", "a=r.1 A", ""},
	{"unclosed string", "a OBJECT-TYPE SYNTAX A DESCRIPTION \"x\n INDEX { b }\n ::= { r 1 }", "a=r.1 A[b]", "2: a string that starts here"},
}

func TestQuirks(t *testing.T) {
	for _, c := range quirks {
		t.Run(c.name, func(t *testing.T) {
			modules, faults := Parse("T DEFINITIONS ::= BEGIN\n" + c.text + next + "\nEND")
			want := strings.TrimPrefix(c.want+"; "+nextDone, "; ")
			if len(modules) != 1 {
				t.Fatalf("%d modules", len(modules))
			}
			if got := summary(modules[0]); got != want {
				t.Errorf("got  %s\nwant %s", got, want)
			}
			if c.fault == "" && len(faults) == 0 {
				return
			}
			if c.fault == "" || len(faults) != 1 || !strings.HasPrefix(fmt.Sprintf("%d: %s", faults[0].Line, faults[0].Message), c.fault) {
				t.Errorf("faults = %v, want %q", faults, c.fault)
			}
		})
	}
}

func TestStrayQuoteGivesNoWrongOID(t *testing.T) {
	modules, faults := Parse(`T DEFINITIONS ::= BEGIN
a OBJECT-TYPE SYNTAX A DESCRIPTION no opening quote." ::= { r 1 }
b OBJECT-TYPE SYNTAX B -- for a 19" rack
::= { r 2 }` + next + " END")
	if got := summary(modules[0]); got != nextDone || !strings.Contains(fmt.Sprint(faults), "a is left out") {
		t.Errorf("got %s, with the faults %v", got, faults)
	}
}

func TestModulesAmidProse(t *testing.T) {
	const text = `A 5" disk holds the DEFINITIONS below.
A-MIB { iso 3 } DEFINITIONS IMPLICIT TAGS ::= BEGIN
a MODULE-IDENTITY LAST-UPDATED "9901020304Z" ::= { iso org(3) 6 }
END "and
B-MIB DEFINITIONS ::= BEGIN b OBJECT IDENTIFIER ::= { a 1 }
C-MIB DEFINITIONS ::= BEGIN END`
	modules, faults := Parse(text)
	if len(modules) != 3 || !reflect.DeepEqual(faults, []Fault{{6, "module B-MIB has no END"}}) {
		t.Fatalf("%d modules, faults %v", len(modules), faults)
	}
	if a := modules[0]; a.Name != "A-MIB" || !a.V2 || a.Updated != "199901020304" || summary(a) != "a=iso.3.6; org=iso.3" {
		t.Errorf("first module = %+v", a)
	}
	if b := modules[1]; b.V2 || b.Line != 5 || text[b.Start:b.End] != "B-MIB DEFINITIONS ::= BEGIN b OBJECT IDENTIFIER ::= { a 1 }\n" {
		t.Errorf("second module = %+v", b)
	}
}

func TestLimits(t *testing.T) {
	for want, text := range map[string]string{
		"limit of 64":             "a OBJECT-TYPE DEFVAL " + strings.Repeat("{", 1e6),
		"limit of 128 numbers":    "a OBJECT IDENTIFIER ::= { " + strings.Repeat("1 ", 1e5) + "}",
		"limit of 255 characters": strings.Repeat("a", 1e5),
		"limit of 100 faults":     strings.Repeat("a OBJECT-TYPE SYNTAX B\n", 1e4),
		"limit of 1000 modules":   strings.Repeat("END A DEFINITIONS ::= BEGIN ", 2000),
	} {
		_, faults := Parse("T DEFINITIONS ::= BEGIN " + text + " END")
		if len(faults) > MaxFaults+1 || !strings.Contains(fmt.Sprint(faults), want) {
			t.Errorf("want %q, got %.200s", want, fmt.Sprint(faults))
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range quirks {
		f.Add("T DEFINITIONS ::= BEGIN\n" + c.text + next + "\nEND")
	}
	f.Fuzz(func(t *testing.T, text string) {
		modules, faults := Parse(text)
		for _, fault := range faults {
			if fault.Line < 1 || fault.Line > strings.Count(text, "\n")+1 {
				t.Errorf("%v is not on a line of the text", fault)
			}
		}
		for _, m := range modules {
			if m.End > len(text) || !strings.HasPrefix(text[m.Start:m.End], m.Name) {
				t.Errorf("%s is not at %d to %d", m.Name, m.Start, m.End)
			}
		}
	})
}
