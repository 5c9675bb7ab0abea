//go:build integration

package mib

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

// snmptranslate returns a function that runs net-snmp's tool over the standard
// and the vendor modules, with underscores allowed.
func snmptranslate(t testing.TB) func(args ...string) string {
	folders := []string{testenv.Corpus(t, "data", "mibs-standard")}
	err := filepath.WalkDir(testenv.Corpus(t, "data", "mibs-vendor"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			folders = append(folders, path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	tool, home := testenv.Tool(t, "snmptranslate"), t.TempDir()
	return func(args ...string) string {
		cmd := exec.Command(tool, append([]string{"-Pu", "-M", strings.Join(folders, ":"), "-m", "ALL"}, args...)...)
		cmd.Env = append(os.Environ(), "SNMP_PERSISTENT_DIR="+home, "SNMPCONFPATH="+home)
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("snmptranslate: %v", err)
		}
		return string(out)
	}
}

func loadVendors(t testing.TB) *Catalog {
	c, err := Load([]string{testenv.Corpus(t, "data", "mibs-vendor")}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestVendorsAgainstSnmptranslate(t *testing.T) {
	c, translate := loadVendors(t), snmptranslate(t)
	ours, total := map[string][]oid.OID{}, 0
	for _, s := range c.sources {
		for _, o := range c.load(s).objects {
			if !slices.Contains(ours[o.Name], o.OID) {
				ours[o.Name], total = append(ours[o.Name], o.OID), total+1
			}
			if found := c.Lookup(o.OID); found == nil || found.OID != o.OID {
				t.Errorf("Lookup misses %s::%s", o.Module, o.Name)
			}
		}
	}
	theirs, same := map[string]bool{}, 0
	var common []string
	for _, match := range regexp.MustCompile(`(?m)^"(.+)"\s+"([\d.]+)"$`).FindAllStringSubmatch(translate("-Tz"), -1) {
		name, dotted := match[1], match[2]
		// It invents names for the arcs that have none.
		if strings.HasPrefix(name, "anonymous#") || strings.HasSuffix(name, "#") || theirs[match[0]] {
			continue
		}
		theirs[match[0]] = true
		if o, err := oid.Parse(dotted); err == nil && slices.Contains(ours[name], o) {
			same, common = same+1, append(common, "."+dotted)
		} else {
			t.Logf("snmptranslate has %s at %s; we have it at %s", name, dotted, ours[name])
		}
	}
	t.Logf("objects: %d ours, %d snmptranslate's, %d of those with the same OID (%.3f%%)", total, len(theirs), same, 100*float64(same)/float64(len(theirs)))
	if len(theirs) < 10000 || total < len(theirs) || 1000*same < 999*len(theirs) {
		t.Error("we must resolve at least as many objects, and 99.9% of snmptranslate's to the same OID")
	}
	definitions := map[string]string{}
	heading := regexp.MustCompile(`(?m)^[\w-]+::[\w-]+$`)
	for some := range slices.Chunk(common, 20000) {
		text := translate(append([]string{"-Td"}, some...)...)
		names := heading.FindAllString(text, -1)
		for i, body := range heading.Split(text, -1)[1:] {
			definitions[names[i]], _, _ = strings.Cut(body, "DESCRIPTION")
		}
	}
	compareDefinitions(t, c, definitions)
}

func compareDefinitions(t *testing.T, c *Catalog, definitions map[string]string) {
	clause := regexp.MustCompile(`(INDEX|AUGMENTS)\s+\{ (.*) \}`)
	syntax := regexp.MustCompile(`SYNTAX\t(OCTET STRING|OBJECT IDENTIFIER|\w+)`)
	var rows, sameRows, decodable, leaves, sameLeaves int
	for name, definition := range definitions {
		_, o, err := c.resolve(name)
		if err != nil {
			t.Error(err)
			continue
		}
		if match := syntax.FindStringSubmatch(definition); match != nil && baseNamed(match[1]) != Unknown && o.leaf() {
			if leaves++; baseNamed(match[1]) == o.Syntax.Base {
				sameLeaves++
			} else {
				t.Logf("%s is %s, and %s to snmptranslate", name, o.Syntax.summary(), match[1])
			}
		}
		match := clause.FindStringSubmatch(definition)
		if match == nil {
			continue
		}
		got := o.IndexText
		if o.Augments != nil {
			got = o.Augments.Name
		}
		if rows++; o.Index != nil {
			decodable++
		}
		if got == match[2] {
			sameRows++
		} else {
			t.Errorf("%s (%s) has %q, and %q to snmptranslate", name, o.Kind, got, match[0])
		}
	}
	t.Logf("rows: %d in both, %d with the same INDEX or AUGMENTS, %d with every part's type known", rows, sameRows, decodable)
	t.Logf("scalars and columns: %d that snmptranslate gives a type, %d with the same base type", leaves, sameLeaves)
	if rows < 1000 || leaves < 10000 || 1000*sameLeaves < 999*leaves {
		t.Error("too few definitions were compared, or too many types differ")
	}
}

func BenchmarkVendors(b *testing.B) {
	measure := func(use func(*Catalog)) func(*testing.B) {
		return func(b *testing.B) {
			Builtin()
			var c *Catalog
			before := liveHeap()
			for b.Loop() {
				c = loadVendors(b)
				use(c)
			}
			b.ReportMetric((liveHeap()-before)/1e6, "MB-kept")
			runtime.KeepAlive(c)
		}
	}
	b.Run("index", measure(func(*Catalog) {}))
	b.Run("everything", measure(func(c *Catalog) { c.loadFiles() }))
	b.Run("snmptranslate", func(b *testing.B) {
		translate := snmptranslate(b)
		for b.Loop() {
			translate(".1.3.6.1")
		}
	})
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
