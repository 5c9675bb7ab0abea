package export

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/oid"
)

func TestObservationRules(t *testing.T) {
	red := fake.Poll(4, mtu(1, 1))
	red.Context = "red"
	all := []*batch.Shaped{fake.LinkDown(1), fake.Trap(2, "coldStart", nil), from("2001:db8::1", fake.Poll(3, mtu(1, 1))), red}
	for rules, want := range map[string][]uint64{
		"include: {notifications: linkDown}":                                       {1, 3, 4},
		"exclude: {notifications: [snmpTraps]}":                                    {3, 4},
		"include: {devices: ['2001:db8::/32']}":                                    {3},
		"include: {devices: 192.0.2.0/24}, exclude: {contexts: red}":               {1, 2},
		"exclude: {devices: 192.0.2.1}":                                            {3},
		"include: {contexts: ['']}":                                                {1, 2, 3},
		"include: {notifications: snmpTraps}, exclude: {notifications: coldStart}": {1, 3, 4},
		"include: {objects: ifOperStatus}":                                         {1, 2},
	} {
		s := newSession(t, tcp, collector(t, content.FormRow, rules))
		counts := s.send(all...)
		var got []uint64
		for _, r := range s.records() {
			got = append(got, r.FlowID)
		}
		if !slices.Equal(got, want) || counts.Observations != len(want) || counts.Dropped[Filtered] != len(all)-len(want) {
			t.Errorf("%s: got %v and %+v, want %v", rules, got, counts, want)
		}
	}
}

func TestObjectRules(t *testing.T) {
	undecoded := fake.Row(batch.Flat, fake.OID("ospfNbrEntry"), 0, fake.Number("ospfNbrPriority", batch.Integer, 5), fake.Number("ospfNbrState", batch.Integer, 1))
	undecoded.Suffix = "\x01"
	poll := fake.Poll(1, fake.Scalars(fake.Octets("sysName", "a")),
		fake.Interface(1, fake.Number("ifMtu", batch.Integer, 9), fake.Octets("ifAlias", "b")), neighbour(), undecoded)
	const ospf = "ospfNbrIpAddr=192.0.2.9 ospfNbrAddressLessIndex=0 ospfNbrState=8"
	for rules, want := range map[string][]string{
		"exclude: {objects: [ifAlias, system, ospfNbrPriority]}": {"ifIndex=1 ifMtu=9", ospf, "ospfNbrState=1"},
		"include: {objects: ifXTable}":                           {"ifIndex=1 ifAlias=62"},
		"include: {objects: ifIndex}":                            {"ifIndex=1"},
		"exclude: {objects: [ospfNbrIpAddr, ifIndex]}":           {"sysName=61"},
	} {
		for _, form := range forms[:3] {
			s := newSession(t, tcp, collector(t, form, rules))
			counts := s.send(poll)
			s.expect(want...)
			if kept := len(strings.Fields(strings.Join(want, " "))); counts.ValuesDropped[Filtered] != 9-kept {
				t.Errorf("%s, %s: %d values are kept, and the counts are %+v", rules, form, kept, counts)
			}
		}
	}
}

// shown is summary with the text of strings, and without regard to where a collector files a value.
func (s *session) shown() (lines []string) {
	for _, r := range s.records() {
		var cells []string
		for v := range r.Values() {
			text := v.Value
			if v.Type == "string" && v.Name != "snmpTrapOID" {
				text = v.Display
			}
			cells = append(cells, v.Name+"="+text)
		}
		lines = append(lines, strings.Join(cells, " "))
	}
	return lines
}

