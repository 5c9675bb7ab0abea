package meter

import (
	"fmt"
	"math"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

func webFlow(ruleSet uint32, octets uint64) Flow {
	f := Flow{
		RuleSet: ruleSet, Protocol: 6, OctetScale: 3, Counts: Counts{ToOctets: octets},
		Source: IP(netip.MustParsePrefix("192.0.2.0/25"), 49152), Dest: IP(netip.MustParsePrefix("198.51.100.7/32"), 443),
	}
	f.Source.MAC = net.HardwareAddr{2, 0, 0, 0, 0, 1}
	return f
}

// octets lists flowDataToOctets below an index prefix.
func octets(m *Meter, prefix ...uint32) string {
	var rows []string
	for _, v := range simulate.Walk(m, DataEntry.Child(27).Child(prefix...)) {
		rows = append(rows, fmt.Sprintf("%v=%d", v.Name.After(DataEntry.Child(27)), v.Number))
	}
	return strings.Join(rows, " ")
}

func expect[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOnlyChangedFlowsShow(t *testing.T) {
	for edition, want := range map[Edition][2]string{
		RFC2720: {"2.0.1=4294967301 2.0.2=27 5.0.3=40", "2.150.2=27"},
		RFC2064: {"0.1=5 0.2=27 0.3=40", "150.2=27 150.3=40"},
	} {
		m := New(Config{Edition: edition, OnePass: true, RuleSets: []uint32{2, 5}})
		m.Put(1, webFlow(0, 1<<32+5))
		m.Put(2, webFlow(2, 20))
		m.Put(3, webFlow(2, 30))
		m.Advance(50)
		m.Count(2, Counts{ToOctets: 7})
		m.Put(3, webFlow(5, 40))
		expect(t, octets(m), want[0])
		if edition == RFC2720 {
			expect(t, octets(m, 2, 150), want[1])
			expect(t, m.Get(Control.Child(1, 1, 8, 2)).Int(), 2)
		} else {
			expect(t, octets(m, 150), want[1])
		}
		updated, _ := m.Flow(2)
		reused, _ := m.Flow(3)
		expect(t, [3]uint32{updated.FirstTime, updated.LastActiveTime, reused.FirstTime}, [3]uint32{100, 150, 150})
		expect(t, m.Get(Control.Child(7, 0)).Int(), 3)
	}
}

func TestRebootAndWrapPurge(t *testing.T) {
	for _, event := range []func(*Meter){(*Meter).Reboot, func(m *Meter) { m.Advance(math.MaxUint32 - 499) }} {
		m := New(Config{})
		m.Advance(500)
		m.Put(1, webFlow(1, 1))
		event(m)
		expect(t, octets(m), "")
		expect(t, m.Get(snmp.SysUpTime).Number, 100)
	}
}

func TestAddresses(t *testing.T) {
	m := New(Config{})
	m.Put(1, webFlow(1, 0))
	m.Put(2, Flow{Source: IP(netip.MustParsePrefix("2001:db8::/32"), 0), Dest: Novell([4]byte{3: 9}, [6]byte{2, 5: 1}, 0x451)})
	value := func(column, index uint32) string {
		v := m.Get(DataEntry.Child(column, 1, 0, index))
		return fmt.Sprintf("%d/%x", v.Number, v.Octets)
	}
	expect(t, value(8, 1)+value(9, 1)+value(10, 1)+value(22, 1), "1/0/c00002000/ffffff800/01bb")
	expect(t, value(8, 2)+value(18, 2)+value(19, 2), "2/11/0/00000009020000000001")
	expect(t, m.Get(DataEntry.Child(12, 1, 0, 2)).Type, snmp.NoSuchInstance)
}

func checkAgainstMIB(t *testing.T, edition Edition, catalog *mib.Catalog) {
	m := New(Config{Edition: edition, OnePass: true})
	m.Put(1, webFlow(1, 1))
	m.Set([]snmp.Varbind{status(1, createAndWait)})
	types := map[mib.Base]snmp.Type{
		mib.Integer: snmp.Integer, mib.OctetString: snmp.OctetString, mib.Counter32: snmp.Counter32, mib.Counter64: snmp.Counter64, mib.TimeTicks: snmp.TimeTicks,
	}
	all := simulate.Walk(m, oid.MustParse("1.3.6.1.2.1.40"))
	if len(all) < 50 {
		t.Errorf("only %d values", len(all))
	}
	for _, v := range all {
		o := catalog.Lookup(v.Name)
		// OwnerString comes from a module that may be missing, which leaves its type unknown.
		if !o.Readable || (types[o.Syntax.Base] != v.Type && !strings.HasSuffix(o.Name, "Owner")) {
			t.Errorf("%s has the type %#x, and is %s %v", o.Name, v.Type, o.Access, o.Syntax.Base)
		}
		if arcs := len(v.Name.After(o.OID).Arcs()); o.Row != nil && o.Row.Index != nil && arcs != len(o.Row.Index) {
			t.Errorf("%s has an index of %d arcs", o.Name, arcs)
		}
	}
}

func TestFitsRFC2720(t *testing.T) { checkAgainstMIB(t, RFC2720, mib.Builtin()) }

func TestFitsRFC2064(t *testing.T) {
	catalog, err := mib.Load([]string{testenv.Corpus(t, "data", "FLOW-METER-MIB.rfc2064")}, func(mib.Fault) {})
	if err != nil {
		t.Fatal(err)
	}
	checkAgainstMIB(t, RFC2064, catalog)
}

func status(index uint32, n int32) snmp.Varbind {
	return simulate.Integer(ReaderEntry.Child(readerStatus, index), n)
}

func TestReaderRows(t *testing.T) {
	m := New(Config{})
	ruleSet := simulate.Integer(ReaderEntry.Child(readerRuleSet, 9), 1)
	steps := []struct {
		set       []snmp.Varbind
		want      snmp.Status
		rowStatus int32
	}{
		{[]snmp.Varbind{ruleSet}, simulate.InconsistentName, 0},
		{[]snmp.Varbind{status(9, active)}, simulate.InconsistentValue, 0},
		{[]snmp.Varbind{status(9, createAndGo)}, simulate.InconsistentValue, 0},
		{[]snmp.Varbind{status(9, createAndWait)}, snmp.NoError, notReady},
		{[]snmp.Varbind{ruleSet}, snmp.NoError, notInService},
		{[]snmp.Varbind{status(9, active)}, snmp.NoError, active},
		{[]snmp.Varbind{status(9, createAndGo), ruleSet}, simulate.InconsistentValue, active},
		{[]snmp.Varbind{status(9, notReady)}, simulate.WrongValue, active},
		{[]snmp.Varbind{simulate.Integer(ReaderEntry.Child(readerLastTime, 9), 0)}, simulate.WrongType, active},
		{[]snmp.Varbind{status(9, destroy), simulate.Text(snmp.SysName, "x")}, snmp.NotWritable, active},
		{[]snmp.Varbind{status(9, destroy)}, snmp.NoError, 0},
		{[]snmp.Varbind{ruleSet, status(9, createAndGo)}, snmp.NoError, active},
	}
	for i, step := range steps {
		got, _ := m.Set(step.set)
		if row := m.Get(ReaderEntry.Child(readerStatus, 9)).Int(); got != step.want || row != step.rowStatus {
			t.Errorf("step %d: got %v, and the row status %d", i, got, row)
		}
	}
	expect(t, m.Sets(), len(steps))
}

func TestCollectionsLetFlowsGo(t *testing.T) {
	m := New(Config{Edition: RFC2064})
	m.Put(1, webFlow(1, 1))
	m.Put(2, webFlow(1, 1))
	m.Set([]snmp.Varbind{status(4, createAndGo), simulate.Integer(ReaderEntry.Child(readerTimeout, 4), 3)})
	for _, reclaimed := range []int{0, 1} {
		m.Advance(200)
		m.Count(2, Counts{ToPDUs: 1})
		m.Set([]snmp.Varbind{simulate.Number(ReaderEntry.Child(readerLastTime, 4), snmp.TimeTicks, 0)})
		expect(t, m.Reclaim(), reclaimed)
	}
	r := m.Readers()[4]
	expect(t, [3]uint32{r.PreviousTime, r.LastTime, uint32(r.Collections)}, [3]uint32{300, 500, 2})
	expect(t, octets(m, 0), "0.2=1")
	m.Advance(301)
	expect(t, len(simulate.Walk(m, ReaderEntry)), 0)
}

func TestRefusedSetsAreCounted(t *testing.T) {
	m := New(Config{Edition: RFC2064, RefuseSets: true})
	got, _ := m.Set([]snmp.Varbind{status(1, createAndGo)})
	expect(t, got, snmp.NotWritable)
	expect(t, [2]int{m.Sets(), len(m.Readers())}, [2]int{1, 0})
}
