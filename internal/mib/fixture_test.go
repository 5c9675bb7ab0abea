package mib

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The fixtures use the enterprise number that RFC 5612 sets aside for examples.
const exampleSMI = `EXAMPLE-SMI DEFINITIONS ::= BEGIN
IMPORTS enterprises FROM SNMPv2-SMI TEXTUAL-CONVENTION, MacAddress FROM SNMPv2-TC;
example OBJECT IDENTIFIER ::= { enterprises 32473 }
Station ::= TEXTUAL-CONVENTION STATUS current DESCRIPTION "A station." SYNTAX MacAddress
END
`

const fanMIB = `FAN-MIB DEFINITIONS ::= BEGIN
IMPORTS example, Station FROM EXAMPLE-SMI;
Owner ::= TEXTUAL-CONVENTION STATUS current DESCRIPTION "An owner." SYNTAX Station
fanTable OBJECT-TYPE SYNTAX SEQUENCE OF FanEntry MAX-ACCESS not-accessible ::= { example 1 }
fanEntry OBJECT-TYPE SYNTAX FanEntry MAX-ACCESS not-accessible
    INDEX { fanOwner, IMPLIED fanName } ::= { fanTable 1 }
FanEntry ::= SEQUENCE { fanOwner Owner, fanName OCTET STRING, fanHeat Integer32 }
fanHeat OBJECT-TYPE SYNTAX Integer32 UNITS "°C" MAX-ACCESS read-only
    DESCRIPTION "Heat,
        in °C." ::= { fanEntry 200 }
fanOwner OBJECT-TYPE SYNTAX Owner MAX-ACCESS not-accessible ::= { fanEntry 1 }
fanName OBJECT-TYPE SYNTAX OCTET STRING (SIZE(1..8)) MAX-ACCESS read-only ::= { fanEntry 2 }
END
`

// files maps paths in a folder to their content.
type files map[string]string

func (f files) write(t testing.TB) string {
	t.Helper()
	folder := t.TempDir()
	for name, text := range f {
		path := filepath.Join(folder, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		must(t, os.WriteFile(path, []byte(text), 0o600))
	}
	return folder
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func moduleText(name, body string) string {
	return name + " DEFINITIONS ::= BEGIN\n" + body + "\nEND\n"
}

// loaded is a catalog with the faults that it has reported so far.
type loaded struct {
	*Catalog
	faults []string
}

func loadPaths(t *testing.T, paths ...string) *loaded {
	t.Helper()
	l := &loaded{}
	var err error
	l.Catalog, err = Load(paths, func(f Fault) {
		l.faults = append(l.faults, fmt.Sprintf("%s:%d: %s", filepath.Base(f.File), f.Line, f.Message))
	})
	must(t, err)
	return l
}

func (f files) load(t *testing.T) *loaded {
	t.Helper()
	return loadPaths(t, f.write(t))
}

// loadFiles loads each module of the user's files, which brings out all their faults, and returns their objects.
func (c *Catalog) loadFiles() (objects []*Object) {
	for _, s := range c.sources {
		if s.facts == nil {
			objects = append(objects, c.load(s).objects...)
		}
	}
	return objects
}

// wantFaults loads everything, and wants exactly one fault for each prefix.
func (l *loaded) wantFaults(t *testing.T, prefixes ...string) {
	t.Helper()
	l.loadFiles()
	all := "\n" + strings.Join(l.faults, "\n")
	ok := len(l.faults) == len(prefixes)
	for _, prefix := range prefixes {
		ok = ok && strings.Count(all, "\n"+prefix) == 1
	}
	if !ok {
		t.Errorf("got the faults%s\nwant %q", all, prefixes)
	}
}

func (l *loaded) wantOID(t *testing.T, name, want string) {
	t.Helper()
	if got, err := l.Resolve(name); err != nil || got.String() != want {
		t.Errorf("%s = %s, %v; want %s", name, got, err, want)
	}
}

func (l *loaded) wantFans(t *testing.T) {
	t.Helper()
	l.wantOID(t, "FAN-MIB::fanHeat", "1.3.6.1.4.1.32473.1.1.200")
	heat := get(t, l.Catalog, "fanHeat")
	if heat.Kind != Column || heat.Units != "°C" || heat.Description != "Heat,\nin °C." {
		t.Fatalf("fanHeat = %+v", heat)
	}
	if row := heat.Row; indexOf(row) != "fanOwner IMPLIED fanName" || namesOf(row.Columns) != "fanOwner fanName fanHeat" {
		t.Errorf("fanEntry = %+v", row)
	}
}
