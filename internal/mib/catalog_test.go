package mib

import (
	"slices"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

func rivals() files {
	return files{
		"smi": exampleSMI, "fan": fanMIB,
		"pump": moduleText("PUMP-MIB", `IMPORTS example FROM EXAMPLE-SMI;
fanName OBJECT-TYPE SYNTAX Absent ::= { example 2 1 }
sysName OBJECT-TYPE SYNTAX INTEGER ::= { example 2 2 }
fanTable OBJECT IDENTIFIER ::= { example 1 }`),
	}
}

func TestResolve(t *testing.T) {
	l := rivals().load(t)
	for name, want := range map[string]string{
		"IF-MIB::ifTable":     "1.3.6.1.2.1.2.2",
		"if-mib::ifDescr.300": "1.3.6.1.2.1.2.2.1.2.300",
		" sysUpTime.0 ":       "1.3.6.1.2.1.1.3.0",
		".1.3.6":              "1.3.6",
		"iso.3.6":             "1.3.6",
		"enterprises.9":       "1.3.6.1.4.1.9",
		"sysName":             "1.3.6.1.2.1.1.5",
		"PUMP-MIB::sysName":   "1.3.6.1.4.1.32473.2.2",
		"fanTable":            "1.3.6.1.4.1.32473.1",
	} {
		l.wantOID(t, name, want)
	}
	for name, want := range map[string]string{
		"ifTabel":          `did you mean "ifTable"?`,
		"FANHEAT":          `did you mean "fanHeat"?`,
		"IF-MIB::ifDesc":   `did you mean "ifDescr"?`,
		"IF-MBI::ifTable":  `did you mean "IF-MIB"?`,
		"IP-MIB::ifXTable": `did you mean "IF-MIB::ifXTable"?`,
		"fanName":          "FAN-MIB::fanName (1.3.6.1.4.1.32473.1.1.2), PUMP-MIB::fanName (1.3.6.1.4.1.32473.2.1)",
		"IF-MIB":           "is a module",
		"DisplayString":    "is a type",
		"ifDescr.eth0":     `"eth0" is not one`,
		"1.3.x":            "is not an OID",
		"":                 "neither",
		"qqqqqq":           "neither built in",
	} {
		if o, err := l.Resolve(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q = %s, %v; want an error with %q", name, o, err, want)
		}
	}
}

func TestNameAndChildren(t *testing.T) {
	l := rivals().load(t)
	for dotted, want := range map[string]string{
		"1.3.6.1.2.1.2.2.1.2.3": "ifDescr.3",
		"1.3.6.1.4.1.32473.1":   "fanTable",
		"1.3.6.1.4.1.32473.9.1": "example.9.1",
		"1.3.6.1.4.1.9.9":       "1.3.6.1.4.1.9.9",
		"2.999":                 "2.999",
	} {
		if got := l.Name(oid.MustParse(dotted)); got != want {
			t.Errorf("Name(%s) = %s, want %s", dotted, got, want)
		}
	}
	for name, want := range map[string]string{
		"example":    "fanEntry fanName sysName",
		"interfaces": "ifNumber ifEntry",
		"ifEntry":    "ifEntry",
		"sysName":    "sysName",
		"ifDescr":    "",
	} {
		if got := namesOf(l.Children(get(t, l.Catalog, name).OID)); got != want {
			t.Errorf("Children(%s) = %q, want %q", name, got, want)
		}
	}
}

func TestLookupLoadsOnlyWhatItNeeds(t *testing.T) {
	l := rivals().load(t)
	isLoaded := func(module string) bool { return l.editions(module)[0].loaded.Load() != nil }
	if isLoaded("FAN-MIB") || len(l.faults) > 0 {
		t.Fatalf("indexing loaded modules, and reported %q", l.faults)
	}
	heat := oid.MustParse("1.3.6.1.4.1.32473.1.1.200.1.2.3")
	if o := l.Lookup(heat); o.Name != "fanHeat" || isLoaded("PUMP-MIB") {
		t.Errorf("Lookup = %+v; PUMP-MIB loaded: %v", o, isLoaded("PUMP-MIB"))
	}
	for _, o := range []oid.OID{heat, oid.MustParse("1.3.6.1.4.1.9.9"), oid.MustParse("2.5"), ""} {
		if n := testing.AllocsPerRun(100, func() { l.Lookup(o) }); n != 0 {
			t.Errorf("Lookup(%s) allocates %v times", o, n)
		}
	}
	l.wantFaults(t, "pump:3: type Absent")
}

func TestConcurrentLookups(t *testing.T) {
	c, err := Load([]string{rivals().write(t)}, nil)
	must(t, err)
	found := make([][]*Object, 8)
	var group sync.WaitGroup
	for i := range found {
		group.Go(func() { found[i] = c.Children(oid.MustParse("1.3")) })
	}
	group.Wait()
	for _, objects := range found {
		if len(objects) == 0 || !slices.Equal(objects, found[0]) {
			t.Fatal("two goroutines got different objects")
		}
	}
}

func TestLookupEqualsLinearSearch(t *testing.T) {
	c := Builtin()
	var all []*Object
	for _, s := range c.sources {
		all = append(all, c.load(s).objects...)
	}
	testenv.Property(t, func(t *rapid.T) {
		o := all[rapid.IntRange(0, len(all)-1).Draw(t, "object")].OID
		if rapid.Bool().Draw(t, "sibling") {
			o, _ = o.Parent()
		}
		o = o.Child(rapid.SliceOfN(rapid.Uint32Range(0, 300), 0, 4).Draw(t, "suffix")...)
		var want, got oid.OID
		for _, candidate := range all {
			if o.Under(candidate.OID) && len(candidate.OID) > len(want) {
				want = candidate.OID
			}
		}
		if found := c.Lookup(o); found != nil {
			got = found.OID
		}
		if got != want {
			t.Fatalf("Lookup(%s) = %s, want %s", o, got, want)
		}
	})
}
