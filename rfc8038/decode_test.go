package rfc8038

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func TestValueTypesAndReducedSizes(t *testing.T) {
	r := decodeSets(t,
		templateOf(256, 434, 1, 435, 65535, 436, 65535, 437, 1, 438, 4, 439, 2, 439, 8, 440, 3, 441, 4, 442, 4),
		objects(256, strings.Fields(strings.Repeat(example+".1 ", 10))...),
		set(256, "\xfe", variable(strings.Repeat("a", 300)), ber(sysName), "\x41", "\xc0\x00\x02\x01", u16(65535),
			u32(-1), u32(-1), "\x01\x00\x00", u32(8640123), u32(-1), "\x00\x01\x02"), // padding need not be zero
	)
	var got []string
	for _, v := range r[0].Scalars {
		got = append(got, fmt.Sprintf("%s %.20s %.20s", v.Type, v.Value, v.Display))
	}
	testenv.Equal(t, len(r), 1)
	testenv.Equal(t, strings.Join(got, "\n"), `Integer32 -2 -2
OctetString 61616161616161616161 aaaaaaaaaaaaaaaaaaaa
ObjectIdentifier 1.3.6.1.2.1.1.5 sysName
Bits 41 {1, 7}
IpAddress 192.0.2.1 192.0.2.1
Counter32 65535 65535
Counter64 18446744073709551615 18446744073709551615
Gauge32 65536 65536
TimeTicks 8640123 1d 0:00:01.23
Unsigned32 4294967295 4294967295`)
}

func TestInstances(t *testing.T) {
	const ip = "\xc0\x00\x02\x01"
	for name, c := range map[string]struct {
		entry   string
		index   []string // the OIDs of the scope fields
		fields  []int
		values  string
		suffix  string
		display string // of the last index value
	}{
		"implied": {"1.3.6.1.6.3.18.1.1.1", []string{"1.3.6.1.6.3.18.1.1.1.1"}, []int{435, 65535}, variable("ab"), "97.98", "ab"},
		"counted address": {"1.3.6.1.2.1.4.34.1", []string{"1.3.6.1.2.1.4.34.1.1", "1.3.6.1.2.1.4.34.1.2"},
			[]int{434, 4, 435, 65535}, u32(3) + variable(ip+u32(7)), "3.8.192.0.2.1.0.0.0.7", "192.0.2.1%7"},
		"host name": {"1.3.6.1.2.1.4.34.1", []string{"1.3.6.1.2.1.4.34.1.1", "1.3.6.1.2.1.4.34.1.2"},
			[]int{434, 4, 435, 65535}, u32(16) + variable("core"), "16.4.99.111.114.101", "core"},
		"fixed size": {"1.3.6.1.2.1.17.4.3.1", []string{"1.3.6.1.2.1.17.4.3.1.1"}, []int{435, 65535}, variable("\x00\x00\x5e\x00\x53\x01"), "0.0.94.0.83.1", "00:00:5e:00:53:01"},
		"network address": {"1.3.6.1.2.1.3.1.1", []string{"1.3.6.1.2.1.3.1.1.1", "1.3.6.1.2.1.3.1.1.3"},
			[]int{434, 4, 438, 4}, u32(2) + ip, "2.1.192.0.2.1", "192.0.2.1"},
		"another edition":   {"1.3.6.1.2.1.40.2.1.1", []string{example + ".1", example + ".2"}, []int{441, 4, 434, 4}, u32(9) + u32(5), "9.5", "5"},
		"no MIB, OID first": {example + ".1", []string{example + ".1.1", example + ".1.2"}, []int{436, 65535, 438, 4}, ber("1.3.6") + ip, "3.1.3.6.192.0.2.1", "192.0.2.1"},
		"no MIB, OID last":  {example + ".1", []string{example + ".1.1"}, []int{436, 65535}, ber("2.999"), "", "2.999"},
		"no MIB, string":    {example + ".1", []string{example + ".1.1", example + ".1.2"}, []int{435, 65535, 434, 4}, variable("ab") + u32(1), "", "1"},
		"negative":          {example + ".1", []string{example + ".1.1"}, []int{434, 4}, u32(-1), "", "-1"},
	} {
		t.Run(name, func(t *testing.T) {
			row := decodeSets(t,
				templateOf(256, 444, 65535), optionsOf(257, len(c.index), append(c.fields, 440, 4)...),
				objects(256, c.entry), objects(257, append(c.index, c.entry+".99")...), set(256, list(257, c.values, u32(1))),
			)[0].Rows[0]
			want := ""
			if c.suffix != "" {
				want = c.entry + ".99." + c.suffix
			}
			testenv.Equal(t, row.Columns[0].Instance, want)
			testenv.Equal(t, row.Index[len(row.Index)-1].Display, c.display)
		})
	}
}

func TestColumnWithoutIndexHasNoInstance(t *testing.T) {
	got := summarise(decodeSets(t, templateOf(256, 434, 4, 434, 4), objects(256, ifOperStatus, example+".1"), set(256, u32(2), u32(3))))
	testenv.Equal(t, got, "ifOperStatus()=down(2) "+example+".1()=3")
}