func TestMappedForm(t *testing.T) {
	var named []string
	transport := tcp
	transport.Unmapped = func(o oid.OID, why Reason) { named = append(named, fmt.Sprint(o, " ", why)) }
	s := newSession(t, transport, collector(t, content.FormMapped))
	counts := s.send(
		fake.Poll(1, fake.Interface(1, fake.Octets("ifDescr", "Port 1"), fake.Octets("ifMtu", "big"), fake.Octets("ifName", "e1"),
			fake.Number("ifHCInOctets", batch.Counter32, 7), fake.Number("ifIndex", batch.Integer, 2))),
		fake.Poll(2, fake.Row(batch.Indexed, fake.OID("ipAddrEntry"), 1, fake.Number("ipAdEntAddr", batch.IPAddress, 1), fake.Number("ifMtu", batch.Integer, 1))),
		fake.Trap(3, "linkDown", []fake.Cell{fake.Octets("sysLocation", "roof")}, mtu(3, 1500), mtu(4, 9000)),
	)
	const trap = "sysUpTime=4200 snmpTrapOID=1.3.6.1.6.3.1.1.5.3 "
	want := []string{
		"ingressInterface=1 interfaceDescription=Port 1 interfaceName=e1 ifHCInOctets=7",
		trap + "ingressInterface=3 ifMtu=1500", trap + "ingressInterface=4 ifMtu=9000", // no element is repeated in a record
	}
	if got := s.shown(); !slices.Equal(got, want) {
		t.Errorf("\n got %q\nwant %q", got, want)
	}
	if counts.Dropped != [Reasons]int{Unmapped: 1} || counts.ValuesDropped != [Reasons]int{Unmapped: 1, TypeMismatch: 1, RepeatedObject: 1} {
		t.Errorf("the counts are %+v", counts)
	}
	if fmt.Sprint(named) != "[1.3.6.1.2.1.2.2.1.4 type_mismatch 1.3.6.1.2.1.2.2.1.1 repeated_object 1.3.6.1.2.1.4.20.1.1 unmapped 1.3.6.1.2.1.1.6 unmapped]" {
		t.Errorf("these were named: %v", named)
	}
	if n := bytes.Count(s.stream, []byte("\x05ifMtu")); n != 1 {
		t.Errorf("ifMtu has %d type records", n)
	}
}

func TestMappedFormOfLegacyTraps(t *testing.T) {
	port := func(n uint64) fake.Cell { return fake.Number("ifIndex", batch.Integer, n) }
	size := fake.Number("ifMtu", batch.Integer, 1500)
	undecoded := fake.Row(batch.Flat, fake.OID("ifEntry"), 0, size)
	undecoded.Suffix = "\x09\x01"
	s := newSession(t, tcp, collector(t, content.FormMapped))
	counts := s.send(
		fake.Trap(1, "linkDown", nil, fake.Interface(0, port(7), size)),
		fake.Trap(2, "linkDown", []fake.Cell{port(8), size}),
		fake.Trap(3, "linkDown", []fake.Cell{port(1 << 31), size}),
		fake.Trap(4, "linkDown", nil, fake.Interface(5, fake.Octets("ifName", "e5")), undecoded),
	)
	const trap = "sysUpTime=4200 snmpTrapOID=1.3.6.1.6.3.1.1.5.3 "
	got := s.shown()
	want := []string{trap + "ingressInterface=7 ifMtu=1500", trap + "ingressInterface=8 ifMtu=1500", trap + "ingressInterface=5 interfaceName=e5"}
	if len(got) != 4 || !slices.Equal(got[:3], want) || !strings.Contains(got[3], "ifMtu=1500") || strings.Contains(got[3], "ingressInterface") {
		t.Errorf("got %q", got)
	}
	if counts.Dropped != [Reasons]int{TypeMismatch: 1} {
		t.Errorf("the counts are %+v", counts)
	}
}

func TestMappedStringsAreUTF8(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormMapped))
	if counts := s.send(fake.Poll(1, fake.Interface(1, fake.Octets("ifAlias", "\xfdé\xd6")))); counts.Escaped != 1 || !bytes.HasSuffix(s.stream, []byte("\x0a"+`\xfdé\xd6`)) {
		t.Errorf("got %+v and %q", counts, s.stream)
	}
}

func TestAPollInPartsIsJudgedAsAWhole(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormRow, "include: {objects: ifTable}"))
	scalars, rows := fake.Poll(1, fake.Scalars(fake.Octets("sysName", "core"))), fake.Poll(1, mtu(1, 1500))
	rows.Continued = true
	if counts := s.send(scalars, rows); counts.Observations != 1 || counts.Dropped != [Reasons]int{} || counts.ValuesDropped[Filtered] != 1 {
		t.Errorf("got %+v", counts)
	}
}
