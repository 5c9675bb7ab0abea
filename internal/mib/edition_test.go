package mib

import (
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

// ownIfMIB is a cut-down stand-in for a user's copy of IF-MIB.
const ownIfMIB = `IMPORTS mib-2 FROM SNMPv2-SMI DisplayString FROM SNMPv2-TC;
ifTable OBJECT-TYPE SYNTAX SEQUENCE OF IfEntry MAX-ACCESS not-accessible ::= { mib-2 2 2 }
ifEntry OBJECT-TYPE SYNTAX IfEntry MAX-ACCESS not-accessible INDEX { ifIndex } ::= { ifTable 1 }
ifIndex OBJECT-TYPE SYNTAX InterfaceIndex MAX-ACCESS read-only ::= { ifEntry 1 }
ifDescr OBJECT-TYPE SYNTAX DisplayString MAX-ACCESS read-only DESCRIPTION "Mine." ::= { ifEntry 2 }
ifAdminStatus OBJECT-TYPE SYNTAX INTEGER { up(1), down(2) } MAX-ACCESS read-write ::= { ifEntry 7 }`

// wantInterfaces checks that c knows the interface tables as well as the built-in catalog does.
func wantInterfaces(t *testing.T, c *Catalog, variant string) {
	t.Helper()
	entry := get(t, c, "ifEntry")
	if entry.Kind != Row || len(entry.Columns) != 22 || len(entry.Index) != 1 || entry.Index[0].Object != entry.Columns[0] ||
		get(t, c, "ifTable").Row != entry || get(t, c, "ifXEntry").Augments != entry {
		t.Fatalf("%s: ifEntry = %+v", variant, entry)
	}
	for _, want := range get(t, Builtin(), "ifEntry").Columns {
		got := c.Lookup(want.OID)
		if got.Name != want.Name || got.Kind != Column || got.Row != entry || !got.Readable || got.Syntax.Base != want.Syntax.Base ||
			got.Syntax.Hint != want.Syntax.Hint || len(got.Syntax.Names) != len(want.Syntax.Names) {
			t.Errorf("%s: %s = %+v", variant, want.Name, got)
		}
	}
}

func TestUsersEditionTakesPrecedence(t *testing.T) {
	l := files{
		"if":    moduleText("IF-MIB", ownIfMIB),
		"older": moduleText("RFC1213-MIB", strings.ReplaceAll(ownIfMIB, "Mine.", "Older.")),
	}.load(t)
	wantInterfaces(t, l.Catalog, "whole")
	if got := get(t, l.Catalog, "ifDescr").Description; got != "Mine." {
		t.Errorf("description = %q", got)
	}
	newer := files{"iana": moduleText("IANAifType-MIB", "IANAifType ::= INTEGER { future(9999) }")}.load(t)
	if s := get(t, newer.Catalog, "ifType").Syntax; s.FormatInteger(9999) != "future(9999)" || s.FormatInteger(6) != "ethernetCsmacd(6)" {
		t.Errorf("ifType shows %s and %s", s.FormatInteger(9999), s.FormatInteger(6))
	}
}

func TestBrokenEditionIsNeverWorse(t *testing.T) {
	whole := moduleText("IF-MIB", ownIfMIB)
	variants := map[string]string{"absent imports": strings.ReplaceAll(whole, "SNMPv2-", "ABSENT-")}
	variants["an example let loose"] = strings.Replace(whole, "END", `as in "x" wrong OBJECT-TYPE SYNTAX BITS ::= { ifEntry 3 } END`, 1)
	for i, line := range strings.Split(ownIfMIB, "\n") {
		variants["without "+line] = strings.Replace(whole, line, "", 1)
		variants["cut in "+line] = whole[:strings.Index(whole, line)+len(line)-3*i]
		variants["no { in "+line] = strings.Replace(whole, line, strings.Replace(line, "{", "", 1), 1)
		variants["no SYNTAX in "+line] = strings.Replace(whole, line, strings.Replace(line, "SYNTAX", "SNYTAX", 1), 1)
	}
	for name, text := range variants {
		wantInterfaces(t, files{"if": text}.load(t).Catalog, name)
	}
}

func TestBrokenEditionStillBringsDescriptions(t *testing.T) {
	l := files{"if": moduleText("IF-MIB", strings.Replace(ownIfMIB, ";", "", 1))}.load(t)
	l.wantFaults(t, "if:2: IMPORTS does not end")
	if got := get(t, l.Catalog, "ifDescr").Description; got != "Mine." {
		t.Errorf("description = %q", got)
	}
}

// The built-in catalog must say all that the files it was made from do.
func TestStandardFilesEqualBuiltin(t *testing.T) {
	l := loadPaths(t, testenv.Corpus(t, "data", "mibs-standard"))
	l.wantFaults(t)
	for _, o := range l.loadFiles() {
		name := o.Module + "::" + o.Name
		got, err := l.Describe(name)
		must(t, err)
		got, _, _ = strings.Cut(got, "  description  ")
		if want, _ := Builtin().Describe(name); got != want || (o.Kind == Column && o.Module == "IF-MIB" && o.Description == "") {
			t.Errorf("from the file:\n%sbuilt in:\n%s", got, want)
		}
	}
}

func TestFirstFlowMeterEdition(t *testing.T) {
	l := loadPaths(t, testenv.Corpus(t, "data", "FLOW-METER-MIB.rfc2064"))
	l.wantFaults(t)
	for _, c := range []*Catalog{l.Catalog, Builtin()} {
		want := "flowDataRuleSet flowDataTimeMark flowDataIndex"
		if c == l.Catalog {
			want = "flowDataTimeMark flowDataIndex"
		}
		if got := indexOf(c.Lookup(oid.MustParse("1.3.6.1.2.1.40.2.1.1"))); got != want {
			t.Errorf("flowDataEntry has the index %q, want %q", got, want)
		}
	}
}
