package mib

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/mib/smi"
)

func TestConventionOnConvention(t *testing.T) {
	l := files{"smi": exampleSMI, "fan": fanMIB}.load(t)
	want := Syntax{Base: OctetString, Text: "Owner", Conventions: []string{"Owner", "Station", "MacAddress"}, FixedSize: 6, Hint: "1x:"}
	if got := get(t, l.Catalog, "fanOwner").Syntax; !reflect.DeepEqual(got, want) {
		t.Errorf("fanOwner = %+v", got)
	}
	if got := get(t, l.Catalog, "fanName").Syntax; got.FixedSize != 0 || got.Text != "OCTET STRING (SIZE (1..8))" {
		t.Errorf("fanName = %+v", got)
	}
}

const oldMIB = `IMPORTS enterprises, Counter FROM RFC1065-SMI
    ifIndex, snmp FROM RFC1213-MIB
    system, Level FROM ABSENT-MIB
old_box OBJECT IDENTIFIER ::= { enterprises 32473 2 }
old_table OBJECT-TYPE SYNTAX SEQUENCE OF Old ACCESS not-accessible STATUS mandatory ::= { old_box 1 }
old_entry OBJECT-TYPE SYNTAX Old ACCESS not-accessible INDEX { ifIndex, old_name } ::= { old_table 1 }
old_name OBJECT-TYPE SYNTAX DisplayString (SIZE (4)) ACCESS read-only ::= { old_entry 1 }
old_level OBJECT-TYPE SYNTAX Level ACCESS read-only ::= { old_entry 2 }
old_lost OBJECT-TYPE SYNTAX Counter ACCESS read-only ::= { system 99 }
bare OBJECT-TYPE SYNTAX Bare ACCESS not-accessible INDEX { INTEGER, old_name } ::= { old_box 2 1 }
half OBJECT-TYPE SYNTAX Half ACCESS not-accessible INDEX { ifIndex, old_level } ::= { old_box 3 1 }
old_alarm TRAP-TYPE ENTERPRISE old_box VARIABLES { old_name } ::= 3
old_start TRAP-TYPE ENTERPRISE snmp ::= 0`

func TestUntidySMIv1(t *testing.T) {
	l := files{"old": moduleText("OLD-MIB", oldMIB)}.load(t)
	l.wantFaults(t, "old:4: IMPORTS does not end", "old:4: module ABSENT-MIB is imported", "old:8: DisplayString is not imported",
		"old:9: type Level", "old:10: the OID of system is not known", "old:12: the type of old_level in the INDEX of half")
	l.wantOID(t, "old_alarm", "1.3.6.1.4.1.32473.2.0.3")
	l.wantOID(t, "old_start", "1.3.6.1.6.3.1.1.5.1")
	if o, err := l.Resolve("old_lost"); err == nil {
		t.Errorf("an absent module's \"system\" was taken for the standard one: %s", o)
	}
	row := get(t, l.Catalog, "old_entry")
	if len(row.Index) != 2 || row.Index[0].Object != get(t, l.Catalog, "ifIndex") || row.Index[1].Object.Syntax.FixedSize != 4 {
		t.Errorf("old_entry = %+v", row)
	}
	for _, name := range []string{"bare", "half"} {
		if row := get(t, l.Catalog, name); row.Kind != Row || row.Index != nil || row.IndexText == "" {
			t.Errorf("%s = %+v", name, row)
		}
	}
	if alarm := get(t, l.Catalog, "old_alarm"); alarm.Kind != Notification || fmt.Sprint(alarm.Varbinds) != "[old_name]" {
		t.Errorf("old_alarm = %+v", alarm)
	}
}

const (
	cycleA = `IMPORTS b, bKey, BType, bLoop, Knot, ghost FROM B;
a OBJECT IDENTIFIER ::= { iso 3 6 1 4 1 32473 }
AType ::= Unsigned32
aEntry OBJECT-TYPE SYNTAX E INDEX { bKey } ::= { b 1 }
aKey OBJECT-TYPE SYNTAX BType ::= { aEntry 1 }
aLoop OBJECT IDENTIFIER ::= { bLoop 1 }
Tie ::= Knot
aTied OBJECT-TYPE SYNTAX Tie ::= { ghost 1 }`
	cycleB = `IMPORTS a, aKey, AType, aLoop, Tie, ghost FROM A;
b OBJECT IDENTIFIER ::= { a 1 }
BType ::= AType
bEntry OBJECT-TYPE SYNTAX E INDEX { aKey } ::= { b 2 }
bKey OBJECT-TYPE SYNTAX AType ::= { bEntry 1 }
bLoop OBJECT IDENTIFIER ::= { aLoop 1 }
Knot ::= Tie
bTied OBJECT-TYPE SYNTAX Knot ::= { b 3 }
x OBJECT IDENTIFIER ::= { y 1 } y OBJECT IDENTIFIER ::= { x 1 }
bSelf OBJECT-TYPE SYNTAX E AUGMENTS { bSelf } ::= { b 4 }`
)

