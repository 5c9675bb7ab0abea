package mib

import (
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

// get returns the object that lookups give for a name's OID.
func get(t *testing.T, c *Catalog, name string) *Object {
	t.Helper()
	o, err := c.Resolve(name)
	if err != nil {
		t.Fatal(err)
	}
	object := c.Lookup(o)
	if object == nil || object.OID != o {
		t.Fatalf("%s is %s, where Lookup gives %+v", name, o, object)
	}
	return object
}

func namesOf(objects []*Object) string {
	var names []string
	for _, o := range objects {
		names = append(names, o.Name)
	}
	return strings.Join(names, " ")
}

func indexOf(row *Object) string {
	var names []string
	for _, part := range row.Index {
		if part.Implied {
			names = append(names, "IMPLIED")
		}
		names = append(names, part.Object.Name)
	}
	return strings.Join(names, " ")
}

func TestBuiltinIsCurrent(t *testing.T) {
	facts, err := Facts(testenv.Corpus(t, "data", "mibs-standard"))
	if err != nil {
		t.Fatal(err)
	}
	if facts != builtinFacts {
		t.Error("builtin.tsv is out of date: run go generate ./internal/mib")
	}
}

func TestBuiltinObjects(t *testing.T) {
	for _, want := range []struct {
		name, module, oid string
		kind              Kind
		base              Base
		readable          bool
	}{
		{"sysUpTime", "SNMPv2-MIB", "1.3.6.1.2.1.1.3", Scalar, TimeTicks, true},
		{"RFC1213-MIB::ifTable", "IF-MIB", "1.3.6.1.2.1.2.2", Table, Unknown, false},
		{"ifHCInOctets", "IF-MIB", "1.3.6.1.2.1.31.1.1.1.6", Column, Counter64, true},
		{"RFC1271-MIB::etherStatsPkts", "RMON-MIB", "1.3.6.1.2.1.16.1.1.1.5", Column, Counter32, true},
		{"atNetAddress", "RFC1213-MIB", "1.3.6.1.2.1.3.1.1.3", Column, NetworkAddress, true},
		{"ipRouteEntry", "RFC1213-MIB", "1.3.6.1.2.1.4.21.1", Row, Unknown, false},
		{"ipNetToPhysicalNetAddress", "IP-MIB", "1.3.6.1.2.1.4.35.1.3", Column, OctetString, false},
		{"snmpTrapOID", "SNMPv2-MIB", "1.3.6.1.6.3.1.1.4.1", Scalar, ObjectIdentifier, false},
		{"linkDown", "IF-MIB", "1.3.6.1.6.3.1.1.5.3", Notification, Unknown, false},
		{"ospfGeneralGroup", "OSPF-MIB", "1.3.6.1.2.1.14.1", Node, Unknown, false},
		{"zeroDotZero", "SNMPv2-SMI", "0.0", Node, Unknown, false},
	} {
		o := get(t, Builtin(), want.name)
		if o.Module != want.module || o.OID.String() != want.oid || o.Kind != want.kind || o.Syntax.Base != want.base || o.Readable != want.readable {
			t.Errorf("%s = %+v", want.name, o)
		}
	}
}

func TestBuiltinRows(t *testing.T) {
	c := Builtin()
	for row, want := range map[string]string{
		"ifXEntry":               "ifIndex",
		"ipNetToPhysicalEntry":   "ipNetToPhysicalIfIndex ipNetToPhysicalNetAddressType ipNetToPhysicalNetAddress",
		"snmpTargetAddrExtEntry": "IMPLIED snmpTargetAddrName",
		"dot1qTpFdbEntry":        "dot1qFdbId dot1qTpFdbAddress",
	} {
		if got := indexOf(get(t, c, row)); got != want {
			t.Errorf("%s has the index %q, want %q", row, got, want)
		}
	}
	if entry := get(t, c, "ifEntry"); get(t, c, "ifXEntry").Augments != entry || get(t, c, "ifTable").Row != entry || len(entry.Columns) != 22 {
		t.Errorf("ifEntry is not linked: %+v", entry)
	}
	if mac := get(t, c, "dot1qTpFdbAddress").Syntax; mac.FixedSize != 6 || mac.Hint != "1x:" {
		t.Errorf("MacAddress = %+v", mac)
	}
	if mark := get(t, c, "flowDataTimeMark").Syntax; !mark.Is("TimeFilter") || mark.Base != TimeTicks {
		t.Errorf("flowDataTimeMark = %+v", mark)
	}
}

func TestBuiltinIsComplete(t *testing.T) {
	c := Builtin()
	all := slices.Concat(c.Children(oid.MustParse("1.0")), c.Children(oid.MustParse("1.2")), c.Children(oid.MustParse("1.3")))
	if len(all) < 500 {
		t.Fatalf("only %d scalars and rows", len(all))
	}
	for _, o := range all {
		if o.Kind == Row && (o.Index == nil || len(o.Columns) == 0 || c.Lookup(parentOf(o)).Row != o) {
			t.Errorf("row %s is incomplete", o.Name)
		}
		for _, leaf := range append(slices.Clone(o.Columns), o) {
			if leaf.Description != "" || (leaf.leaf() && leaf.Syntax.Base == Unknown) || (leaf != o && (leaf.Row != o || c.Lookup(leaf.OID) != leaf)) {
				t.Errorf("%s = %+v", leaf.Name, leaf)
			}
		}
	}
}

func BenchmarkBuiltinStart(b *testing.B) {
	ifDescr := oid.MustParse("1.3.6.1.2.1.2.2.1.2.1")
	for b.Loop() {
		newCatalog(readFacts(builtinFacts), nil, nil).Lookup(ifDescr)
	}
}

func BenchmarkLookup(b *testing.B) {
	c, o := Builtin(), oid.MustParse("1.3.6.1.2.1.4.35.1.4.2.1.4.192.0.2.1")
	for b.Loop() {
		c.Lookup(o)
	}
}
