package names

import (
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

const (
	ifEntry oid.OID = "\x2b\x06\x01\x02\x01\x02\x02\x01"
	ifName  oid.OID = "\x2b\x06\x01\x02\x01\x1f\x01\x01\x01\x01"

	start  = 1_700_000_000_000
	booted = start - 100*Lifetime
)

var (
	router  = netip.MustParseAddr("192.0.2.1")
	sources = []Source{{Object: ifName, Entry: ifEntry}}
)

// poll has ifName for the ports from 1 on, but for those whose name is empty.
func poll(at int64, whole bool, names ...string) batch.Observation {
	o := batch.Observation{Header: batch.Header{Kind: batch.Poll, Device: router, EngineID: "one", Time: start + at, Boot: booted}, Began: start + at}
	for i, name := range names {
		if name != "" {
			o.Varbinds = append(o.Varbinds, snmp.Varbind{Name: ifName.Child(uint32(i + 1)), Type: snmp.OctetString, Octets: name})
		}
	}
	if whole {
		o.Whole = []oid.OID{ifName}
	}
	return o
}

func learn(s *Store, parts ...batch.Observation) int { return s.Learn(parts, sources) }

func flowAt(at int64) *batch.Header {
	return &batch.Header{Kind: batch.Flow, Device: router, EngineID: "guessed", Time: start + at}
}

// three returns the first three ports' names.
func three(s *Store, h *batch.Header) string {
	view := s.View(h)
	instances, names := view.Of(ifName), []string{"-", "-", "-"}
	for i := range names {
		if v, known := instances.Get(oid.Suffix([]byte{byte(i + 1)})); known {
			names[i] = v.Data[1:]
		}
	}
	return strings.Join(names, "")
}

func TestOnlyACompletePollTakesAValueAway(t *testing.T) {
	s := New(1 << 20)
	learn(s, poll(0, true, "a", "b", "c"))
	learn(s, poll(2000, false, "A"))
	learn(s, poll(1000, true, "", "b", "late"))
	testenv.Equal(t, three(s, flowAt(3000)), "Ablate")
	last := poll(4500, true, "", "", "C")
	last.Continued, last.Began = true, start+4000
	learn(s, poll(4000, false, "A"))
	learn(s, last)
	testenv.Equal(t, three(s, flowAt(5000)), "A-C")

	table := poll(6000, false)
	table.Whole, table.Varbinds = []oid.OID{ifEntry}, []snmp.Varbind{{Name: ifEntry.Child(8, 3), Type: snmp.Integer}}
	learn(s, table)
	testenv.Equal(t, three(s, flowAt(7000)), "--C")
}

func TestAValueLastsAnHour(t *testing.T) {
	s := New(1 << 20)
	learn(s, poll(0, true, "a", "b"))
	learn(s, poll(5000, false, "a"))
	testenv.Equal(t, three(s, flowAt(Lifetime-1))+three(s, flowAt(Lifetime))+three(s, flowAt(Lifetime+5000)), "ab-"+"a--"+"---")
	s.Changes()
	other := poll(2*Lifetime, true)
	other.Device = router.Next()
	learn(s, other)
	if value, changed := s.Changes()["c0000201"]; !changed || value != nil || s.size != 2*perScope {
		t.Errorf("the device is still stored, or %d octets are still held", s.size)
	}
}

func TestAContextsOwnValueWinsAndAgentsStayApart(t *testing.T) {
	s, blue := New(1<<20), poll(1, true, "a", "B")
	blue.Context = "blue"
	learn(s, poll(0, true, "a", "b", "c"))
	learn(s, blue)
	testenv.Equal(t, three(s, &blue.Header)+three(s, flowAt(2)), "aBc"+"abc")
	second := poll(2, true, "x")
	second.EngineID = "two"
	testenv.Equal(t, three(s, &second.Header), "---")
	learn(s, second)
	testenv.Equal(t, three(s, &second.Header)+three(s, flowAt(3)), "x--"+"---")
}

func trap(at int64, name oid.OID, uptime int64) *batch.Observation {
	return &batch.Observation{Header: batch.Header{Kind: batch.Notification, Device: router, Time: start + at}, Varbinds: []snmp.Varbind{
		{Name: snmp.SysUpTime, Type: snmp.TimeTicks, Number: uint64(uptime / 10)}, {Name: snmp.TrapOID, Type: snmp.ObjectIdentifier, Octets: string(name)},
	}}
}

func TestWhatIsAReboot(t *testing.T) {
	const later, linkDown = 300_000, snmp.GenericTraps + "\x03"
	bootedAt := func(boot int64) func(*Store) {
		return func(s *Store) {
			o := poll(later, false)
			o.Boot = boot
			learn(s, o)
		}
	}
	for name, test := range map[string]struct {
		event  func(*Store)
		reboot bool
	}{
		"a poll's uptime went back":   {bootedAt(start + 1000), true},
		"it drifts":                   {bootedAt(booted + 3000), false},
		"it stands still":             {bootedAt(booted + later), false},
		"warmStart":                   {func(s *Store) { s.Notice(trap(later, warmStart, start+later-booted)) }, true},
		"a trap's uptime is short":    {func(s *Store) { s.Notice(trap(later, linkDown, 200_000)) }, true},
		"it is from before the poll":  {func(s *Store) { s.Notice(trap(later, linkDown, 2*later)) }, false},
		"it is zero":                  {func(s *Store) { s.Notice(trap(later, linkDown, 0)) }, false},
		"the exporter restarted":      {func(s *Store) { s.Restarted(router, start+later, start+1000) }, true},
		"as the last poll has showed": {func(s *Store) { s.Restarted(router, start+later, booted-9000) }, false},
		"a line card did, long ago":   {func(s *Store) { s.Restarted(router, start+later, start-later) }, false},
	} {
		s := New(1 << 20)
		learn(s, poll(0, true, "a"))
		test.event(s)
		learn(s, poll(later-1, false, "a")) // it was under way
		unread, resets := s.Unread()
		if got := three(s, flowAt(later)); (got == "---") != test.reboot || (resets == 1) != test.reboot || len(unread) != resets {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestNewNamesAreNotForOldRecords(t *testing.T) {
	s := New(1 << 20)
	learn(s, poll(0, true, "a"))
	s.Notice(trap(1000, coldStart, 10))
	learn(s, poll(2000, true, "b"))
	testenv.Equal(t, three(s, flowAt(999))+three(s, flowAt(1001)), "---"+"b--")
}

func TestATrapClockThatLiesCostsTheNamesOnce(t *testing.T) {
	s := New(1 << 20)
	for i, want := range []string{"---", "a--", "a--"} {
		at := int64(10_000 * i)
		learn(s, poll(at, true, "a"))
		s.Notice(trap(at+1000, snmp.GenericTraps+"\x03", 100))
		testenv.Equal(t, three(s, flowAt(at+1000)), want)
	}
}

func TestValuesAreBounded(t *testing.T) {
	s, many := New(1<<20), slices.Repeat([]string{strings.Repeat("x", 200)}, 10_000)
	refused := learn(s, poll(0, true, many...))
	stored := s.Changes()["c0000201"]
	if refused < 5000 || s.size > deviceOctets || len(stored) > batch.MaxSize {
		t.Errorf("%d values were refused, %d octets are held and %d stored", refused, s.size, len(stored))
	}
	for i := range 3 {
		other := poll(0, true, many...)
		other.Device = netip.AddrFrom4([4]byte{198, 51, 100, byte(i)})
		learn(s, other)
	}
	if learn(s, poll(1, false, "a")); s.size > s.limit || three(s, flowAt(2))[0] != 'a' {
		t.Errorf("%d octets are held, or a value could not change", s.size)
	}
}

// Users' buckets hold these octets, so every later release must read them.
const storedVersion1 = "010000000000000000000000000000036f6e65000000018bcfe56800018bcfe56800018bba703e000001" +
	"00000a2b060102011f010101010000000200000101000002016102018bcfe5680000000103000002016302018bcfe56800"

func TestWhatIsStoredComesBack(t *testing.T) {
	s := New(1 << 20)
	learn(s, poll(0, true, "a", "", "c"))
	testenv.Equal(t, hex.EncodeToString(s.Changes()["c0000201"]), storedVersion1)
	learn(s, poll(1000, true, "a", "", "c"))
	testenv.Equal(t, len(s.Changes()), 0)
	learn(s, poll(storeEvery, true, "a", "", "c"))
	testenv.Equal(t, len(s.Changes()), 1)

	value, _ := hex.DecodeString(storedVersion1)
	next := New(1 << 20)
	if err := next.Restore("c0000201", value); err != nil || three(next, flowAt(1)) != "a-c" || next.size != s.size {
		t.Errorf("%v, with %s", err, three(next, flowAt(1)))
	}
	if next.Restore("c0000201", value[:len(value)-1]) == nil {
		t.Error("a cut value gave no error")
	}
}
