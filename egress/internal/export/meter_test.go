package export

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/ipfix/content"
)

const meterUptime = 3_600_000 // milliseconds

func flowNumber(name string, n uint64) fake.Cell {
	return fake.Number("flowData"+name, batch.Integer, n)
}
func flowOctets(name, value string) fake.Cell { return fake.Octets("flowData"+name, value) }

// without stands for a column that the meter lacks.
func without(name string) fake.Cell {
	return fake.Cell{Field: batch.Field{Object: fake.OID("flowData" + name)}}
}

// meterFlow returns a flow of RFC 2720's edition, or else of RFC 2064's, with some columns changed.
func meterFlow(second bool, changes ...fake.Cell) batch.Row {
	counter, ethernet, index := batch.Counter32, uint64(6), []fake.Cell{fake.Number("flowDataTimeMark", batch.TimeTicks, 0), flowNumber("Index", 17)}
	columns := map[uint32]fake.Cell{meterRuleSet: flowNumber("RuleSet", 2)}
	if second {
		counter, ethernet, index = batch.Counter64, 7, append([]fake.Cell{columns[meterRuleSet]}, index...)
		clear(columns)
	}
	for _, c := range append([]fake.Cell{
		flowNumber("Status", 2), flowNumber("SourceInterface", 1), flowNumber("DestInterface", 2),
		flowNumber("SourceAdjacentType", ethernet), flowOctets("SourceAdjacentAddress", "\x00\x00\x5e\x00\x53\x01"),
		flowOctets("DestAdjacentAddress", "\x00\x00\x00\x00\x00\x00"), flowOctets("DestAdjacentMask", "\x00\x00\x00\x00\x00\x00"),
		flowNumber("SourcePeerType", 1), flowOctets("SourcePeerAddress", "\xc0\x00\x02\x05"), flowOctets("SourcePeerMask", "\xff\xff\xff\xff"),
		flowNumber("DestPeerType", 1), flowOctets("DestPeerAddress", "\xc6\x33\x64\x00"), flowOctets("DestPeerMask", "\xff\xff\xfe\x00"),
		flowNumber("SourceTransType", 6), flowOctets("SourceTransAddress", "\xc3\x50"), flowOctets("SourceTransMask", "\xff\xff"),
		flowOctets("DestTransAddress", "\x01\xbb"), flowNumber("PDUScale", 1), flowNumber("OctetScale", 4),
		fake.Number("flowDataToOctets", counter, 1<<31), fake.Number("flowDataToPDUs", counter, 30),
		fake.Number("flowDataFromOctets", counter, 500), fake.Number("flowDataFromPDUs", counter, 20),
		fake.Number("flowDataFirstTime", batch.TimeTicks, 100), fake.Number("flowDataLastActiveTime", batch.TimeTicks, 6100),
	}, changes...) {
		_, number := c.Object.Parent()
		if columns[number] = c; c.Type == 0 {
			delete(columns, number)
		}
	}
	cells := slices.Clone(index)
	for _, number := range slices.Sorted(maps.Keys(columns)) {
		cells = append(cells, columns[number])
	}
	return fake.Row(batch.Indexed, flowDataEntry, len(index), cells...)
}

func meterPoll(rows ...batch.Row) *batch.Shaped {
	poll := fake.Poll(1, rows...)
	poll.Boot = fake.Time - meterUptime
	return poll
}

func ipv6Flow() batch.Row {
	prefix := "\x20\x01\x0d\xb8" + strings.Repeat("\x00", 11)
	return meterFlow(true, flowNumber("SourcePeerType", 2), flowOctets("SourcePeerAddress", prefix+"\x01"), without("SourcePeerMask"),
		without("DestPeerType"), flowOctets("DestPeerAddress", prefix+"\x00"), flowOctets("DestPeerMask", "\xff\xff\xff\xff"+strings.Repeat("\x00", 12)))
}

// flowFields gives a record's elements by number.
func flowFields(s *session, record int) string {
	var fields []string
	for _, v := range s.records()[record].Elements {
		fields = append(fields, v.Element+"="+v.Value)
	}
	return strings.Join(fields, " ")
}

