// Package netflow sends a simulated router's flows, as NetFlow v5, NetFlow v9 or IPFIX.
package netflow

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// The versions, by their number on the wire.
const (
	V5    = 5
	V9    = 9
	IPFIX = 10
)

// PerDatagram is the most flows in one datagram, which then fits Ethernet in every version.
const PerDatagram = 24

const (
	templateID    = 256
	templateEvery = 5 * time.Second
	// activeFor is how long each flow lasts, up to its export.
	activeFor = 1500 * time.Millisecond
)

// Exporter makes one router's datagrams. Its flows are numbered from 1, and each follows from its number.
type Exporter struct {
	Version int
	Domain  uint32
	Ports   int // flows go in and out by ifIndex 1 to Ports
	Boot    time.Time

	flows, datagrams uint32
	templated        time.Time
}

// Flow is what a flow's record says.
type Flow struct {
	Source, Destination netip.Addr
	SourcePort          uint16
	In, Out             uint32
	Packets, Octets     uint32
}

// Flow returns the flow with a number, which its Packets give back.
func (e *Exporter) Flow(number uint32) Flow {
	ports := uint32(max(e.Ports, 1))
	return Flow{
		Source: netip.AddrFrom4([4]byte{198, 51, 100, byte(1 + number%250)}), Destination: netip.AddrFrom4([4]byte{203, 0, 113, byte(1 + number%7)}),
		SourcePort: uint16(49152 + number%16384), In: 1 + (number-1)%ports, Out: 1 + number%ports, Packets: number, Octets: 800 * number,
	}
}

func (e *Exporter) template() ipfix.Template {
	t := ipfix.Template{Fields: []ipfix.Field{
		ipfix.SourceIPv4Address.Sized(4), ipfix.DestinationIPv4Address.Sized(4), ipfix.ProtocolIdentifier.Sized(1),
		ipfix.SourceTransportPort.Sized(2), ipfix.DestinationTransportPort.Sized(2), ipfix.IngressInterface.Sized(4), ipfix.EgressInterface.Sized(4),
		ipfix.PacketDeltaCount.Sized(4), ipfix.OctetDeltaCount.Sized(4), ipfix.IPClassOfService.Sized(1), ipfix.TCPControlBits.Sized(2),
	}}
	if e.Version == IPFIX {
		t.Fields = append(t.Fields, ipfix.FlowStartMilliseconds.Sized(8), ipfix.FlowEndMilliseconds.Sized(8))
	} else {
		t.Fields = append(t.Fields, ipfix.FlowStartSysUpTime.Sized(4), ipfix.FlowEndSysUpTime.Sized(4))
	}
	return t
}

// Append appends a datagram with the next flows, and with the template if that is due.
func (e *Exporter) Append(dst []byte, flows int, now time.Time) []byte {
	now = now.Truncate(time.Second) // v9's header has no finer time
	start, uptime, be := len(dst), uint32(now.Sub(e.Boot).Milliseconds()), binary.BigEndian
	due := e.Version != V5 && now.Sub(e.templated) >= templateEvery
	records := flows
	if due {
		e.templated, records = now, flows+1
	}
	dst = be.AppendUint16(be.AppendUint16(dst, uint16(e.Version)), uint16(records))
	switch e.Version {
	case V5:
		dst = be.AppendUint32(be.AppendUint32(be.AppendUint32(dst, uptime), uint32(now.Unix())), 0)
		dst = be.AppendUint16(be.AppendUint16(be.AppendUint32(dst, e.flows), uint16(e.Domain)), 0)
	case V9:
		dst = be.AppendUint32(be.AppendUint32(be.AppendUint32(be.AppendUint32(dst, uptime), uint32(now.Unix())), e.datagrams), e.Domain)
	default:
		dst = be.AppendUint32(be.AppendUint32(be.AppendUint32(dst, uint32(now.Unix())), e.flows), e.Domain)
	}
	if due {
		set, record := uint16(ipfix.TemplateSet), e.template().Append(nil, templateID)
		if e.Version == V9 {
			set = 0
		}
		dst = append(be.AppendUint16(be.AppendUint16(dst, set), uint16(ipfix.SetHeader+len(record))), record...)
	}
	dst = e.appendFlows(dst, flows, now, uptime)
	if e.datagrams++; e.Version == IPFIX {
		be.PutUint16(dst[start+2:], uint16(len(dst)-start))
	}
	return dst
}

func (e *Exporter) appendFlows(dst []byte, flows int, now time.Time, uptime uint32) []byte {
	const tcp, https, flags = 6, 443, 0x1b
	be, set, first := binary.BigEndian, len(dst), uptime-uint32(activeFor.Milliseconds())
	if e.Version != V5 && flows > 0 {
		dst = be.AppendUint32(dst, templateID<<16)
	}
	for range flows {
		e.flows++
		f := e.Flow(e.flows)
		source, destination := f.Source.As4(), f.Destination.As4()
		dst = append(append(dst, source[:]...), destination[:]...)
		if e.Version == V5 {
			dst = be.AppendUint16(be.AppendUint16(be.AppendUint32(dst, 0), uint16(f.In)), uint16(f.Out))
			dst = be.AppendUint32(be.AppendUint32(be.AppendUint32(be.AppendUint32(dst, f.Packets), f.Octets), first), uptime)
			dst = be.AppendUint64(append(be.AppendUint16(be.AppendUint16(dst, f.SourcePort), https), 0, flags, tcp, 0), 0)
			continue
		}
		dst = be.AppendUint32(be.AppendUint32(be.AppendUint16(be.AppendUint16(append(dst, tcp), f.SourcePort), https), f.In), f.Out)
		dst = append(be.AppendUint32(be.AppendUint32(dst, f.Packets), f.Octets), 0, 0, flags)
		if e.Version == V9 {
			dst = be.AppendUint32(be.AppendUint32(dst, first), uptime)
		} else {
			dst = be.AppendUint64(be.AppendUint64(dst, uint64(now.Add(-activeFor).UnixMilli())), uint64(now.UnixMilli()))
		}
	}
	if e.Version != V5 && flows > 0 {
		be.PutUint16(dst[set+2:], uint16(len(dst)-set))
	}
	return dst
}
