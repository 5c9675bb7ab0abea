package batch

import (
	"bytes"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// observationsOfVersion3 has both kinds of names, and ends with what alone would be version 2.
func observationsOfVersion3() []Observation {
	all := sampleObservations()
	all[1].Relative, all[2].Relative = true, true
	return append(all, observationsOfVersion2()...)
}

func TestStoredVersion3IsStillReadAndWritten(t *testing.T) {
	stored := fixture(t, "observations.v3")
	observations, err := decodeObservations(stored)
	if err != nil || stored[0] != 3 || !reflect.DeepEqual(observations, observationsOfVersion3()) || !bytes.Equal(encodeObservations(observations), stored) {
		t.Errorf("observations: %+v, %v", observations, err)
	}
}

func TestAnyNamesSurviveBeingRelative(t *testing.T) {
	arcs := rapid.SliceOfN(rapid.SampledFrom([]uint32{0, 1, 127, 128, 129, 16384}), 0, 4)
	rapid.Check(t, func(t *rapid.T) {
		o := Observation{Header: sampleObservations()[1].Header, Relative: true}
		for _, name := range rapid.SliceOfN(arcs, 1, 40).Draw(t, "names") {
			o.Varbinds = append(o.Varbinds, snmp.Varbind{Name: oid.OID("\x2b").Child(name...), Type: snmp.Gauge32})
		}
		if got, err := decodeObservations(encodeObservations([]Observation{o, o})); err != nil || !reflect.DeepEqual(got, []Observation{o, o}) {
			t.Fatalf("%+v, %v", got, err)
		}
	})
}

func TestRelativeNamesThatCannotBeAreRefused(t *testing.T) {
	o := Observation{Header: sampleObservations()[1].Header, Relative: true, Varbinds: []snmp.Varbind{{Name: ifEntry, Type: snmp.Gauge32}}}
	borrowing := bytes.Replace(encodeObservations([]Observation{o}), append([]byte{0, byte(len(ifEntry))}, ifEntry...), append([]byte{1, byte(len(ifEntry))}, ifEntry...), 1)
	o.Varbinds = slices.Repeat([]snmp.Varbind{{Name: oid.OID(strings.Repeat("\x01", 100)), Type: snmp.Gauge32}}, MaxSize/100+1)
	for name, message := range map[string][]byte{"the first borrows": borrowing, "they outgrow any message": encodeObservations([]Observation{o})} {
		if _, err := decodeObservations(message); err == nil || !strings.Contains(err.Error(), "bad OID") {
			t.Errorf("%s: %v", name, err)
		}
	}
}
