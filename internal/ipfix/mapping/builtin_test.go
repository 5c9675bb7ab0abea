package mapping_test

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

var update = flag.Bool("update", false, "append to builtin.txt what it lacks")

func object(t *testing.T, name string) *mib.Object {
	t.Helper()
	at, err := mib.Builtin().Resolve(name)
	if err != nil {
		t.Fatal(err)
	}
	return mib.Builtin().Lookup(at)
}

// builtinWants is all that the table must have.
func builtinWants(t *testing.T) []mapping.Want {
	c := config.Default()
	if err := c.Validate(config.AllRoles(), nil); err != nil {
		t.Fatal(err)
	}
	roots := []oid.OID{mib.Own}
	for _, name := range []string{"snmpTrapOID", "snmpTrapEnterprise", "snmpTrapAddress"} {
		roots = append(roots, object(t, name).OID)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Profiles)) {
		roots = append(roots, c.Profiles[name].Objects.OIDs()...)
	}
	var objects []*mib.Object
	for _, root := range roots {
		more, err := mapping.Expand(c.Catalog, root)
		if err != nil {
			t.Fatal(err)
		}
		objects = append(objects, more...)
	}
	for _, notification := range mib.BuiltinNotifications() {
		for _, o := range mapping.Varbinds(c.Catalog, notification) {
			objects = append(objects, mapping.WithIndex(o)...)
		}
	}
	wants := mapping.Wants(objects...)
	for _, o := range objects {
		wants = append(wants, mapping.OnFlows(o)...)
	}
	return append(wants, mapping.Labels(wants)...)
}

func TestTheBuiltinTableCoversAllThatIsBuiltIn(t *testing.T) {
	lines, result, err := mapping.ExtendBuiltin(builtinWants(t))
	switch {
	case err != nil || len(result.Untyped) > 0:
		t.Fatalf("%v, and %d objects have no type", err, len(result.Untyped))
	case *update:
		if err := os.WriteFile("builtin.txt", append(mapping.BuiltinText, lines...), 0o644); err != nil {
			t.Fatal(err)
		}
	case lines != "":
		t.Errorf("go test ./internal/ipfix/mapping -update appends what builtin.txt lacks:\n%.1000s", lines)
	}
}

// editions has the digest of the table up to each number that was once its last. Never change one.
var editions = map[int]string{7855: "788a42ec23ccd482", 7906: "f03802ce60aff0ed"}

func TestTheBuiltinTableOnlyGrows(t *testing.T) {
	m, err := mapping.Parse("builtin.txt", mapping.BuiltinText)
	if err != nil {
		t.Fatal(err)
	}
	hash, digests, last := sha256.New(), map[int]string{}, 4095
	for _, e := range m.Elements {
		if last++; int(e.Number) != last || last > 16383 || e.Enterprise != 32473 {
			t.Fatalf("%s is %d/%d, and must be 32473/%d, which must be below 16384", e.Name, e.Enterprise, e.Number, last)
		}
		fmt.Fprintln(hash, e.Number, e.Object, e.Type, e.Name, e.Way, e.Label)
		digests[last] = fmt.Sprintf("%.8x", hash.Sum(nil))
	}
	for number, want := range editions {
		if digests[number] != want {
			t.Errorf("a line up to number %d was changed or removed", number)
		}
	}
	if editions[last] == "" {
		t.Errorf("the table has grown: add %d: %q to editions", last, digests[last])
	}
}

func TestAFileWinsAndNothingIsMislabelled(t *testing.T) {
	alone, _ := mapping.WithBuiltin(nil, mapping.Fallback{Enterprise: 32473, Complete: true})
	mtu, speed, alias, name := object(t, "ifMtu").OID, object(t, "ifSpeed").OID, object(t, "ifAlias").OID, object(t, "sysName").OID
	file, err := mapping.Parse("f", fmt.Appendf(nil, "enterprise 32473\n%d 1.3.6.9 gauge fan\n1 1.3.6.10 text IFSPEED\n2 %s text hostname\n", alone.Element(mtu).Number, name))
	if err != nil {
		t.Fatal(err)
	}
	for enterprise, clashes := range map[uint32]bool{32473: true, 64999: false} {
		m, withheld := mapping.WithBuiltin(file, mapping.Fallback{Enterprise: enterprise, Complete: true})
		if (m.Element(mtu) == nil) != clashes || (len(withheld) == 1) != clashes || m.Element(name).Number != 2 {
			t.Errorf("under %d, ifMtu is %v and sysName %v, and %v are withheld", enterprise, m.Element(mtu), m.Element(name), withheld)
		}
		if e := m.Element(speed); e.Number != alone.Element(speed).Number || e.Enterprise != enterprise || e.Name != fmt.Sprint("ifSpeed_", e.Number) {
			t.Errorf("ifSpeed is %+v", e)
		}
		seen := map[string]bool{}
		for _, e := range m.All() {
			for _, id := range []string{strings.ToLower(e.Name), fmt.Sprint(e.Enterprise, "/", e.Number)} {
				if seen[id] {
					t.Errorf("two elements are %s", id)
				}
				seen[id] = true
			}
		}
	}
	m, _ := mapping.WithBuiltin(file, mapping.Fallback{Enterprise: 32473})
	if m.Element(alias) != nil || m.Find(mapping.Key{Object: alias, Way: mapping.Egress}, true).Name != "egressIfAlias" || m.Element(mib.PollResult) == nil {
		t.Error("behind a file, the built-in numbers must serve what the mediator adds, and nothing else")
	}
}
