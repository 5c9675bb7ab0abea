package export

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/testenv"
)

func mtu(ifIndex, octets uint64) batch.Row {
	return fake.Interface(ifIndex, fake.Number("ifMtu", batch.Integer, octets))
}

func expectBytes(t *testing.T, got []byte, want string) {
	t.Helper()
	if want = strings.Join(strings.Fields(want), ""); hex.EncodeToString(got) != want {
		t.Errorf("\n got %x\nwant %s", got, want)
	}
}

// The sets are in the order of RFC 8038 section 5.3, and in one message.
func TestRowFormOctets(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormRow))
	poll := fake.Poll(9, fake.Interface(3, fake.Number("ifMtu", batch.Integer, 1500), fake.Octets("ifName", "e0")))
	poll.EngineID, poll.Context = "\x80\x00\x7e\xd9\x05", "red"
	s.send(poll)
	expectBytes(t, s.stream, `
		000a 00db 6553f100 00000000 00000001
		0002 0020 0110 0006 0143 0008 0094 0008 0193 0004 01c1 ffff 01c2 ffff 01bc ffff
		0003 0042 0111 0003 0001 01b2 0004 01b2 0004 01b3 ffff
		          0100 0004 0002 0091 0002 011f 0002 01bd ffff 01c0 0001
		          0101 0004 0002 0091 0002 011f 0002 01be 0002 01c0 0001
		0100 0026 0110 0005 0a 06082b06010201020201 01
		          0111 0002 0c 060a2b060102011f01010101 01
		0101 0012 0111 0000 0001 01  0111 0001 0004 01
		0110 0031 0000018bcfe56800 0000000000000009 c0000201 05 80007ed905 03 726564
		          0e ff 0111 00000003 000005dc 02 6530`)
}

func TestIndexedFormOctets(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormIndexed))
	s.send(fake.Poll(9, mtu(3, 1500)))
	all := sets(s.stream)
	expectBytes(t, all[0].body, "0110 0007 0143 0008 0094 0008 0193 0004 01c1 ffff 01c2 ffff 000a 0004 01b2 0004")
	expectBytes(t, all[2].body, "0110 0006 0020 0b 06092b0601020102020104 01")
}

func TestEveryValueType(t *testing.T) {
	cells := []fake.Cell{
		fake.Number("1.3.6.1.4.1.32473.1", batch.Integer, 1<<32-5), fake.Octets("1.3.6.1.4.1.32473.2", "\x00\xff"),
		fake.Identifier("1.3.6.1.4.1.32473.3", "1.3.6"), {Field: batch.Field{Object: fake.OID("1.3.6.1.4.1.32473.4"), Type: batch.Bits}, Value: "\x80"},
		fake.Number("1.3.6.1.4.1.32473.5", batch.IPAddress, 0xc0000202), fake.Number("1.3.6.1.4.1.32473.6", batch.Counter32, 6),
		fake.Number("1.3.6.1.4.1.32473.7", batch.Counter64, 7), fake.Number("1.3.6.1.4.1.32473.8", batch.Gauge, 8),
		fake.Number("1.3.6.1.4.1.32473.9", batch.TimeTicks, 9), fake.Number("1.3.6.1.4.1.32473.10", batch.Unsigned, 10),
	}
	s := newSession(t, tcp, collector(t, content.FormRow))
	s.send(fake.Poll(1, fake.Scalars(cells...)))
	var got []string
	record := s.records()[0]
	for _, v := range record.Scalars {
		got = append(got, fmt.Sprint(v.Type, ":", v.Value))
	}
	want := "Integer32:-5 OctetString:00ff ObjectIdentifier:1.3.6 Bits:80 IpAddress:192.0.2.2 Counter32:6 Counter64:7 Gauge32:8 TimeTicks:9 Unsigned32:10"
	if strings.Join(got, " ") != want || record.Captured != "begin" {
		t.Errorf("got %v, captured at %q", got, record.Captured)
	}
}