func TestContextInBothPlaces(t *testing.T) {
	options := func(first, second string) string {
		return optionsOf(901, 2, 145, 2, 287, 2, 445, 65535, 449, 1, 450, 65535, 448, 1) +
			set(901, u16(256, 0), ber(sysUpTime), "\xaa", variable(first), "\x02", u16(256, 1), ber(sysUpTime), "\xaa", variable(second), "\x00")
	}
	contexts := func(r Record) string {
		return fmt.Sprintf("%s/%s %s %s", r.EngineID, r.Context, r.Scalars[0].Context, r.Scalars[1].Context)
	}
	plain, data := templateOf(256, 441, 1, 441, 1), set(256, "\x01\x02")
	testenv.Equal(t, contexts(decodeSets(t, plain, options("a", "a"), data)[0]), "aa/a  ")
	testenv.Equal(t, contexts(decodeSets(t, plain, options("a", "b"), data)[0]), "aa/ a b")
	testenv.Equal(t, decodeSets(t, plain, options("a", "b"), data)[0].Scalars[0].Captured, "end")
	own := templateOf(256, 441, 1, 441, 1, 449, 1, 450, 65535)
	testenv.Equal(t, contexts(decodeSets(t, own, options("a", "b"), set(256, "\x01\x02\xbb", variable("c")))[0]), "bb/c  ")
	testenv.Equal(t, contexts(decodeSets(t, own, options("a", "a"), set(256, "\x01\x02\xbb", variable("")))[0]), "bb/  ")
}

func TestTypeOptionsStandInForAMIB(t *testing.T) {
	describe := func(suffix, name, syntax string) string {
		return ber(example+suffix) + variable(name) + variable(syntax)
	}
	r := decodeSets(t,
		optionsOf(902, 1, 445, 65535, 451, 65535, 453, 65535),
		set(902, describe(".1", "fanEntry", "FanEntry"), describe(".1.1", "fanAddress", "MacAddress"),
			describe(".1.2", "fanState", "INTEGER { idle(1), turning-fast ( 2 ) }"), describe(".1.3", "fanFaults", "BITS { hot(0), slow(1) }"),
			describe(".1.4", "fanFitted", "TruthValue"), describe(".1.5", "\x1b[2J", "")),
		templateOf(256, 443, 65535), optionsOf(257, 1, 435, 6, 434, 1, 437, 1, 434, 1, 434, 1), objects(256, example+".1"),
		optionsOf(903, 2, 145, 2, 287, 2, 446, 2), set(903, u16(257, 0, 1, 257, 1, 2, 257, 2, 3, 257, 3, 4, 257, 4, 5)),
		set(256, list(257, "\x00\x00\x5e\x00\x53\x01\x02\x40\x01\x07")),
	)
	testenv.Equal(t, r[0].Rows[0].Entry, "fanEntry")
	got := strings.NewReplacer(example, "x", ".0.0.94.0.83.1", ".i").Replace(summarise(r))
	testenv.Equal(t, got, "fanAddress(x.1.1.i)=00:00:5e:00:53:01 fanState(x.1.2.i)=turning-fast(2) fanFaults(x.1.3.i)={slow(1)} fanFitted(x.1.4.i)=true(1) x.1.5(x.1.5.i)=7")
}

func TestOrdinaryElements(t *testing.T) {
	enterprise := func(id, length, number int) string { return u16(0x8000|id, length) + u32(number) }
	r := decodeSets(t,
		optionsOf(904, 2, 346, 4, 303, 2, 339, 1, 341, 65535, 340, 65535),
		set(904, u32(32473), u16(1), "\x07", variable("portState"), variable(ifOperStatus), u32(0), u16(4), "\x0d", variable("usurper"), variable("")),
		set(2, u16(256, 11), u16(4, 1, 27, 16, 56, 6, 276, 1, 311, 4, 156, 8, 82, 4, 8, 2), enterprise(1, 2, 29305), enterprise(1, 4, 32473), enterprise(2, 1, 32473)),
		set(256, "\x06", u16(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1), "\x00\x00\x5e\x00\x53\x01", "\x02", u32(0x3f000000), u32(1700000000+2208988800), u32(1<<31),
			"a\x1b\x00\x00", u16(1), u16(300), u32(1), "\xff"),
	)
	testenv.Equal(t, summarise(r), `protocolIdentifier()=6 sourceIPv6Address()=2001:db8::1 sourceMacAddress()=00:00:5e:00:53:01 `+
		`dataRecordsReliability()=false samplingProbability()=0.5 flowStartNanoseconds()=2023-11-14T22:13:20.500Z interfaceName()="a\x1b" `+
		`sourceIPv4Address()=0x0001 reverseOctetDeltaCount()=300 portState()=up(1) 32473/2()=0xff`)
}

func TestGeneralLists(t *testing.T) {
	r := decodeSets(t, templateOf(256, 291, 65535, 292, 65535, 293, 65535), templateOf(257, 7, 2, 441, 1), objects(257, "", sysUpTime),
		set(256, variable("\x03"+u16(14, 2, 5, 6)), list(257, u16(80), "\x01"), variable("\x03"+set(257, u16(1), "\x02")+set(257, u16(2), "\x03"))))
	testenv.Equal(t, summarise(r), "basicList()=[5, 6] subTemplateList()=[{sourceTransportPort=80 sysUpTime=0:00:00.01}] "+
		"subTemplateMultiList()=[{sourceTransportPort=1 sysUpTime=0:00:00.02}, {sourceTransportPort=2 sysUpTime=0:00:00.03}]")
}

func TestReliabilityStatistics(t *testing.T) {
	r := decodeSets(t, optionsOf(256, 1, 144, 4, 166, 4, 322, 4, 322, 4), set(256, u32(1), u32(7), u32(0), u32(60)))
	testenv.Equal(t, r[0].Kind, Options)
	testenv.Equal(t, summarise(r), "exportingProcessId()=1 notSentFlowTotalCount()=7 observationTimeSeconds()=1970-01-01T00:00:00.000Z observationTimeSeconds()=1970-01-01T00:01:00.000Z")
}