func TestMeterFlowsInBothEditions(t *testing.T) {
	undecoded := meterFlow(false) // as RFC 2064's rows are, given only RFC 2720's INDEX
	undecoded = batch.Row{Shape: batch.NewShape(batch.Flat, flowDataEntry, 0, undecoded.Shape.Fields[2:]), Suffix: "\x00\x11", Data: undecoded.Data[8:]}
	for _, form := range forms {
		s := newSession(t, udp, collector(t, form, "meter_flows: true"))
		s.send(meterPoll(meterFlow(true), meterFlow(false), undecoded, ipv6Flow()))
		const rest = " 11=443 4=6 143=2 152=2023-11-14T21:13:21.000Z 153=2023-11-14T21:14:21.000Z 85=34359738368 86=60 29305/85=8000 29305/86=40 137="
		for i := range 3 {
			if got := flowFields(s, i); got != "10=1 56=00:00:5e:00:53:01 8=192.0.2.5 9=32 7=50000 14=2 12=198.51.100.0 13=23"+rest+flowIdentity(s, 0) {
				t.Errorf("%s: flow %d is %s", form, i, got)
			}
		}
		if got := flowFields(s, 3); got != "10=1 56=00:00:5e:00:53:01 27=2001:db8::1 7=50000 14=2 28=2001:db8:: 30=32"+rest+flowIdentity(s, 3) {
			t.Errorf("%s: the IPv6 flow is %s", form, got)
		}
	}
}

func TestFlowsThatIPFIXCannotExpressStayRows(t *testing.T) {
	noBoot, partial := meterPoll(meterFlow(true)), meterPoll(meterFlow(true))
	noBoot.Boot, partial.Partial = 0, true
	for name, poll := range map[string]*batch.Shaped{
		"IPX":                  meterPoll(meterFlow(true, flowNumber("SourcePeerType", 11), flowOctets("SourcePeerAddress", "0123456789"))),
		"AppleTalk":            meterPoll(meterFlow(false, flowNumber("DestPeerType", 12), flowOctets("DestPeerAddress", "abc"))),
		"a short address":      meterPoll(meterFlow(true, flowOctets("SourcePeerAddress", "abc"))),
		"a mask with holes":    meterPoll(meterFlow(true, flowOctets("SourcePeerMask", "\xff\x00\xff\x00"))),
		"a port range":         meterPoll(meterFlow(true, flowOctets("SourceTransMask", "\xfc\x00"))),
		"a tunnel":             meterPoll(meterFlow(true, flowNumber("SourceAdjacentType", 1), flowOctets("SourceAdjacentAddress", "\xc0\x00\x02\x07"))),
		"no address":           meterPoll(meterFlow(true, without("SourcePeerAddress"), without("DestPeerAddress"), without("SourceAdjacentAddress"))),
		"no counter":           meterPoll(meterFlow(true, without("ToOctets"))),
		"a counter as text":    meterPoll(meterFlow(true, flowOctets("ToOctets", "12"))),
		"a scale too large":    meterPoll(meterFlow(true, flowNumber("OctetScale", 40))),
		"no boot time":         noBoot,
		"masks that were lost": partial,
	} {
		s := newSession(t, tcp, collector(t, content.FormRow, "meter_flows: true"))
		s.send(poll)
		if records := s.records(); len(records) != 1 || len(records[0].Rows) != 1 || len(slices.Collect(records[0].Values())) != len(poll.Rows[0].Shape.Fields) {
			t.Errorf("%s: got %v", name, summary(records))
		}
	}
	s := newSession(t, tcp, collector(t, content.FormRow))
	if s.send(meterPoll(meterFlow(true))); len(s.records()[0].Rows) != 1 {
		t.Errorf("without meter_flows: got %v", summary(s.records()))
	}
}

func TestFlowFromBeforeUptimeWrapped(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormRow, "meter_flows: true"))
	s.send(meterPoll(meterFlow(true, fake.Number("flowDataFirstTime", batch.TimeTicks, 1<<32-100))))
	if got := flowFields(s, 0); !strings.Contains(got, " 152=2023-11-14T21:13:19.000Z ") {
		t.Errorf("got %s", got)
	}
}

func TestFiltersApplyToFlowsButNotToTheirScale(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormRow, "meter_flows: true", "exclude: {objects: [flowDataSourcePeerAddress, flowDataOctetScale]}"))
	counts := s.send(meterPoll(meterFlow(true, flowNumber("Class", 1))))
	got := flowFields(s, 0)
	if strings.Contains(got, "192.0.2.5") || !strings.Contains(got, " 85=34359738368 ") || counts.ValuesDropped != [Reasons]int{Filtered: 1, NoFlowElement: 1} {
		t.Errorf("got %s and %+v", got, counts)
	}
}

func TestAFlowKeepsItsStartWhileItsEndFollowsTheMetersClock(t *testing.T) {
	for drift, end := range map[int64]string{2000: "21:14:23", -90_000: "21:13:21"} {
		s := newSession(t, tcp, collector(t, content.FormRow, "meter_flows: true"))
		first, flows := meterPoll(), meterPoll(meterFlow(true))
		first.Boot, flows.Continued = first.Boot+drift, true
		s.send(first)
		s.send(flows)
		if got := flowFields(s, 0); !strings.Contains(got, " 152=2023-11-14T21:13:21.000Z 153=2023-11-14T"+end+".000Z ") {
			t.Errorf("after a drift of %d ms: %s", drift, got)
		}
	}
}
