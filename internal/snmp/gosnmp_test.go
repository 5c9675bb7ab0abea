package snmp

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/gosnmp/gosnmp"

	"github.com/mibflow/mibflow/internal/oid"
)

// dice makes the same message in our form and in gosnmp's.
type dice struct{ *rand.Rand }

// number is as likely to be of any one width as of another.
func (d dice) number(bits int) uint64 { return d.Uint64() >> (64 - 1 - d.IntN(bits)) }

func (d dice) octets(most int) []byte {
	b := make([]byte, d.IntN(most+1))
	for i := range b {
		b[i] = byte(d.Uint32())
	}
	return b
}

func (d dice) oid() (oid.OID, string) {
	o, text := oid.OID("\x2b"), ".1.3"
	for range 1 + d.IntN(20) {
		arc := uint32(d.number(32))
		o, text = o.Child(arc), fmt.Sprintf("%s.%d", text, arc)
	}
	return o, text
}

func (d dice) address() (octets, text string) {
	a := netip.AddrFrom4([4]byte{byte(d.Uint32()), byte(d.Uint32()), byte(d.Uint32()), byte(d.Uint32())})
	return string(a.AsSlice()), a.String()
}

func (d dice) varbind() (v Varbind, theirs gosnmp.SnmpPDU) {
	types := []Type{Integer, OctetString, Null, ObjectIdentifier, IPAddress, Counter32, Gauge32, TimeTicks, Counter64, NoSuchObject, NoSuchInstance, EndOfMibView}
	v.Type = types[d.IntN(len(types))]
	v.Name, theirs.Name = d.oid()
	switch theirs.Type = gosnmp.Asn1BER(v.Type); v.Type {
	case Integer:
		v.Number = uint64(uint32(d.number(32)) ^ -uint32(d.IntN(2)))
		theirs.Value = int(v.Int())
	case Counter32, Gauge32, TimeTicks:
		v.Number = d.number(32)
		theirs.Value = uint32(v.Number)
	case Counter64:
		v.Number = d.number(64)
		theirs.Value = v.Number
	case OctetString:
		v.Octets = string(d.octets(400))
		theirs.Value = []byte(v.Octets)
	case ObjectIdentifier:
		o, text := d.oid()
		v.Octets, theirs.Value = string(o), text
	case IPAddress:
		v.Octets, theirs.Value = d.address()
	}
	return v, theirs
}

func (d dice) message() (m Message, varbinds []Varbind, theirs *gosnmp.SnmpPacket) {
	m = Message{Version: V2c, Community: string(d.octets(60))}
	m.PDU.Type = []PDUType{TrapV1, TrapV2, InformRequest, Response}[d.IntN(4)]
	theirs = &gosnmp.SnmpPacket{Version: gosnmp.Version2c, Community: m.Community, PDUType: gosnmp.PDUType(m.PDU.Type)}
	if h := &m.PDU.Trap; m.PDU.Type == TrapV1 {
		m.Version, theirs.Version = V1, gosnmp.Version1
		h.Enterprise, theirs.Enterprise = d.oid()
		h.Agent.Octets, theirs.AgentAddress = d.address()
		h.Agent.Type, h.Uptime = IPAddress, Varbind{Type: TimeTicks, Number: d.number(32)}
		h.Generic, h.Specific = d.Int32N(7), int32(d.number(31))
		theirs.GenericTrap, theirs.SpecificTrap, theirs.Timestamp = int(h.Generic), int(h.Specific), uint(h.Uptime.Number)
	} else {
		m.PDU.RequestID, m.PDU.Status, m.PDU.Index = int32(d.number(31)), Status(d.IntN(19)), d.Int32N(100)
		theirs.RequestID, theirs.Error, theirs.ErrorIndex = uint32(m.PDU.RequestID), gosnmp.SNMPError(m.PDU.Status), uint8(m.PDU.Index)
	}
	for range 1 + d.IntN(12) {
		v, pdu := d.varbind()
		varbinds, theirs.Variables = append(varbinds, v), append(theirs.Variables, pdu)
	}
	m.PDU.Varbinds = EncodeVarbinds(varbinds...)
	return m, varbinds, theirs
}

func TestWeReadWhatGosnmpWrites(t *testing.T) {
	d := dice{rand.New(rand.NewPCG(1, 2))}
	for i := range 3000 {
		want, varbinds, theirs := d.message()
		datagram, err := theirs.MarshalMsg()
		if err != nil {
			t.Fatal(err)
		}
		var got Message
		err = got.Parse(string(datagram))
		if want.PDU.Varbinds = got.PDU.Varbinds; err != nil || got != want || !slices.Equal(all(got.PDU.Varbinds), varbinds) {
			t.Fatalf("message %d, %x: %v\ngot  %+v\nwant %+v", i, datagram, err, all(got.PDU.Varbinds), varbinds)
		}
	}
}

func TestGosnmpReadsWhatWeWrite(t *testing.T) {
	describe := func(p *gosnmp.SnmpPacket) string {
		return fmt.Sprintf("%v %q %v %v %v %v %v %v", p.Version, p.Community, p.PDUType, p.RequestID, p.Error, p.ErrorIndex,
			fmt.Sprintln(p.Enterprise, p.AgentAddress, p.GenericTrap, p.SpecificTrap, p.Timestamp), p.Variables)
	}
	d := dice{rand.New(rand.NewPCG(3, 4))}
	for i := range 3000 {
		ours, _, want := d.message()
		got, err := (&gosnmp.GoSNMP{}).SnmpDecodePacket(ours.Append(nil))
		if err != nil {
			t.Fatalf("message %d: %v", i, err)
		}
		if describe(got) != describe(want) {
			t.Fatalf("message %d\ngot  %s\nwant %s", i, describe(got), describe(want))
		}
	}
}
