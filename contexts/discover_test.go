package contexts

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

func indexedByName(column oid.OID, name string) snmp.Varbind {
	instance := column.Child(uint32(len(name)))
	for _, octet := range []byte(name) {
		instance = instance.Child(uint32(octet))
	}
	return simulate.Text(instance, name)
}

func vacmRows(names ...string) (rows []snmp.Varbind) {
	for _, name := range names {
		rows = append(rows, indexedByName(vacmContextName, name))
	}
	return rows
}

// logicalRows takes a community and a context name for each row.
func logicalRows(cells ...string) (rows []snmp.Varbind) {
	for i, cell := range cells {
		rows = append(rows, simulate.Text([]oid.OID{entLogicalCommunity, entLogicalContextName}[i%2].Child(uint32(1+i/2)), cell))
	}
	return rows
}

// discoverIn returns each context as its name, with =community if it has its own.
func discoverIn(t *testing.T, community string, rows []snmp.Varbind) (found []string, withheld int, err error) {
	t.Helper()
	walk := func(roots ...oid.OID) (found []snmp.Varbind, _ error) {
		for _, root := range roots {
			found = append(found, under(rows, root)...)
		}
		return found, nil
	}
	list, withheld, err := Discover(walk, secret.New(community), func(name string) bool { return name == "configured" })
	for _, c := range list {
		if found = append(found, c.Name); !c.Community.Empty() {
			found[len(found)-1] += "=" + c.Community.Reveal()
		}
	}
	return found, withheld, err
}

func TestDiscover(t *testing.T) {
	for name, c := range map[string]struct {
		community string // empty for SNMPv3
		rows      []snmp.Varbind
		want      []string
		withheld  int
	}{
		"nothing":           {"read", nil, nil, 0},
		"vacm":              {"read", vacmRows("", "ospf2", "ospf1"), []string{"ospf1", "ospf2"}, 0},
		"not text":          {"read", append(vacmRows("\xff"), simulate.Pointer(vacmContextName.Child(1, 1), "\x2b\x41")), nil, 0},
		"Cisco's mapping":   {"", []snmp.Varbind{indexedByName(cContextMappingEntry.Child(2), "red"), simulate.Text(cContextMappingEntry.Child(2, 9, 65), "")}, []string{"red"}, 0},
		"VLANs":             {"read", logicalRows("read", "", "read@1", "", "read@10", "vlan-10"), []string{"vlan-1", "vlan-10"}, 0},
		"VLANs over SNMPv3": {"", logicalRows("other@1", "", "other@10", ""), []string{"vlan-1", "vlan-10"}, 0},
		"one named VLAN":    {"read", logicalRows("write@10", "vlan-10"), []string{"vlan-10"}, 0},
		"another name":      {"read", logicalRows("write", "", "write@10", "voice"), []string{"voice=read@10"}, 0},
		"own communities":   {"read", logicalRows("s3cret", "red", "p@ss", "blue", "nameless", ""), []string{"blue=p@ss", "red=s3cret"}, 0},
		"an @ in a secret":  {"read", logicalRows("p@ssword", "", "p@ssword", ""), nil, 0},
		"in all three":      {"read", append(append(vacmRows("red"), logicalRows("s3cret", "red")...), indexedByName(cContextMappingEntry.Child(2), "red")), []string{"red=s3cret"}, 0},
		"named after ours":  {"read", vacmRows("read", "read@10", "configured", "ready"), []string{"ready"}, 3},
		"named after other": {"", append(vacmRows("write", "write@10"), logicalRows("write", "")...), nil, 2},
	} {
		t.Run(name, func(t *testing.T) {
			found, withheld, err := discoverIn(t, c.community, c.rows)
			if err != nil || !slices.Equal(found, append([]string{""}, c.want...)) || withheld != c.withheld {
				t.Errorf("found %q and withheld %d, want %q and %d: %v", found, withheld, c.want, c.withheld, err)
			}
		})
	}
}

func TestDiscoverNamesItsLimit(t *testing.T) {
	var names []string
	for i := range Max {
		names = append(names, fmt.Sprint(i))
	}
	if found, _, err := discoverIn(t, "read", vacmRows(names...)); len(found) != Max || err == nil || !strings.Contains(err.Error(), "the limit is 8192") {
		t.Errorf("found %d contexts: %v", len(found), err)
	}
}

func TestDiscoveryColumnsAreTheMIBs(t *testing.T) {
	catalog, err := mib.Load([]string{testenv.Corpus(t, "data", "mibs-vendor", "cisco")}, nil)
	if err != nil {
		t.Fatal(err)
	}
	for name, o := range map[string]oid.OID{
		"vacmContextName": vacmContextName, "entLogicalCommunity": entLogicalCommunity,
		"entLogicalContextName": entLogicalContextName, "cContextMappingEntry": cContextMappingEntry,
	} {
		if object := catalog.Lookup(o); object == nil || object.OID != o || object.Name != name {
			t.Errorf("%s is not %s", o, name)
		}
	}
}
