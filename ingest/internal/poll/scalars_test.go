package poll

import (
	"slices"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
)

func TestAScalarIsFoundWhereSnmpwalkFindsIt(t *testing.T) {
	eachVersion(t, func(t *testing.T, version snmp.Version) {
		battery := oid.MustParse("1.3.6.1.2.1.33.1.2")
		others := []snmp.Varbind{simulate.Integer(battery.Child(2, 0), 2), simulate.Integer(battery.Child(4, 1), 3), simulate.Integer(battery.Child(4, 2), 4)}
		r := newRig(t, among(append(others, simulate.Integer(battery.Child(1), 1))...), nil)
		r.access.Version = version
		for range 2 {
			expect(t, r.poll(battery), append(others, simulate.Integer(battery.Child(1, 0), 1)))
		}
	})
}

func TestAnAnswerWithoutItsZeroIsTaken(t *testing.T) {
	r := newRig(t, among(), func(_ *snmp.Message, response *snmp.PDU) bool {
		object, _ := snmp.SysDescr.Parent()
		response.Varbinds = snmp.EncodeVarbinds(simulate.Text(object, "bare"))
		return true
	})
	expect(t, r.poll(snmp.SysDescr), []snmp.Varbind{simulate.Text(snmp.SysDescr, "bare")})
}

func TestAnOIDThatNoMIBDefinesMayNameAValue(t *testing.T) {
	cells := table(vendor, 2, 2)
	result := newRig(t, among(cells...), nil).poll(cells[1].Name)
	if expect(t, result, cells[1:2]); result.Tables[0].Empty {
		t.Error("it is also said to be an empty table")
	}
}

func TestAbsentScalarsAreNotSoughtInEveryPoll(t *testing.T) {
	r := newRig(t, among(), nil)
	poll := func() { r.poll(snmp.SysDescr, snmp.SysName) }
	if first, second := r.requests(poll), r.requests(poll); first != 3 || second != 1 {
		t.Errorf("the polls took %d and %d requests", first, second)
	}
}

func TestAPollThatFindsNothingSaysSo(t *testing.T) {
	r := newRig(t, among(simulate.Number(snmp.SysUpTime, snmp.TimeTicks, 1)), nil)
	for _, c := range []struct {
		objects []oid.OID
		nothing bool
	}{
		{[]oid.OID{vendor}, true}, {[]oid.OID{snmp.SysName}, true}, {[]oid.OID{snmp.SysUpTime, ifEntry}, true}, {[]oid.OID{FlowDataEntry}, true},
		{[]oid.OID{snmp.SysUpTime}, false}, {[]oid.OID{snmp.SysDescr, ifEntry}, false},
	} {
		warnings := r.poll(c.objects...).Warnings
		if slices.ContainsFunc(warnings, func(f *Fault) bool { return f.Reason == NoObjects }) != c.nothing {
			t.Errorf("%v: the warnings are %v", c.objects, warnings)
		}
	}
}

func TestAnyOneObjectShowsThatAProfileIsSupported(t *testing.T) {
	plan := planOf(oid.MustParse("1.3.6.1.2.1.14.1"), oid.MustParse("1.3.6.1.2.1.191.1.1"), oid.MustParse("1.3.6.1.2.1.14.10"), ifEntry)
	names := slices.Concat(plan.Instances, parentsOf(plan.Instances), []oid.OID{plan.Tables[0].Entry.Child(1, 1), ifEntry.Child(1, 1)})
	eachVersion(t, func(t *testing.T, version snmp.Version) {
		for _, name := range append(names, oid.MustParse("1.3.6.1.2.1.14.1.99.0")) {
			r := newRig(t, among(simulate.Integer(name, 1)), nil)
			r.access.Version = version
			if supported, err := r.open().Supports(plan); err != nil || supported != slices.Contains(names, name) {
				t.Errorf("with only %s: %v, %v", name, supported, err)
			}
		}
	})
}