func TestImportCycle(t *testing.T) {
	l := files{"a": moduleText("A", cycleA), "b": moduleText("B", cycleB)}.load(t)
	for row, want := range map[string]string{"aEntry": "bKey", "bEntry": "aKey"} {
		if got := get(t, l.Catalog, row); indexOf(got) != want || got.Index[0].Object.Syntax.Base != Unsigned32 {
			t.Errorf("%s = %+v", row, got)
		}
	}
	l.wantFaults(t, "a:7: the OID of bLoop", "a:9: the OID of ghost", "b:7: the OID of aLoop",
		"b:9: type Knot", "b:10: OIDs in B are defined through one another", "b:11: bSelf augments bSelf")
}

func TestExtendingStandardRows(t *testing.T) {
	l := files{"x": moduleText("X", `IMPORTS enterprises FROM RFC1155-SMI ifEntry FROM RFC1213-MIB ifXEntry FROM IF-MIB;
first OBJECT-TYPE SYNTAX E AUGMENTS { ifEntry } ::= { enterprises 32473 1 1 }
second OBJECT-TYPE SYNTAX E AUGMENTS { ifXEntry } ::= { enterprises 32473 2 1 }
extra OBJECT-TYPE SYNTAX Gauge32 MAX-ACCESS read-only ::= { ifEntry 99 }`)}.load(t)
	entry := get(t, l.Catalog, "ifEntry")
	for _, name := range []string{"first", "second"} {
		if row := get(t, l.Catalog, name); row.Augments != entry || indexOf(row) != "ifIndex" {
			t.Errorf("%s = %+v", name, row)
		}
	}
	if extra := get(t, l.Catalog, "extra"); extra.Kind != Column || extra.Row != entry || entry.Columns[22] != extra {
		t.Errorf("extra = %+v", extra)
	}
	if n := len(get(t, Builtin(), "ifEntry").Columns); n != 22 {
		t.Errorf("the built-in catalog's ifEntry now has %d columns", n)
	}
	l.wantFaults(t)
}

func TestOneModuleNameFromTwoVendors(t *testing.T) {
	f := files{}
	for _, n := range []string{"1", "2"} {
		f[n+"/smi"] = moduleText("SWITCH-SMI", "IMPORTS enterprises FROM SNMPv2-SMI; top OBJECT IDENTIFIER ::= { enterprises 32473 "+n+" }")
		f[n+"/mib"] = moduleText("MIB-"+n, "IMPORTS top FROM SWITCH-SMI; leaf OBJECT IDENTIFIER ::= { top 7 }")
	}
	l := f.load(t)
	l.wantOID(t, "MIB-1::leaf", "1.3.6.1.4.1.32473.1.7")
	l.wantOID(t, "MIB-2::leaf", "1.3.6.1.4.1.32473.2.7")
}

func TestOneMissingImportUsedOften(t *testing.T) {
	body := "top OBJECT IDENTIFIER ::= { iso 3 6 1 4 1 32473 }\n"
	for i := range maxGuesses + 1 {
		body += fmt.Sprintf("o%d OBJECT-TYPE SYNTAX TruthValue ::= { top %d }\n", i, i)
	}
	files{"x": moduleText("X", body)}.load(t).wantFaults(t, "x:3: TruthValue is not imported")
}

func TestChainLimits(t *testing.T) {
	for want, link := range map[string]string{
		"nested deeper than the limit of 64":   "T%d ::= T%d\n",
		"longer than the limit of 128 numbers": "n%d OBJECT IDENTIFIER ::= { n%d 1 }\n",
	} {
		var b strings.Builder
		for i := 5000; i > 0; i-- {
			fmt.Fprintf(&b, link, i, i-1)
		}
		l := files{"x": moduleText("X", b.String()+"T0 ::= INTEGER n0 OBJECT IDENTIFIER ::= { iso 3 }")}.load(t)
		l.loadFiles()
		if len(l.faults) != 1 || !strings.Contains(l.faults[0], want) {
			t.Errorf("want %q, got %q", want, l.faults)
		}
	}
}

func FuzzLoad(f *testing.F) {
	for _, seed := range []string{exampleSMI + fanMIB, moduleText("O", oldMIB), moduleText("A", cycleA) + moduleText("B", cycleB), moduleText("IF-MIB", ownIfMIB)} {
		f.Add(seed)
	}
	standard := builtinModules()
	var few []*smi.Module
	for _, m := range standard {
		if m.Name == "SNMPv2-SMI" || m.Name == "SNMPv2-TC" || m.Name == "IF-MIB" {
			few = append(few, m)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		modules, _ := smi.Parse(text)
		var sources []*source
		for _, m := range modules {
			s := newSource(m)
			s.facts, sources = m, append(sources, s) // in place of a file
		}
		c := newCatalog(few, sources, nil)
		for _, s := range sources {
			for _, o := range c.load(s).objects {
				if found := c.Lookup(o.OID); !o.OID.Valid() || found == nil || found.OID != o.OID || (o.Kind == Column && o.Row == nil) {
					t.Fatalf("%+v is looked up as %+v", o, found)
				}
				if text, _ := c.Describe(o.OID.String()); !isPrintable(strings.ReplaceAll(text, "\n", "")) {
					t.Fatalf("%q is not safe on a terminal", text)
				}
			}
		}
	})
}
