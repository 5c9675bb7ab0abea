package batch

import (
	"bytes"
	"net/netip"
	"reflect"
	"testing"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/oid"
)

func observationsOfVersion2() []Observation {
	device := netip.MustParseAddr("192.0.2.1")
	return []Observation{
		{Header: Header{Kind: Annotation, ID: 1, Time: 5, Device: device, Profile: "(annotate)", Name: "edge"}, Whole: []oid.OID{ifEntry}, Began: 4},
		{Header: Header{Kind: Flow, ID: 2, Time: 6, Device: device}, Datagram: Datagram{netip.MustParseAddrPort("[2001:db8::1]:2055"), 6_000_001, "\x00\x09"}},
	}
}

func rowsOfVersion2() []Shaped {
	flow := NewFlowShape(FlowShape{
		Templates: []ipfix.Template{{Fields: []ipfix.Field{{Element: 10, Length: 2}, {Element: 292, Length: 3}}}, {Scope: 1, Fields: []ipfix.Field{{Element: 1, Length: 2, Enterprise: 9}}}},
		About:     []About{{Template: 1, Data: "\x01\x00"}},
	})
	port := NewNote(Anchor{Fields: []int{0}}, ifEntry, []Field{{ifEntry.Child(1), Integer}, {ifEntry.Child(2), OctetString}})
	return []Shaped{{Header: Header{Kind: Flow, ID: 2, Time: 6, Device: netip.MustParseAddr("192.0.2.1")}, Rows: []Row{
		{Shape: flow, Data: "\x00\x07\xff\x00\x01", Lists: "\x00\x03"},
		{Shape: NewNote(Anchor{}, "", []Field{{ifEntry, OctetString}}), Data: "\x01r"},
		{Shape: port, Data: "\x00\x00\x00\x07\x01a"},
	}}}
}

func TestStoredVersion2IsStillReadAndWritten(t *testing.T) {
	observations, err := decodeObservations(fixture(t, "observations.v2"))
	if err != nil || !reflect.DeepEqual(observations, observationsOfVersion2()) || !bytes.Equal(encodeObservations(observations), fixture(t, "observations.v2")) {
		t.Errorf("observations: %+v, %v", observations, err)
	}
	rows, err := decodeRows(fixture(t, "rows.v2"))
	if err != nil || !reflect.DeepEqual(rows, rowsOfVersion2()) || !bytes.Equal(encodeRows(rows), fixture(t, "rows.v2")) {
		t.Errorf("rows: %+v, %v", rows, err)
	}
}

func TestRowsThatPointOutsideTheirRecordAreRefused(t *testing.T) {
	for name, spoil := range map[string]func(rows []Row){
		"a note comes first":        func(rows []Row) { rows[0] = rows[1] },
		"its anchor is no field":    func(rows []Row) { rows[2].Shape = NewNote(Anchor{Fields: []int{2}}, ifEntry, rows[2].Shape.Fields) },
		"a list is past the record": func(rows []Row) { rows[0].Lists = "\x00\x04" },
		"it names no template":      func(rows []Row) { rows[0].Data = "\x00\x07\xff\x00\x02" },
		"a flow is cut short":       func(rows []Row) { rows[0].Data, rows[0].Lists = "\x00\x07", "" },
	} {
		shaped := rowsOfVersion2()
		spoil(shaped[0].Rows)
		if _, err := decodeRows(encodeRows(shaped)); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestAFlowsValuesAreFoundOnBothSidesOfAVariableLength(t *testing.T) {
	fields := []ipfix.Field{{Element: 1, Length: 2}, {Element: 2}, {Element: 3, Length: 1}, {Element: 82, Length: ipfix.Variable}, {Element: 10, Length: 2}}
	row := Row{Shape: NewFlowShape(FlowShape{Templates: []ipfix.Template{{Fields: fields}}}), Data: "abc\xff\x00\x02defg"}
	for position, want := range []string{"ab", "", "c", "de", "fg"} {
		if _, value := row.Value(position); value != want {
			t.Errorf("field %d is %q, want %q", position, value, want)
		}
	}
	longer := row.Data + "h"
	for size := range len(longer) + 1 {
		if got := row.Shape.holds(longer[:size]); got != (size == len(row.Data)) {
			t.Errorf("%d octets are one record: %t", size, got)
		}
	}
}
