package simulate

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const testEngine = "\x80\x00\x7e\xd9\x04test"

func instance(t *testing.T, view View, name string) snmp.Varbind {
	t.Helper()
	v := view.Get(oid.MustParse(name))
	if !v.Type.HasValue() {
		t.Fatalf("%s has no value", name)
	}
	return v
}

func TestGeneratedValuesFitTheirMIBs(t *testing.T) {
	types := map[mib.Base]snmp.Type{
		mib.Integer: snmp.Integer, mib.OctetString: snmp.OctetString, mib.ObjectIdentifier: snmp.ObjectIdentifier, mib.IPAddress: snmp.IPAddress,
		mib.Counter32: snmp.Counter32, mib.Counter64: snmp.Counter64, mib.Gauge32: snmp.Gauge32, mib.Unsigned32: snmp.Gauge32, mib.TimeTicks: snmp.TimeTicks,
	}
	for context, view := range NewRouter("r", testEngine).Device("read").Contexts {
		all := Walk(view, "")
		if len(all) < 80 {
			t.Errorf("context %q has only %d values", context, len(all))
		}
		for _, v := range all {
			object := mib.Builtin().Lookup(v.Name)
			if object == nil || !object.Readable || types[object.Syntax.Base] != v.Type {
				t.Fatalf("%v has the type %#x, but its object is %+v", v.Name, v.Type, object)
			}
			named := func(n mib.NamedNumber) bool { return n.Value == int64(v.Int()) }
			if len(object.Syntax.Names) > 0 && !slices.ContainsFunc(object.Syntax.Names, named) {
				t.Errorf("%s can't be %d", object.Name, v.Int())
			}
		}
	}
}

func TestSwitchHasEveryColumn(t *testing.T) {
	s := NewSwitch("s", testEngine, 200)
	if a, b := len(Walk(s, ifEntry)), len(Walk(s, ifXEntry)); a != 22*200 || b != 19*200 {
		t.Errorf("ifTable has %d values, and ifXTable %d", a, b)
	}
}

func TestCountersAdvanceWhileThePortIsUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewSwitch("s", testEngine, 2)
		second := func() uint64 {
			before := s.Get(ifXEntry.Child(6, 2)).Number
			time.Sleep(time.Second)
			after := s.Get(ifXEntry.Child(6, 2)).Number
			if narrow := s.Get(ifEntry.Child(10, 2)).Number; narrow != after%(1<<32) {
				t.Fatalf("ifInOctets is %d, but ifHCInOctets %d", narrow, after)
			}
			return after - before
		}
		for range 300 {
			if octets := second(); octets == 0 || octets > 1e9/8 {
				t.Fatalf("a gigabit port carried %d octets in a second", octets)
			}
		}
		before := s.Get(ifXEntry.Child(6, 2))
		s.FlapPort(2)
		second()
		if s.FlapPort(2); s.Get(ifXEntry.Child(6, 2)) != before || second() == 0 {
			t.Error("the counter must stand while the port is down, and only then")
		}
	})
}

func TestFlapTouchesOneInstance(t *testing.T) {
	const state = "1.3.6.1.2.1.14.10.1.6.192.0.2.2.0"
	r := NewRouter("r", testEngine)
	contexts := r.Device("read").Contexts
	if got := instance(t, r, "1.3.6.1.6.3.16.1.1.1.1.5.111.115.112.102.50"); got.Octets != "ospf2" {
		t.Errorf("vacmContextName is %q", got.Octets)
	}
	for _, want := range []struct {
		trap       string
		port, peer int32
	}{{"1.3.6.1.6.3.1.1.5.3", 2, 1}, {"1.3.6.1.6.3.1.1.5.4", 1, 8}} {
		sent := r.Flap(3)
		if link := sent[0]; link.OID.String() != want.trap || link.Varbinds[2] != instance(t, r, "1.3.6.1.2.1.2.2.1.8.3") || link.Varbinds[2].Int() != want.port {
			t.Errorf("the link sent %+v", link)
		}
		change := sent[1]
		if change.Context != "ospf2" || change.Varbinds[4] != instance(t, contexts["ospf2"], state) || change.Varbinds[4].Int() != want.peer {
			t.Errorf("the neighbour sent %+v", change)
		}
		for i, name := range mib.Builtin().Lookup(change.OID).Varbinds {
			if got := mib.Builtin().Lookup(change.Varbinds[i].Name).Name; got != name {
				t.Errorf("varbind %d is %s, not %s", i, got, name)
			}
		}
		if instance(t, contexts["ospf1"], state).Int() != 8 {
			t.Error("the other instance's neighbour changed")
		}
	}
}

func TestSetIsAllOrNothing(t *testing.T) {
	s := NewSwitch("old", testEngine, 1)
	status, index := s.Set([]snmp.Varbind{Text(snmp.SysName, "new"), Integer(snmp.SysName, 1)})
	if status != WrongType || index != 2 || s.Get(snmp.SysName).Octets != "old" {
		t.Errorf("got %v at %d", status, index)
	}
	if status, _ = s.Set([]snmp.Varbind{Text(snmp.SysName, "new")}); status != snmp.NoError || s.Get(snmp.SysName).Octets != "new" {
		t.Errorf("got %v", status)
	}
}
