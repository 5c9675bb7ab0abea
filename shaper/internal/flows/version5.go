package flows

import (
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/snmp"
)

// template5 is NetFlow v5's record without its padding, and then the header's engine.
var template5 = newTemplate(ipfix.Template{Fields: []ipfix.Field{
	ipfix.SourceIPv4Address.Sized(4), ipfix.DestinationIPv4Address.Sized(4), ipfix.IPNextHopIPv4Address.Sized(4),
	ipfix.IngressInterface.Sized(2), ipfix.EgressInterface.Sized(2), ipfix.PacketDeltaCount.Sized(4), ipfix.OctetDeltaCount.Sized(4),
	ipfix.FlowStartSysUpTime.Sized(4), ipfix.FlowEndSysUpTime.Sized(4), ipfix.SourceTransportPort.Sized(2), ipfix.DestinationTransportPort.Sized(2),
	ipfix.TCPControlBits.Sized(1), ipfix.ProtocolIdentifier.Sized(1), ipfix.IPClassOfService.Sized(1),
	ipfix.BGPSourceASNumber.Sized(2), ipfix.BGPDestinationASNumber.Sized(2), ipfix.SourceIPv4PrefixLength.Sized(1), ipfix.DestinationIPv4PrefixLength.Sized(1),
	ipfix.EngineType.Sized(1), ipfix.EngineID.Sized(1),
}}, false, 0)

func (b *builder) version5(m *message) (records int) {
	const intervalBits = 1<<14 - 1
	b.set = set{message: m, template: template5}
	r := rate{1, uint32(u16(m.header[22:]) & intervalBits)}
	for rest := m.body; rest != ""; rest, records = rest[record5:], records+1 {
		b.scratch = append(append(append(b.scratch[:0], rest[:36]...), rest[37:46]...), m.header[20:22]...)
		b.values.cut(template5, snmp.View(b.scratch))
		_ = b.add(&b.set, snmp.View(b.scratch), r) // only a list can fail
	}
	return records
}
