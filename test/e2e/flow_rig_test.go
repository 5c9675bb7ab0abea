package e2e

import (
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/wiretest"
)

const takesFlows = "flows: {listen: ['127.0.0.1:0'], networks: [127.0.0.0/16]"

// exporter is a socket that sends flows.
type exporter struct {
	t *testing.T
	*net.UDPConn
	// What its NetFlow v9 headers say.
	uptime, sequence int
}

func newExporter(t *testing.T, from string) *exporter {
	t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(from)})
	trapMust(t, err)
	t.Cleanup(func() { conn.Close() })
	return &exporter{t: t, UDPConn: conn, uptime: 270_000_000}
}

func (e *exporter) send(to netip.AddrPort, datagram string) {
	e.t.Helper()
	_, err := e.WriteToUDPAddrPort([]byte(datagram), to)
	trapMust(e.t, err)
}

// v9 sends some sets.
func (e *exporter) v9(to netip.AddrPort, sets ...string) {
	e.t.Helper()
	e.sequence++
	e.send(to, wiretest.U16(9, len(sets))+wiretest.U32(e.uptime)+wiretest.U32(int(time.Now().Unix()))+wiretest.U32(e.sequence)+wiretest.U32(7)+strings.Join(sets, ""))
}

// portsTemplate is for portsFlow.
var portsTemplate = wiretest.Set(0, wiretest.U16(300, 4, 8, 4, 10, 2, 14, 4, 2, 4))

// portsFlow has its number as its count of packets.
func portsFlow(number, in, out int) string {
	return wiretest.Set(300, "\xc6\x33\x64\x01", wiretest.U16(in), wiretest.U32(out), wiretest.U32(number))
}

func flowNumbered(number int) func(*collect.Record) bool {
	return func(r *collect.Record) bool {
		n, found := r.Find("packetDeltaCount").Uint()
		return found && n == uint64(number)
	}
}

// namesOn returns a record's annotated text, as "sysName=a 10:ifName=b" where an element is the index, or else as "7:ifName=b".
func namesOn(r *collect.Record) string {
	var all []string
	add := func(index string, values []collect.Value) {
		for _, v := range values {
			if slices.Contains([]string{"sysName", "targetName", "ifName", "ifAlias"}, v.Name) {
				all = append(all, index+v.Name+"="+v.Display)
			}
		}
	}
	add("", r.Scalars)
	for _, row := range r.Rows {
		if collect.IsFlow(r) {
			add(row.Index[0].Element+":", row.Columns)
		} else {
			add(row.Suffix+":", row.Columns)
		}
	}
	return strings.Join(all, " ")
}

// namedPorts is a device whose ports have these names, from ifIndex 1 on.
func namedPorts(uptime time.Duration, names ...string) *simulate.Static {
	view := simulate.NewStatic(simulate.Text(snmp.SysName, "core1"))
	view.PutFunc(snmp.SysUpTime, snmp.TimeTicks, func(elapsed time.Duration) uint64 { return uint64((uptime + elapsed).Milliseconds() / 10) })
	for i, name := range names {
		index := uint32(i + 1)
		view.Put(simulate.Integer(instance(ifEntryOID).Child(1, index), int32(index)), simulate.Text(instance("1.3.6.1.2.1.31.1.1.1.1").Child(index), name))
	}
	return view
}

func linkDownOf(port uint32, uptime time.Duration) simulate.Notification {
	return simulate.Notification{OID: snmp.GenericTraps.Child(3), Uptime: uint32(uptime.Milliseconds() / 10), Varbinds: []snmp.Varbind{
		simulate.Integer(instance(ifEntryOID).Child(1, port), int32(port)), simulate.Integer(instance(ifEntryOID).Child(8, port), 2),
	}}
}
