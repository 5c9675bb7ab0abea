//go:build integration

package simulate

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

const userFlags = "-v3 -u tester -l authPriv -a SHA-256 -A auth-password -x AES -X priv-password"

// netSNMP runs a command line, in which AGENT stands for the agent's address.
func netSNMP(t *testing.T, a *Agent, line string) (stdout, stderr string) {
	t.Helper()
	words := strings.Fields(strings.Replace(line, "AGENT", a.Addr().String(), 1))
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, words[0]), append([]string{"-On", "-t", "20"}, words[1:]...)...)
	cmd.Env = append(os.Environ(), "MIBS=", "SNMPCONFPATH="+t.TempDir(), "SNMP_PERSISTENT_DIR="+t.TempDir())
	var problems strings.Builder
	cmd.Stderr = &problems
	out, _ := cmd.Output()
	return string(out), problems.String()
}

func checkWalk(t *testing.T, a *Agent, line string, want []snmp.Varbind) {
	t.Helper()
	out, problems := netSNMP(t, a, line)
	got, err := ParseWalk("output", []byte(out))
	if err != nil || len(got) != len(want) {
		t.Fatalf("%s: %d values of %d, %v\n%.500s", line, len(got), len(want), err, problems)
	}
	for i := range got {
		if got[i] != want[i] {
			t.Errorf("%s: %v is %#v, want %#v", line, want[i].Name, got[i], want[i])
		}
	}
}

func TestNetSNMPWalksEveryVersion(t *testing.T) {
	d := testDevice()
	d.Contexts["other"], d.MaxSize = NewStatic(awkward()...), 484
	a := serve(t, d)
	checkWalk(t, a, "snmpwalk -v1 -c read@other AGENT .1", slices.DeleteFunc(awkward(), func(v snmp.Varbind) bool { return v.Type == snmp.Counter64 }))
	checkWalk(t, a, "snmpwalk -v2c -c read@other AGENT .1", awkward())
	checkWalk(t, a, "snmpbulkwalk -v2c -c read@other -Cr100 -Ox AGENT .1", awkward())
	checkWalk(t, a, "snmpbulkwalk "+userFlags+" -n other -Cr100 AGENT .1", awkward())
}

func TestNetSNMPSecurityProtocols(t *testing.T) {
	for _, auth := range []string{"MD5", "SHA-1", "SHA-224", "SHA-256", "SHA-384", "SHA-512"} {
		for _, priv := range []string{"DES", "AES", "AES-192", "AES-256"} {
			d, user := testDevice(), testUser()
			user.Auth, user.Priv, d.Users = auth, priv, []*snmp.Credential{user}
			line := "snmpget -v3 -u tester -l authPriv -A auth-password -X priv-password -a " + strings.TrimSuffix(auth, "-1") + " -x " + priv
			checkWalk(t, serve(t, d), line+" AGENT "+example(1, 0).String(), []snmp.Varbind{Integer(example(1, 0), -7)})
		}
	}
}

func TestNetSNMPSetsAndRefusals(t *testing.T) {
	const name = " AGENT 1.3.6.1.2.1.1.5.0"
	d := NewRouter("old", testEngine).Device("read")
	d.WriteCommunity, d.Users = "write", []*snmp.Credential{testUser()}
	a := serve(t, d)
	for _, c := range [][2]string{
		{"snmpset -v2c -c read" + name + " s new", "noAccess"},
		{"snmpset -v2c -c write" + name + " i 1", "wrongType"},
		{"snmpset -v1 -c write" + name + " i 1", "badValue"},
		{"snmpget -v1 -c read" + name, `"old"`},
		{"snmpset " + userFlags + name + " s new", `"new"`},
		{"snmpget -v2c -c read" + name, `"new"`},
		{"snmpget -v2c -c read" + name + ".1 1.3.6.1.2.1.2.2.1.2.9", "No Such Instance"},
		{"snmpget -v1 -c read AGENT 1.3.6.1.2.1.31.1.1.1.6.1", "noSuchName"},
		{"snmpget " + userFlags + " -n ospf2 AGENT 1.3.6.1.2.1.14.1.1.0", "198.51.100.2"},
		{"snmpget " + userFlags + " -n ospf3" + name, "Bad context"},
		{"snmpget " + userFlags + " -u nobody" + name, "Unknown user name"},
		{"snmpget " + userFlags + " -A other-password" + name, "Authentication failure"},
		{"snmpget " + userFlags + " -l authNoPriv" + name, "Unsupported security level"},
		{"snmpget " + userFlags + " -e 80007ed90474657374 -Z 1,1" + name, `"new"`}, // a Report corrects the clock
	} {
		if out, problems := netSNMP(t, a, c[0]); !strings.Contains(out+problems, c[1]) {
			t.Errorf("%s: want %q in %s%s", c[0], c[1], out, problems)
		}
	}
}

func TestNetSNMPWalksRecordedDevices(t *testing.T) {
	for _, file := range corpusWalks(t) {
		t.Run(filepath.Base(file), func(t *testing.T) {
			varbinds, err := ReadWalk(file)
			if err != nil {
				t.Fatal(err)
			}
			view := NewStatic(varbinds...)
			a := serve(t, &Device{Community: "read", Contexts: map[string]View{"": view}})
			checkWalk(t, a, "snmpbulkwalk -v2c -c read -Cr100 AGENT .1", Walk(view, ""))
			// With MIBs, net-snmp prints some values in ways that can't be undone. The reader
			// refuses these two kinds, and can't know that a dot stands for an unprintable octet.
			for _, v := range varbinds {
				o := mib.Builtin().Lookup(v.Name)
				if o != nil && (o.Syntax.Hint == "2x:" || (o.Syntax.Is("DateAndTime") && len(v.Octets) != 8 && len(v.Octets) != 11)) {
					view.Delete(v.Name)
				}
			}
			want := Walk(view, "")
			out, _ := netSNMP(t, a, "snmpbulkwalk -v2c -c read -Cr100 -m ALL -M "+testenv.Corpus(t, "data", "mibs-standard")+" AGENT .1")
			got, err := ParseWalk("output", []byte(out))
			if err != nil || len(got) != len(want) {
				t.Fatalf("with MIBs: %d values of %d, %v", len(got), len(want), err)
			}
			for i, v := range want {
				if got[i] != v && got[i] != dotted(v) {
					t.Errorf("with MIBs: %v is %#v, want %#v", v.Name, got[i], v)
				}
			}
		})
	}
}

func dotted(v snmp.Varbind) snmp.Varbind {
	octets := []byte(v.Octets)
	for i, b := range octets {
		if b > '~' || (b < ' ' && (b < '\t' || b > '\r')) {
			octets[i] = '.'
		}
	}
	v.Octets = string(octets)
	return v
}
