package batchtest

import (
	"net/netip"

	"github.com/mibflow/mibflow/internal/batch"
)

// Conventions returns a poll and a notification with every convention of the export format.
func Conventions() []batch.Shaped {
	const example = "1.3.6.1.4.1.32473"
	flat := Row(batch.Flat, OID(example+".2.1"), 0, Number(example+".2.1.2", batch.Gauge, 7), Number(example+".2.1.3", batch.Integer, 1<<32-7))
	flat.Suffix = "\x02\x61\x62"
	header := batch.Header{Kind: batch.Poll, ID: 1<<64 - 1, Time: Time + 123, Device: netip.MustParseAddr("192.0.2.1"), EngineID: "\x80\x01", Context: "blue"}
	poll := batch.Shaped{Header: header, Rows: []batch.Row{
		Scalars(Octets("sysName", "core\x1b[2J one"), Number(example+".1", batch.Unsigned, 1)),
		Interface(1, Octets("ifDescr", "Ethernet 1"), Number("ifOperStatus", batch.Integer, 1), Number("ifHCInOctets", batch.Counter64, 1<<64-2)),
		Interface(2, Number("ifIndex", batch.Integer, 20)),
		flat,
	}}
	header.Kind, header.ID, header.Device, header.Context = batch.Notification, 2, netip.MustParseAddr("2001:db8::1"), ""
	trap := batch.Shaped{Header: header, Notification: OID("linkDown"), Rows: []batch.Row{
		Scalars(Number("sysUpTime", batch.TimeTicks, 100), Identifier("snmpTrapOID", "linkDown"),
			Number(example+".9.4", batch.Integer, 4), Octets("sysName.7", "x")),
		Interface(3, Number("ifOperStatus", batch.Integer, 2)),
		Interface(4),
		flat,
	}}
	return []batch.Shaped{poll, trap}
}
