package batch

import (
	"bytes"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

var ifEntry = oid.MustParse("1.3.6.1.2.1.2.2.1")

func headers() (trap, poll, later Header) {
	trap = Header{Kind: Notification, ID: 1<<63 + 5, Time: 1700000000123, Device: netip.MustParseAddr("192.0.2.1"), EngineID: "\x80\x00\x00\x00\x01\xc0\x00\x02\x01"}
	poll = Header{
		Kind: Poll, Partial: true, ID: 6, Time: 1700000001000, Boot: 1690000000000, Device: netip.MustParseAddr("2001:db8::1"),
		EngineID: "\x80\x00\x7e\xd9\x04core", Context: "ospf1", Profile: "ports",
	}
	later = poll
	later.Continued = true
	return trap, poll, later
}

// sampleObservations is what testdata/observations.v1 holds: every type and flag.
func sampleObservations() []Observation {
	trap, poll, later := headers()
	return []Observation{
		{Header: trap, Varbinds: []snmp.Varbind{
			{Name: snmp.SysUpTime, Type: snmp.TimeTicks, Number: 4242},
			{Name: snmp.TrapOID, Type: snmp.ObjectIdentifier, Octets: string(snmp.GenericTraps.Child(3))},
			{Name: snmp.TrapAddress, Type: snmp.IPAddress, Octets: "\xc0\x00\x02\x01"},
		}},
		{Header: poll, Tables: []Table{{Entry: ifEntry}, {Entry: oid.MustParse("1.3.6.1.2.1.14.10.1"), Empty: true}}, Varbinds: []snmp.Varbind{
			{Name: ifEntry.Child(2, 1), Type: snmp.OctetString, Octets: strings.Repeat("x", 300)},
			{Name: ifEntry.Child(4, 1), Type: snmp.Integer, Number: 0xffffffff},
			{Name: ifEntry.Child(5, 1), Type: snmp.Gauge32, Number: 1e9},
			{Name: ifEntry.Child(10, 1), Type: snmp.Counter32, Number: 0xffffffff},
		}},
		{Header: later, Tables: []Table{{Entry: ifEntry}}, Varbinds: []snmp.Varbind{
			{Name: ifEntry.Child(10, 70000), Type: snmp.Counter64, Number: 18446744073708309388},
			{Name: ifEntry.Child(23, 70000), Type: snmp.Opaque, Octets: "\x9f\x78\x04\x3f\xc0\x00\x00"},
		}},
	}
}

// sampleRows is what testdata/rows.v1 holds: every type and layout, and a shape used twice.
func sampleRows() []Shaped {
	trap, poll, later := headers()
	linkDown := snmp.GenericTraps.Child(3)
	scalars := NewShape(Scalars, "", 0, []Field{{oid.MustParse("1.3.6.1.2.1.1.3"), TimeTicks}, {oid.MustParse("1.3.6.1.6.3.1.1.4.1"), OID}})
	port := NewShape(Indexed, ifEntry, 1, []Field{{ifEntry.Child(1), Integer}, {ifEntry.Child(2), OctetString}, {ifEntry.Child(10), Counter32}})
	vendor := oid.MustParse("1.3.6.1.4.1.32473.1.1")
	flat := NewShape(Flat, vendor, 0, []Field{
		{vendor.Child(1), Bits}, {vendor.Child(2), IPAddress}, {vendor.Child(3), Counter64}, {vendor.Child(4), Gauge}, {vendor.Child(5), Unsigned},
	})
	return []Shaped{
		{Header: trap, Notification: linkDown, Rows: []Row{
			{Shape: scalars, Data: "\x00\x00\x10\x92\x0b" + string(linkDown.AppendBER(nil))},
			{Shape: port, Data: "\x00\x00\x00\x07\x03ge7\x00\x00\x00\x09"},
		}},
		{Header: poll, Rows: []Row{
			{Shape: port, Data: "\x00\x00\x00\x01\xff\x01\x2c" + strings.Repeat("x", 300) + "\xff\xff\xff\xff"},
			{Shape: NewShape(Empty, vendor.Child(9), 1, []Field{{vendor.Child(9, 1), IPAddress}})},
		}},
		{Header: later, Rows: []Row{
			{Shape: flat, Suffix: "\x06\x81\x00", Data: "\x01\xa0" + "\xc0\x00\x02\x09" + "\x01\x02\x03\x04\x05\x06\x07\x08" + "\x00\x00\x00\x04\x00\x00\x00\x05"},
		}},
	}
}

func encodeObservations(list []Observation) (message []byte) {
	for i := range list {
		message = AppendObservation(message, &list[i])
	}
	return message
}

func encodeRows(list []Shaped) []byte {
	var w RowWriter
	for i := range list {
		w.Append(&list[i])
	}
	return w.Bytes()
}

func decodeObservations(message []byte) (list []Observation, err error) {
	var r ObservationReader
	for r.Reset(message); ; {
		var o Observation
		if !r.Next(&o) {
			return list, r.Err()
		}
		list = append(list, o)
	}
}

func decodeRows(message []byte) (list []Shaped, err error) {
	var r RowReader
	for r.Reset(message); ; {
		var s Shaped
		if !r.Next(&s) {
			return list, r.Err()
		}
		list = append(list, s)
	}
}

func fixture(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Users' streams hold these octets. Never change the files: add others for a new version.
func TestStoredVersion1IsStillRead(t *testing.T) {
	observations, err := decodeObservations(fixture(t, "observations.v1"))
	if err != nil || !reflect.DeepEqual(observations, sampleObservations()) {
		t.Errorf("observations: %+v, %v", observations, err)
	}
	rows, err := decodeRows(fixture(t, "rows.v1"))
	if err != nil || !reflect.DeepEqual(rows, sampleRows()) {
		t.Errorf("rows: %+v, %v", rows, err)
	}
}

func TestWritingStillGivesVersion1(t *testing.T) {
	if !bytes.Equal(encodeObservations(sampleObservations()), fixture(t, "observations.v1")) ||
		!bytes.Equal(encodeRows(sampleRows()), fixture(t, "rows.v1")) {
		t.Error("the format changed without a new version")
	}
}

func TestCountLeavesOutLaterParts(t *testing.T) {
	if n := Count(fixture(t, "rows.v1")); n != 2 {
		t.Errorf("Count = %d", n)
	}
}

func TestDamageIsNamed(t *testing.T) {
	good := fixture(t, "observations.v1")
	for want, message := range map[string][]byte{
		"format version 4": slices.Concat([]byte{4}, good[1:]),
		"content type":     fixture(t, "rows.v1"),
		"bad length":       good[:len(good)-1],
		"bad value":        encodeObservations([]Observation{{Header: sampleObservations()[0].Header, Varbinds: []snmp.Varbind{{Name: ifEntry, Type: snmp.IPAddress, Octets: "abc"}}}}),
		"header":           encodeObservations([]Observation{{Header: Header{Kind: 9, Device: netip.IPv6Loopback()}}}),
	} {
		if _, err := decodeObservations(message); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
	short := sampleRows()
	short[0].Rows[1].Data = "\x00\x00\x00\x07\x09ge7"
	if _, err := decodeRows(encodeRows(short)); err == nil || !strings.Contains(err.Error(), "bad row") {
		t.Errorf("a row that does not fit its shape gave %v", err)
	}
}

func TestReadingAllocatesNothing(t *testing.T) {
	observations, rows := fixture(t, "observations.v1"), fixture(t, "rows.v1")
	var (
		or ObservationReader
		rr RowReader
		o  Observation
		s  Shaped
	)
	read := 0
	allocations := testing.AllocsPerRun(9, func() {
		for or.Reset(observations); or.Next(&o); read++ {
		}
		for rr.Reset(rows); rr.Next(&s); read++ {
		}
	})
	if allocations != 0 || read != 60 {
		t.Errorf("%v allocations a round, %d observations", allocations, read)
	}
}

func FuzzObservations(f *testing.F) {
	f.Add(fixture(f, "observations.v1"))
	f.Add(fixture(f, "observations.v2"))
	f.Add(fixture(f, "observations.v3"))
	f.Fuzz(func(t *testing.T, message []byte) {
		list, err := decodeObservations(message)
		if err != nil || len(list) == 0 {
			return
		}
		if again, err := decodeObservations(encodeObservations(list)); err != nil || !reflect.DeepEqual(again, list) {
			t.Fatalf("%+v came back as %+v, %v", list, again, err)
		}
	})
}

func FuzzRows(f *testing.F) {
	f.Add(fixture(f, "rows.v1"))
	f.Add(fixture(f, "rows.v2"))
	f.Fuzz(func(t *testing.T, message []byte) {
		list, err := decodeRows(message)
		if err != nil || len(list) == 0 {
			return
		}
		if again, err := decodeRows(encodeRows(list)); err != nil || !reflect.DeepEqual(again, list) {
			t.Fatalf("%+v came back as %+v, %v", list, again, err)
		}
	})
}
