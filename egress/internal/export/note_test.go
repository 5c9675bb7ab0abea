package export

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
)

var (
	deviceNote = fake.Note(batch.Anchor{}, fake.Octets("sysName", "r"))
	twoPorts   = []ipfix.Field{ipfix.IngressInterface.Sized(2), ipfix.EgressInterface.Sized(4), ipfix.PacketDeltaCount.Sized(1)}
)

func namedFlow() *batch.Shaped {
	return fake.Flow(1, twoPorts, wiretest.U16(1)+wiretest.U32(2)+"\x09", deviceNote, fake.PortNote(0, 0, 1, "a"), fake.PortNote(0, 1, 2, "b"))
}

func status(port uint64) batch.Row {
	return fake.Interface(port, fake.Number("ifOperStatus", batch.Integer, 1))
}

func TestTheMappedFormHasAnElementForEachWay(t *testing.T) {
	c := collector(t, content.FormMapped)
	var err error
	c.Mapping, err = mapping.Parse("elements.txt", []byte(`enterprise 32473
1 1.3.6.1.2.1.1.5 text device
2 1.3.6.1.2.1.31.1.1.1.1 text inName ingress
3 1.3.6.1.2.1.31.1.1.1.1 text outName egress
4 1.3.6.1.2.1.2.2.1.8 integer state`))
	if err != nil {
		t.Fatal(err)
	}
	s := newSession(t, tcp, c)
	s.send(namedFlow(), fake.Poll(2, status(3), deviceNote, fake.PortNote(0, 0, 3, "c")))
	s.expect("ingressInterface=1 egressInterface=2 packetDeltaCount=9 device=r inName=a outName=b", "ingressInterface=3 state=1 device=r interfaceName=c")
}

func TestAMappedRecordNeverHasAnotherRowsName(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormMapped))
	trap := fake.Trap(1, "linkDown", nil, status(1), status(2), deviceNote, fake.PortNote(1, 0, 1, "a"), fake.PortNote(2, 0, 2, "b"))
	s.send(trap)
	for i, line := range summary(s.records()) {
		testenv.Contains(t, line, fmt.Sprintf("ingressInterface=%d ifOperStatus=1 sysName=r interfaceName=%c", i+1, 'a'+i))
	}
	testenv.Equal(t, len(s.records()), 2)
}

func TestOnlyRowsWithTheSameNotesShareATable(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormTable))
	s.send(fake.Poll(1, status(1), deviceNote, status(2), deviceNote, status(3), deviceNote, fake.PortNote(0, 0, 3, "c"), status(4)))
	s.expect("sysName=72 ifIndex=1 ifOperStatus=1 ifIndex=2 ifOperStatus=1", "sysName=72 ifIndex=3 ifOperStatus=1 ifIndex=3 ifName=63", "ifIndex=4 ifOperStatus=1")
}

func TestFiltersApplyToNotes(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormRow, "include: {objects: [sysName, ifOperStatus]}"))
	counts := s.send(namedFlow(), fake.Poll(2, status(3), deviceNote, fake.PortNote(0, 0, 3, "c"), neighbour(), deviceNote))
	s.expect("sysName=72 ingressInterface=1 egressInterface=2 packetDeltaCount=9", "sysName=72 ifIndex=3 ifOperStatus=1")
	testenv.Equal(t, counts.ValuesDropped[Filtered], 3+len(neighbour().Shape.Fields))
}

func TestEachPartOfASplitRowKeepsItsNotes(t *testing.T) {
	for _, form := range []string{content.FormRow, content.FormTable, content.FormIndexed} {
		s, wide := newSession(t, sized(udp, 512), collector(t, form)), fake.Ports(1, 1)
		wide.Rows = append(wide.Rows[len(wide.Rows)-1:], fake.Note(batch.Anchor{Fields: []int{0}}, fake.Number("ifIndex", batch.Integer, 1), fake.Number("dot3StatsDuplexStatus", batch.Integer, 3)))
		s.send(wide)
		parts := summary(s.records())
		if len(parts) < 2 || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(part, "dot3StatsDuplexStatus=3") }) {
			t.Errorf("%s: %q", form, parts)
		}
	}
}

func TestANoteOnARowWithoutAnIndexIsNoColumnOfIt(t *testing.T) {
	flat := fake.Row(batch.Flat, fake.OID("ospfNbrEntry"), 0, fake.Number("ospfNbrState", batch.Integer, 8))
	flat.Suffix = "\x01\x02"
	s := newSession(t, tcp, collector(t, content.FormRow))
	s.send(fake.Poll(1, flat, deviceNote))
	if r := s.records()[0]; len(r.Scalars) != 1 || len(r.Rows[0].Columns) != 1 {
		t.Errorf("%+v", r)
	}
}

func TestAnIndexPastTheIndicatorsReachMakesARow(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormIndexed))
	fields := append(slices.Repeat([]ipfix.Field{ipfix.IPClassOfService.Sized(1)}, indicatorBits), twoPorts[0])
	s.send(fake.Flow(1, fields, strings.Repeat("\x00", indicatorBits)+wiretest.U16(7), fake.PortNote(0, indicatorBits, 7, "a")))
	testenv.Contains(t, summary(s.records())[0], "ifIndex=7 ifName=61", "ingressInterface=7")
}

func TestAFlowOutlivesNotesThatFitNoMessage(t *testing.T) {
	s := newSession(t, Options{MessageSize: 1400, LargestMessage: 8000, Datagrams: true}, collector(t, content.FormRow))
	counts := s.send(fake.Flow(1, twoPorts, wiretest.U16(1)+wiretest.U32(2)+"\x09", fake.PortNote(0, 0, 1, strings.Repeat("x", 9000))))
	s.expect("ingressInterface=1 egressInterface=2 packetDeltaCount=9")
	testenv.Equal(t, counts.ValuesDropped[TooLarge], 1)
}

func TestAMetersFlowGetsItsPortsNames(t *testing.T) {
	row := meterFlow(true)
	out := slices.IndexFunc(row.Shape.Fields, func(f batch.Field) bool { return f.Object == fake.OID("flowDataDestInterface") })
	s := newSession(t, tcp, collector(t, content.FormRow, "meter_flows: true"))
	s.send(meterPoll(row, fake.PortNote(0, out, 2, "b")))
	if rows := s.records()[0].Rows; len(rows) != 1 || rows[0].Index[0].Element != "14" || rows[0].Suffix != "2" || rows[0].Columns[0].Display != "b" {
		t.Errorf("%+v", rows)
	}
}

func TestEndlessFlowTemplatesCostNoTrapItsTemplate(t *testing.T) {
	for name, transport := range map[string]Options{"udp": udp, "tcp": tcp} {
		s := newSession(t, transport, collector(t, content.FormRow, "max_templates: 64"))
		for i := range 500 {
			flow := fake.Flow(uint64(i), []ipfix.Field{{Element: ipfix.Element(i), Length: 1, Enterprise: 9}}, "x")
			s.send(from(fmt.Sprint("192.0.2.", i%20), flow))
		}
		if counts := s.send(fake.LinkDown(1)); counts.Observations != 1 || len(s.records()) < 30 {
			t.Errorf("%s: %+v", name, counts)
		}
	}
}