func TestInterfaceTablesFitOneDatagram(t *testing.T) {
	for _, form := range forms {
		s := newSession(t, udp, collector(t, form))
		poll := fake.Ports(1, 48)
		if n := len(poll.Rows[1].Shape.Fields); n != 41 {
			t.Fatalf("a port has %d fields", n)
		}
		if counts := s.send(poll); counts.Oversize > 0 {
			t.Errorf("%s: %d messages are too large", form, counts.Oversize)
		}
		values := 0
		for _, r := range s.records()[1:] {
			n := len(slices.Collect(r.Values()))
			if values += n; n%41 != 0 {
				t.Fatalf("%s: a record has %d values, so a row was split", form, n)
			}
		}
		if values != 48*41 {
			t.Errorf("%s: %d values arrived", form, values)
		}
		// The field options and the first port share a message. Only the two definitions' spare copies end one.
		spare := slices.DeleteFunc(testenv.Messages(s.stream), func(m []byte) bool { return sets(m)[len(sets(m))-1].id >= firstFreeID })
		if form != content.FormTable && form != content.FormMapped && len(spare) != 2 {
			t.Errorf("%s: %d messages end without data: %s", form, len(spare), setIDs(slices.Concat(spare...)))
		}
	}
}

func TestTableForm(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormTable))
	empty := fake.Row(batch.Empty, fake.OID("ipAddrEntry"), 1, fake.Number("ipAdEntAddr", batch.IPAddress, 0))
	s.send(fake.Poll(1, mtu(1, 1500), mtu(2, 9000), fake.Interface(3), empty))
	s.expect("ifIndex=1 ifMtu=1500 ifIndex=2 ifMtu=9000", "ifIndex=3", "")
	if row := s.records()[2].Rows[0]; !row.Empty || row.Entry != "ipAddrEntry" {
		t.Errorf("the empty table came as %+v", row)
	}
	counts := newSession(t, tcp, collector(t, content.FormRow)).send(fake.Poll(1, empty))
	if counts.Dropped[Empty] != 1 || counts.Messages != 0 {
		t.Errorf("in the row form, an empty table gave %+v", counts)
	}
}

func TestUndecodedRowsShareATemplate(t *testing.T) {
	flat := func(suffix oid.Suffix) batch.Row {
		row := fake.Row(batch.Flat, fake.OID("1.3.6.1.4.1.32473.1.1"), 0,
			fake.Number("1.3.6.1.4.1.32473.1.1.2", batch.Gauge, 5), fake.Number("1.3.6.1.4.1.32473.1.1.3", batch.Gauge, 6))
		row.Suffix = suffix
		return row
	}
	for _, form := range forms[:3] {
		s := newSession(t, tcp, collector(t, form))
		counts := s.send(fake.Poll(1, flat("\x01\x02"), flat("\x07")))
		var got []string
		for _, r := range s.records() {
			for _, v := range r.Rows[0].Columns {
				got = append(got, strings.TrimPrefix(v.Instance, "1.3.6.1.4.1.32473.1.1."))
			}
		}
		if fmt.Sprint(got) != "[2.1.2 3.1.2 2.7 3.7]" || counts.Defined != 1 {
			t.Errorf("%s: instances %v in %d templates", form, got, counts.Defined)
		}
	}
}

func neighbour() batch.Row {
	return fake.Row(batch.Indexed, fake.OID("ospfNbrEntry"), 2, fake.Number("ospfNbrIpAddr", batch.IPAddress, 0xc0000209),
		fake.Number("ospfNbrAddressLessIndex", batch.Integer, 0), fake.Number("ospfNbrState", batch.Integer, 8))
}

func TestNotificationIsOneRecord(t *testing.T) {
	for _, form := range forms[:3] {
		s := newSession(t, udp, collector(t, form))
		s.send(fake.Trap(1, "linkDown", []fake.Cell{fake.Octets("sysName", "a")}, mtu(3, 1500), neighbour(), mtu(4, 9000)))
		s.expect("sysUpTime=4200 snmpTrapOID=1.3.6.1.6.3.1.1.5.3 sysName=61 ifIndex=3 ifMtu=1500 " +
			"ospfNbrIpAddr=192.0.2.9 ospfNbrAddressLessIndex=0 ospfNbrState=8 ifIndex=4 ifMtu=9000")
	}
}

// mibIndexIndicator has 64 bits, and a message has its size.
func TestLargeNotificationLosesNothing(t *testing.T) {
	var rows []batch.Row
	for i := range uint64(300) {
		rows = append(rows, mtu(i+1, 1000+i))
	}
	for _, form := range forms[:3] {
		for _, transport := range []Options{tcp, udp, sized(udp, 256)} {
			s := newSession(t, transport, collector(t, form))
			s.send(fake.Trap(7, "linkDown", nil, rows...))
			seen := 0
			for _, r := range s.records() {
				if r.FlowID != 7 || r.Notification != "linkDown" {
					t.Fatalf("%s: a part has flowId %d and is a %q", form, r.FlowID, r.Notification)
				}
				for _, row := range r.Rows {
					if seen++; row.Suffix != fmt.Sprint(seen) || row.Columns[0].Value != fmt.Sprint(999+seen) {
						t.Fatalf("%s: row %d is %+v", form, seen, row)
					}
				}
			}
			if seen != len(rows) {
				t.Errorf("%s at %d octets: %d rows arrived", form, transport.MessageSize, seen)
			}
		}
	}
}

