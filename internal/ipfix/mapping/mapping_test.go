package mapping

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

func expand(t *testing.T, name string) []*mib.Object {
	t.Helper()
	root, err := mib.Builtin().Resolve(name)
	if err != nil {
		t.Fatal(err)
	}
	objects, err := Expand(mib.Builtin(), root)
	if err != nil {
		t.Fatal(err)
	}
	return objects
}

func TestExpand(t *testing.T) {
	for name, want := range map[string]string{
		"sysName.0":    "sysName",
		"ifHCInOctets": "ifIndex ifHCInOctets",
		"linkDown":     "sysUpTime snmpTrapOID ifIndex ifIndex ifIndex ifAdminStatus ifIndex ifOperStatus",
		"ospfNbrState": "ospfNbrIpAddr ospfNbrAddressLessIndex ospfNbrState",
	} {
		var got []string
		for _, o := range expand(t, name) {
			got = append(got, o.Name)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s stands for %v", name, got)
		}
	}
	if _, err := Expand(mib.Builtin(), oid.MustParse("1.3.6.1.4.1.32473.9")); err == nil {
		t.Error("an OID that no MIB defines was expanded")
	}
}

func TestFileOnlyGrows(t *testing.T) {
	path := filepath.Join(t.TempDir(), "elements.txt")
	const before = "enterprise 32473\r\n7 1.3.6.1.2.1.1.5 octets hostname # ours\r\n3 1.3.6.1.4.1.32473.1.0 gauge SYSDESCR"
	if err := os.WriteFile(path, []byte(before), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"sysName", "sysDescr", "ifName", "ifHCInOctets", "ifPhysAddress", "sysDescr"} {
		if _, err := Add(path, 0, Wants(expand(t, name)...)); err != nil {
			t.Fatal(err)
		}
	}
	after, _ := os.ReadFile(path)
	added, kept := strings.CutPrefix(string(after), before+"\n")
	want := "8 1.3.6.1.2.1.1.1 text sysDescr_8 9 1.3.6.1.2.1.31.1.1.1.6 counter64 ifHCInOctets 10 1.3.6.1.2.1.2.2.1.6 octets ifPhysAddress"
	if !kept || strings.Join(strings.Fields(added), " ") != want {
		t.Errorf("the file is now:\n%s", after)
	}
}

func TestAddsAtOnceGiveDistinctNumbers(t *testing.T) {
	path := filepath.Join(t.TempDir(), "elements.txt")
	var adds sync.WaitGroup
	for _, name := range []string{"ifXTable", "ospfNbrTable", "system", "ifXTable"} {
		objects := expand(t, name)
		adds.Go(func() {
			if _, err := Add(path, 32473, Wants(objects...)); err != nil {
				t.Error(err)
			}
		})
	}
	adds.Wait()
	if m, err := Load(path); err != nil || int(m.highest) != len(m.Elements) || len(m.Elements) < 40 {
		t.Errorf("got %+v, %v", m, err)
	}
}

func TestAddRefuses(t *testing.T) {
	for _, c := range []struct {
		content    string
		enterprise uint32
		want       string
	}{
		{"", 0, "--enterprise"},
		{"", 29305, "reserved"},
		{"enterprise 32473\n", 1, "is for enterprise 32473, not 1"},
		{"enterprise 32473\n32767 1.3.6 gauge last\n", 0, "no number left"},
		{"data_dir: ./data\n", 32473, "must start with"},
	} {
		path := filepath.Join(t.TempDir(), "elements.txt")
		if c.content != "" {
			if err := os.WriteFile(path, []byte(c.content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		_, err := Add(path, c.enterprise, Wants(expand(t, "sysName")...))
		if after, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), c.want) || string(after) != c.content {
			t.Errorf("%+v gave %v, and left %q", c, err, after)
		}
	}
}

func TestParseListsEveryMistake(t *testing.T) {
	mistakes := [][2]string{
		{"1 1.3.6.2 gauge b", "number 1 is already taken"}, {"2 1.3.6.1 gauge c", "already the element a"}, {"3 1.3.6.3 gauge A", "name A is already taken"},
		{"32768 1.3.6.4 gauge d", "not a number from 1 to 32767"}, {"5 x gauge e", "not an OID"}, {"6 1.3.6.6 float f", "not a type"},
		{"7 1.3.6.7 gauge <g>", "must be a letter"}, {"8 1.3.6.8 gauge", "must have a number"}, {"9 1.3.6.1.2.1.2.2.1.1 integer i", "ingressInterface"},
		{"10 1.3.6.10 integer j label", "type text"}, {"11 1.3.6.11 text k label egress", "must have a number"},
	}
	text := "enterprise 32473\n1 1.3.6.1 gauge a\n"
	for _, m := range mistakes {
		text += m[0] + "\n"
	}
	_, err := Parse("f", []byte(text))
	lines := strings.Split(fmt.Sprint(err), "\n")
	for i, m := range mistakes {
		if len(lines) != len(mistakes) || !strings.HasPrefix(lines[i], fmt.Sprintf("f:%d: ", i+3)) || !strings.Contains(lines[i], m[1]) {
			t.Fatalf("no %q in:\n%v", m[1], err)
		}
	}
}

func TestPmacctsLimitIsNamed(t *testing.T) {
	text := "enterprise 32473\n"
	for n := 1; n <= 54; n++ {
		text += fmt.Sprintf("%d 1.3.6.%d gauge g%d\n", n, n, n)
	}
	m, err := Parse("f", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Print("pmacct", m.Elements); err == nil || !strings.Contains(err.Error(), "takes 63") {
		t.Errorf("got %v", err)
	}
	if out, err := Print("pmacct", m.Elements[53:]); err != nil || !strings.HasSuffix(out, "\nname=g54 field_type=32473:54 len=4 semantics=u_int\n") {
		t.Errorf("got %q, %v", out, err)
	}
}

func TestAddStepsOverTheBuiltinNumbersAndWritesWaysAndLabels(t *testing.T) {
	path := filepath.Join(t.TempDir(), "elements.txt")
	if err := os.WriteFile(path, []byte("enterprise 32473\n4094 1.3.6.9 gauge fan\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	wants := OnFlows(expand(t, "ifType")[1])
	if _, err := Add(path, 0, append(wants, Labels(wants[:1])...)); err != nil {
		t.Fatal(err)
	}
	m, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, e := range m.Elements[1:] {
		got = append(got, fmt.Sprint(e.Number, " ", e.Name, " ", e.Type, " ", e.Way, " ", e.Label))
	}
	if want := "4095 ingressIfType integer ingress false, 16384 egressIfType integer egress false, 16385 ingressIfTypeLabel text ingress true"; strings.Join(got, ", ") != want {
		t.Errorf("got %v", got)
	}
}
