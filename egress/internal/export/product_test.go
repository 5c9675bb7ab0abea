package export

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/internal/wiretest"
)

// builtinSession is for a collector with these keys, and no mapping file unless they name one.
func builtinSession(t *testing.T, keys string) *session {
	t.Helper()
	c, err := config.Parse("test.yaml", []byte("collectors: [{url: 'udp://192.0.2.10', "+keys+"}]"), config.AllRoles())
	if err == nil {
		err = c.Validate(config.AllRoles(), nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	return newSession(t, udp, c.Collectors[0].Content())
}

// named gives a line for each record, with the fields of the mapping by name, as a collector with our definitions sees them.
func (s *session) named() string {
	elements := map[string]string{}
	for _, e := range s.Collector.Mapping.All() {
		elements[fmt.Sprint(e.Enterprise, "/", e.Number)] = e.Name
	}
	var lines []string
	for _, r := range s.records() {
		var cells []string
		for _, v := range r.Elements {
			if octets, ok := v.Octets(); ok {
				v.Value = strings.Trim(fmt.Sprintf("%q", octets), `"`)
			}
			if name := elements[v.Element]; name != "" {
				v.Name = name
			}
			cells = append(cells, v.Name+"="+v.Value)
		}
		lines = append(lines, strings.Join(cells, " "))
	}
	return strings.Join(lines, "\n")
}

func flowOf(scope int, data string, fields ...ipfix.Field) *batch.Shaped {
	s := fake.Poll(1, batch.Row{Shape: batch.NewFlowShape(batch.FlowShape{Templates: []ipfix.Template{{Scope: scope, Fields: fields}}}), Data: data})
	s.Kind = batch.Flow
	return s
}

func sampledFlow(rate int) *batch.Shaped {
	return flowOf(0, "\x07"+wiretest.U32(3)+wiretest.U32(rate), ipfix.SamplerID.Sized(1), ipfix.PacketDeltaCount.Sized(4), ipfix.SamplingInterval.Sized(4))
}

func TestLabelsFollowTheirValues(t *testing.T) {
	s := builtinSession(t, "form: mapped, labels: true")
	s.send(fake.LinkDown(1), fake.Trap(2, "1.3.6.1.4.1.32473.0.9", nil), fake.Poll(3, fake.Interface(4, fake.Number("ifOperStatus", batch.Integer, 99))))
	testenv.Contains(t, s.named(), "snmpTrapOID=1.3.6.1.6.3.1.1.5.3 notificationName=linkDown ingressInterface=3", "ifOperStatus=2 ifOperStatusLabel=down\n",
		"notificationName=1.3.6.1.4.1.32473.0.9\n", "ingressInterface=4 ifOperStatus=99 ifOperStatusLabel=99")
	plain := builtinSession(t, "form: mapped")
	if plain.send(fake.LinkDown(1)); regexp.MustCompile("Label|notificationName").MatchString(plain.named()) {
		t.Errorf("labels came unasked: %s", plain.named())
	}
}

func TestAVendorsCellsBecomeRowsWithTheBuiltinNumbers(t *testing.T) {
	const sensor = "ciscoEnvMonTemperature"
	trap := fake.Trap(1, "ciscoEnvMonTemperatureNotification", []fake.Cell{
		fake.Octets(sensor+"StatusDescr.7", "inlet"), fake.Number("mtxrHlTemperature.0", batch.Integer, 41), fake.Octets(sensor+"StatusDescr.8", "outlet"),
		fake.Number(sensor+"State.7", batch.Integer, 6), fake.Number(sensor+"StatusIndex.7", batch.Integer, 7), fake.Octets(sensor+"StatusDescr.7.7", "misfit"),
	})
	s := builtinSession(t, "form: mapped")
	counts := s.send(trap)
	testenv.Contains(t, s.named(), "mtxrHlTemperature=41",
		"Index=7 "+sensor+"StatusDescr=inlet "+sensor+"State=6", "Index=8 "+sensor+"StatusDescr=outlet")
	testenv.Equal(t, strings.Count(s.named(), "snmpTrapOID="), len(s.records()))
	testenv.Equal(t, counts.ValuesDropped, [Reasons]int{Unmapped: 1})

	released := newSession(t, udp, collector(t, content.FormMapped))
	testenv.Equal(t, released.send(trap).ValuesDropped, [Reasons]int{Unmapped: 6})
}

func TestACollectorOfFlowsGetsNothingElse(t *testing.T) {
	for _, product := range []string{"nfdump", "akvorado"} {
		s := builtinSession(t, "for: "+product)
		options := flowOf(1, wiretest.U32(1)+wiretest.U32(5), ipfix.IngressInterface.Sized(4), ipfix.SamplingInterval.Sized(4))
		counts := s.send(fake.LinkDown(1), fake.Ports(2, 2), options, meterPoll(meterFlow(false)))
		if len(s.stream) > 0 || counts.Dropped != [Reasons]int{Unsupported: 4} {
			t.Errorf("%s got %d octets, and the counts are %+v", product, len(s.stream), counts)
		}
		meters := builtinSession(t, "meter_flows: true, for: "+product)
		testenv.Equal(t, meters.send(meterPoll(meterFlow(false))).Records, 1)
	}
}

func TestNfdumpGetsMultipliedCountsAndNoOptionsRecord(t *testing.T) {
	s := builtinSession(t, "for: nfdump")
	biflow := flowOf(0, wiretest.U16(0, 1000, 2, 443)+strings.Repeat("\xff", 8), ipfix.SamplingInterval.Sized(2), ipfix.SamplerRandomInterval.Sized(2),
		ipfix.Field{Element: ipfix.PacketDeltaCount, Length: 2, Enterprise: ipfix.Reverse}, ipfix.SourceTransportPort.Sized(2), ipfix.OctetTotalCount.Sized(8))
	counts := s.send(sampledFlow(1), sampledFlow(0), sampledFlow(100), sampledFlow(1<<31-1), biflow)
	testenv.Equal(t, counts.ValuesDropped, [Reasons]int{Unsupported: 4})
	s.expect("packetDeltaCount=3 samplingInterval=1", "packetDeltaCount=3 samplingInterval=1", "packetDeltaCount=300 samplingInterval=1",
		"packetDeltaCount=6442450941 samplingInterval=1",
		"samplingInterval=1 samplerRandomInterval=1 reversePacketDeltaCount=2000 sourceTransportPort=443 octetTotalCount=18446744073709551615")
	// nfcapd and RFC 7011 agree on the sequence number only where there are no options records.
	testenv.Equal(t, s.out.Next.Sequence, 5)
	if slices.ContainsFunc(sets(s.stream), func(set set) bool { return set.id == ipfix.OptionsTemplateSet }) {
		t.Error("there is an options template")
	}
}

func TestLogstashGetsOnlyWhatItKnowsAndContextsStayApart(t *testing.T) {
	s := builtinSession(t, "for: logstash")
	flat := fake.Row(batch.Flat, fake.OID("ospfNbrEntry"), 0, fake.Number("ospfNbrState", batch.Integer, 8))
	flat.Suffix = "\x01\x02"
	red := fake.Poll(2, fake.Interface(1, fake.Octets("ifPhysAddress", "\x00\xff"), fake.Number("ifMtu", batch.Unsigned, 1<<31)), flat)
	red.Context, red.EngineID = "red", "\x80\x01"
	flow := flowOf(0, wiretest.U32(3)+"\x02ab"+wiretest.U16(1)+wiretest.U32(4)+"\x01\x06", ipfix.PacketDeltaCount.Sized(4),
		ipfix.Field{Element: 1, Length: ipfix.Variable, Enterprise: 9}, ipfix.SamplerID.Sized(2), ipfix.PacketDeltaCount.Sized(4), ipfix.Element(460).Sized(1), ipfix.ProtocolIdentifier.Sized(1))
	counts := s.send(fake.LinkDown(1), red, flow)
	testenv.Equal(t, counts.ValuesDropped, [Reasons]int{Unsupported: 4, TypeMismatch: 1})
	testenv.Contains(t, s.named(), "recordEngineID=8001 recordContext=red ingressInterface=1 ifPhysAddress=00ff\n",
		"recordContext=red recordInstance=1.3.6.1.2.1.14.10.1.6.1.2 ", "\npacketDeltaCount=3 protocolIdentifier=6")
	for _, set := range sets(s.stream) {
		if set.id == ipfix.OptionsTemplateSet || set.id == ipfix.TemplateSet && hasHighElement(set.body) {
			t.Errorf("set %d has what Logstash would discard or store: %x", set.id, set.body)
		}
	}
}

// hasHighElement reports whether a template set has one of IANA's elements past 433.
func hasHighElement(body []byte) bool {
	for rest := string(body); rest != ""; {
		fields := ipfix.Number(rest[2:4])
		for rest = rest[4:]; fields > 0; fields, rest = fields-1, rest[4:] {
			if number := ipfix.Number(rest[:2]); number > uint64(ipfix.MaxElement) {
				rest = rest[4:]
			} else if number > 433 {
				return true
			}
		}
	}
	return false
}

func TestTelegrafGetsAddressesAndNumbersThatItReads(t *testing.T) {
	file := testenv.File(t, "elements.txt", []byte("enterprise 32473\n16385 1.3.6.1.2.1.2.2.1.4 integer mtu\n"))
	s := builtinSession(t, "for: telegraf, mapping_file: "+file)
	counts := s.send(from("2001:db8::1", fake.Poll(1, fake.Interface(1, fake.Number("ifMtu", batch.Integer, 1500), fake.Octets("ifAlias", "up")))))
	testenv.Equal(t, counts.ValuesDropped, [Reasons]int{Unsupported: 1})
	testenv.Equal(t, s.named(), "exporterIPv6Address=2001:db8::1 ingressInterface=1 ifAlias=up")
}

func TestGoflow2GetsTextThatCannotEndAString(t *testing.T) {
	s := builtinSession(t, "for: goflow2")
	poll := fake.Poll(1, fake.Interface(1, fake.Octets("ifAlias", "\"\\\n\xffé")))
	poll.Context = `"`
	s.send(poll, flowOf(0, wiretest.U32(3)+"a\"\x00\x00", ipfix.PacketDeltaCount.Sized(4), ipfix.InterfaceName.Sized(4)))
	records, err := collect.ReadAll(bytes.NewReader(s.stream), nil)
	if err != nil || len(records) != 2 {
		t.Fatalf("%d records, with those of options: %v", len(records), err)
	}
	testenv.Equal(t, records[0].Context, `\"`)
	testenv.Contains(t, string(s.stream), `\"\\\u000a\\xffé`, "\x03"+`a\"`)
}

func TestPmacctGetsNoRowThatItHasNoRoomFor(t *testing.T) {
	s := builtinSession(t, "for: pmacct")
	counts := s.send(fake.Ports(1, 1), fake.Poll(2, fake.Row(batch.Indexed, fake.OID("dot3StatsEntry"), 1,
		fake.Number("ifIndex", batch.Integer, 1), fake.Number("dot3StatsFCSErrors", batch.Counter32, 1))))
	if counts.Records != 2 || counts.ValuesDropped != [Reasons]int{} || counts.Dropped != [Reasons]int{Unsupported: 1} {
		t.Errorf("the counts are %+v", counts)
	}
	testenv.Contains(t, s.named(), " ifName=Gi0/1 ")
}