func TestOversizeValues(t *testing.T) {
	alias := func(size int) *batch.Shaped {
		return fake.Trap(1, "linkDown", nil, fake.Interface(1, fake.Octets("ifAlias", strings.Repeat("x", size))))
	}
	for _, form := range forms[:3] {
		s := newSession(t, udp, collector(t, form))
		counts := s.send(fake.LinkDown(1), alias(5000), fake.LinkDown(3))
		if v := s.records()[1].Find("ifAlias"); counts.Oversize != 1 || v == nil || len(v.Value) != 2*5000 {
			t.Errorf("%s: a large value gave %+v", form, counts)
		}
		for _, m := range testenv.Messages(s.stream) {
			if len(m) > udp.MessageSize && len(sets(m)) > 1 {
				t.Errorf("%s: the large datagram holds more than it must: %s", form, setIDs(m))
			}
		}

		s = newSession(t, udp, collector(t, form))
		counts = s.send(alias(65500))
		s.expect("sysUpTime=4200 snmpTrapOID=1.3.6.1.6.3.1.1.5.3 ifIndex=1")
		if counts.ValuesDropped[TooLarge] != 1 || counts.NotSent.Records != 1 || counts.Observations != 1 {
			t.Errorf("%s: a value that fits no datagram gave %+v", form, counts)
		}
	}
}

func TestContextInEitherPlace(t *testing.T) {
	var polls []*batch.Shaped
	for i, context := range []string{"", "ospf1", "ospf2", "ospf1", "bad\xff"} {
		polls = append(polls, fake.Poll(uint64(i), neighbour()))
		polls[i].Context = context
	}
	polls[3].Device, polls[3].EngineID = netip.MustParseAddr("2001:db8::1"), "other"
	for _, form := range forms[:3] {
		for place, templates := range map[string]int{"record": 2, "options": 5} {
			s := newSession(t, udp, collector(t, form, "context: "+place))
			if form != content.FormIndexed {
				templates *= 2
			}
			if counts := s.send(slices.Concat(polls, polls)...); counts.Defined != templates || counts.Escaped != 2 {
				t.Errorf("%s, %s: %+v", form, place, counts)
			}
			for i, r := range s.records() {
				want := polls[i%len(polls)]
				if r.Context != strings.ReplaceAll(want.Context, "\xff", `\xff`) || r.EngineID != hex.EncodeToString([]byte(want.EngineID)) || r.Device != want.Device {
					t.Errorf("%s, %s: record %d is from %s, engine %s, context %q", form, place, i, r.Device, r.EngineID, r.Context)
				}
			}
			// RFC 8038 section 5.6: in one place or the other, and only once.
			if n := bytes.Count(sets(s.stream)[0].body, []byte{0x01, 0xc2, 0xff, 0xff}); n != map[string]int{"record": 1}[place] {
				t.Errorf("%s, %s: the template has mibContextName %d times", form, place, n)
			}
		}
	}
}

func TestMalformedBatchExportsNothing(t *testing.T) {
	s := newSession(t, tcp, collector(t, content.FormRow))
	message := fake.Batch(fake.LinkDown(1), fake.LinkDown(2))
	if err := s.Encode(&s.out, message[:len(message)-1], s.now); err == nil {
		t.Fatal("a cut batch was accepted")
	}
	s.send(fake.LinkDown(3))
	if records := s.records(); len(records) != 1 || records[0].FlowID != 3 || records[0].Kind != collect.Notification {
		t.Errorf("after it came %+v", records)
	}
}

func TestLaterPartsAreNotCounted(t *testing.T) {
	later := fake.Poll(1, mtu(2, 1500))
	later.Continued = true
	if counts := newSession(t, tcp, collector(t, content.FormRow)).send(fake.Poll(1, mtu(1, 1500)), later); counts.Observations != 1 || counts.Records != 2 {
		t.Errorf("got %+v", counts)
	}
}
