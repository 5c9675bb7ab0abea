package mib

import (
	"runtime"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

func TestExtrasAreCurrent(t *testing.T) {
	t.Parallel()
	folder := testenv.Corpus(t, "data", "mibs-profiles")
	facts, err := ExtraFacts(folder)
	must(t, err)
	if facts != extraFacts {
		t.Error("extra.tsv is out of date: run go generate ./internal/mib")
	}
	c, err := Load([]string{folder}, nil)
	must(t, err)
	notifications := 0
	for _, want := range c.loadFiles() {
		got := Builtin().Lookup(want.OID)
		if want.Kind == Notification {
			notifications++
		} else if _, cut := onlyBelow[want.Module]; want.Kind == Node || (cut && (got == nil || got.OID != want.OID)) {
			continue
		}
		if got == nil || got.Name != want.Name || got.Kind != want.Kind || got.Syntax.Base != want.Syntax.Base ||
			got.Syntax.FixedSize != want.Syntax.FixedSize || len(got.Syntax.Names) != len(want.Syntax.Names) || indexOf(got) != indexOf(want) {
			t.Errorf("%s::%s is built in as %+v", want.Module, want.Name, got)
		}
	}
	if notifications < 1000 {
		t.Errorf("compared only %d notifications", notifications)
	}
}

func TestEveryExtraNotificationHasItsObjects(t *testing.T) {
	l := extras()
	for _, s := range l.sources {
		for _, o := range l.load(s).objects {
			for _, name := range o.Varbinds {
				if _, err := Builtin().Resolve(name); err != nil {
					t.Errorf("%s::%s: %v", s.name, o.Name, err)
				}
			}
		}
	}
}

func TestExtrasOnlyFillWhatTheCoreLeavesOpen(t *testing.T) {
	const cpu, memory = "1.3.6.1.4.1.9.9.109.1.1.1.1.8", "1.3.6.1.4.1.9.9.48.1.1.1.5"
	c, err := Load([]string{files{"own": moduleText("OWN-MIB", `IMPORTS enterprises FROM SNMPv2-SMI;
ownLoad OBJECT-TYPE SYNTAX Gauge32 MAX-ACCESS read-only ::= { enterprises 9 9 109 1 1 1 1 8 }
laTable OBJECT IDENTIFIER ::= { enterprises 32473 1 }
ownPools OBJECT IDENTIFIER ::= { enterprises 9 9 48 }`)}.write(t)}, nil)
	must(t, err)
	for at, want := range map[string]string{
		cpu + ".1": "ownLoad.1", memory + ".1": "ciscoMemoryPoolUsed.1",
		"1.3.6.1.4.1.9.9.48.9": "ownPools.9", "1.3.6.1.4.1.318.1.3.27": "1.3.6.1.4.1.318.1.3.27",
		"1.3.6.1.4.1.318.0.5": "upsOnBattery", "1.3.6.1.4.1.2636.4.1.0.1": "jnxPowerSupplyFailure",
	} {
		if got := c.Name(oid.MustParse(at)); got != want {
			t.Errorf("%s is called %s, want %s", at, got, want)
		}
	}
	for name, want := range map[string]string{
		"laTable": "1.3.6.1.4.1.32473.1", "UCD-SNMP-MIB::laTable": "1.3.6.1.4.1.2021.10", "upsIdent": "1.3.6.1.2.1.33.1.1",
		"isisISAdjState": "1.3.6.1.2.1.138.1.6.1.1.2", "ISIS-DRAFT-MIB::isisISAdjState": "1.3.6.1.3.37.1.5.1.1.2",
	} {
		if got, err := c.Resolve(name); got.String() != want {
			t.Errorf("%s is %s (%v), want %s", name, got, err, want)
		}
	}
	if _, err := c.Resolve("lldpRemTabel"); err == nil || !strings.Contains(err.Error(), `"lldpRemTable"`) {
		t.Errorf("a near miss gives %v", err)
	}
	if _, err := c.Core().Resolve("lldpRemTable"); err == nil || c.Core().Name(oid.MustParse(memory)) != "ownPools.1.1.1.5" {
		t.Error("the core has extra objects")
	}
}

func BenchmarkExtrasStart(b *testing.B) {
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc) / 1e6
	}
	builtinModules()
	var l *layer
	before := heap()
	for b.Loop() {
		l = newExtras()
	}
	b.ReportMetric(heap()-before, "MB-kept")
	runtime.KeepAlive(l)
}

func TestEachISISNotificationNamesWhatItCarries(t *testing.T) {
	t.Parallel()
	for n := range uint32(18) {
		if o := Builtin().Lookup(oid.MustParse("1.3.6.1.2.1.138.0").Child(n + 1)); len(o.Varbinds) == 0 {
			t.Errorf("%s has no objects", o.Name)
		}
	}
	testenv.Equal(t, Builtin().Name(oid.MustParse("1.3.6.1.2.1.138.1.10.1.4.0")), "isisPduFragment.0")
}
