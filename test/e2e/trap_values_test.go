package e2e

import (
	"encoding/hex"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

const (
	trapIfEntry  = "1.3.6.1.2.1.2.2.1."
	trapIfXEntry = "1.3.6.1.2.1.31.1.1.1."
	trapVendor   = "1.3.6.1.4.1.32473."
)

func TestTrapValuesComeOutExactlyOrNotAtAll(t *testing.T) {
	t.Parallel()
	m, collector := trapStart(t, "127.0.0.1:0", "")
	want := map[string]string{
		snmp.SysUpTime.String(): "TimeTicks 1", snmp.TrapOID.String(): "ObjectIdentifier 1.3.6.1.6.3.1.1.5.1", trapIfEntry + "1.7": "Integer32 7",
	}
	var list snmp.Varbinds
	for _, c := range [][3]string{
		{trapIfEntry + "7.7", "02 00", ""},
		{trapIfEntry + "22.7", "06 00", "ObjectIdentifier 0.0"},
		{trapIfXEntry + "6.7", "46 09 00 ff ff ff ff ff ed 0b 8c", "Counter64 18446744073708309388"},
		{trapIfXEntry + "10.7", "46 07 20 00 00 00 00 00 01", "Counter64 9007199254740993"},
		{trapIfEntry + "10.7", "41 04 ff ff ff ff", "Counter32 4294967295"},
		{trapIfEntry + "8.7", "04 02 75 70", "OctetString 7570"},
		{trapVendor + "1.0", "44 07 9f 78 04 3f c0 00 00", "OctetString 9f78043fc00000"},
		{trapVendor + "2.0", "44 00", "OctetString "},
		{trapIfXEntry + "18.7", "04 03 fd be d6", "OctetString fdbed6"},
	} {
		if list += trapVarbinds(c[0], c[1]); c[2] != "" {
			want[c[0]] = c[2]
		}
	}
	trapDial(t, m.Traps()).send(trapMessage(snmp.TrapV2, 1, list))
	if got := trapValues(collector.Await(1, harness.Notifications)...); !maps.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
	m.AwaitMetric(1, "values_dropped_total", "reason=malformed")
}

const trapImpliedMIB = `IMPLIED-TEST-MIB DEFINITIONS ::= BEGIN
IMPORTS OBJECT-TYPE, Integer32, enterprises FROM SNMPv2-SMI;
poolTable OBJECT-TYPE SYNTAX SEQUENCE OF PoolEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { enterprises 32473 9 }
poolEntry OBJECT-TYPE SYNTAX PoolEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" INDEX { IMPLIED poolName } ::= { poolTable 1 }
poolName OBJECT-TYPE SYNTAX OCTET STRING (SIZE (1..32)) MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { poolEntry 1 }
poolSize OBJECT-TYPE SYNTAX Integer32 MAX-ACCESS read-only STATUS current DESCRIPTION "" ::= { poolEntry 2 }
useTable OBJECT-TYPE SYNTAX SEQUENCE OF UseEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" ::= { enterprises 32473 10 }
useEntry OBJECT-TYPE SYNTAX UseEntry MAX-ACCESS not-accessible STATUS current DESCRIPTION "" AUGMENTS { poolEntry } ::= { useTable 1 }
useCount OBJECT-TYPE SYNTAX Integer32 MAX-ACCESS read-only STATUS current DESCRIPTION "" ::= { useEntry 1 }
END`

// trapRows lists each row as its index and its columns' values.
func trapRows(r collect.Record) (rows []string) {
	for _, row := range r.Rows {
		var index, columns []string
		for _, v := range row.Index {
			index = append(index, string(v.Type)+" "+v.Value)
		}
		for _, v := range row.Columns {
			columns = append(columns, v.Value)
		}
		rows = append(rows, strings.Join(index, ", ")+": "+strings.Join(columns, " "))
	}
	slices.Sort(rows)
	return rows
}

func TestTrapIndexes(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "implied.mib")
	trapMust(t, os.WriteFile(file, []byte(trapImpliedMIB), 0o600))
	m, collector := trapStart(t, "127.0.0.1:0", fmt.Sprintf("mibs: [%q]", file))
	conn := trapDial(t, m.Traps())
	for n, c := range []struct {
		list snmp.Varbinds
		want []string
	}{
		{trapVarbinds(trapVendor+"9.1.2.72.83.73", "02 01 05"), []string{"OctetString 485349: 5"}},
		{trapVarbinds(trapVendor+"10.1.1.72.83.73", "02 01 06"), []string{"OctetString 485349: 6"}},
		{trapVarbinds("1.3.6.1.2.1.4.35.1.6.3.1.4.192.0.2.1", "02 01 04"), []string{"Integer32 3, Integer32 1, OctetString c0000201: 4"}},
		{trapVarbinds(trapIfEntry+"8.7", "02 01 02", "1.3.6.1.2.1.15.3.1.2.192.0.2.9", "02 01 06"), []string{"Integer32 7: 2", "IpAddress 192.0.2.9: 6"}},
		{trapVarbinds(trapIfEntry+"7.7", "02 01 01", trapIfEntry+"8.9", "02 01 03", trapIfEntry+"8.7", "02 01 02"), []string{"Integer32 7: 1 2", "Integer32 9: 3"}},
	} {
		conn.send(trapMessage(snmp.TrapV2, int32(n), c.list))
		if got := trapRows(collector.Await(1, trapNumbered(n))[0]); !slices.Equal(got, c.want) {
			t.Errorf("got rows %q, want %q", got, c.want)
		}
	}
	const port = "1.3.6.1.2.1.17.4.3.1.2.6.0.1.2.3.4." // dot1dTpFdbPort, with a length that a MacAddress should not have
	conn.send(trapMessage(snmp.TrapV2, 99, trapVarbinds(port+"5", "02 01 01", port+"6", "02 01 02")))
	if got := trapValues(collector.Await(1, trapNumbered(99))[0]); got[port+"5"] != "Integer32 1" || got[port+"6"] != "Integer32 2" {
		t.Errorf("got %v", got)
	}
}

func TestTrapsAndInformsAsLargeAsADatagram(t *testing.T) {
	t.Parallel()
	for listen, largest := range map[string]int{"127.0.0.1:0": 65507, "[::1]:0": 65527} {
		t.Run(listen, func(t *testing.T) {
			t.Parallel()
			if probe, err := net.ListenPacket("udp", listen); err != nil {
				t.Skipf("this host has no such loopback address: %v", err)
			} else {
				probe.Close()
			}
			m, collector := trapStart(t, listen, "")
			conn := trapDial(t, m.Traps())
			var rows, unknown []snmp.Varbind
			for i := range uint32(3000) {
				rows = append(rows, simulate.Integer(oid.MustParse(trapIfEntry+"4").Child(i+1), int32(i)))
				unknown = append(unknown, simulate.Integer(oid.MustParse(trapVendor+"5").Child(i), int32(i)))
			}
			halves := []snmp.Varbind{simulate.Text(snmp.SysName, strings.Repeat("n", 32000))}
			for n, varbinds := range [][]snmp.Varbind{rows, unknown, halves, nil} {
				kind := []snmp.PDUType{snmp.TrapV2, snmp.InformRequest}[n%2]
				filled := func(size int) []snmp.Varbind {
					return append(slices.Clone(varbinds), simulate.Text(snmp.SysDescr, strings.Repeat("d", size)))
				}
				sent := filled(1000 + largest - len(trapMessage(kind, int32(n), snmp.EncodeVarbinds(filled(1000)...))))
				datagram := trapMessage(kind, int32(n), snmp.EncodeVarbinds(sent...))
				if conn.send(datagram); len(datagram) != largest {
					t.Fatalf("sent %d octets", len(datagram))
				}
				// A last small inform shows that all before it has been exported.
				if kind == snmp.InformRequest {
					trapAwaitResponse(conn, int32(n))
				}
				conn.ask(trapMessage(snmp.InformRequest, int32(100+n), ""))
				collector.Await(1, trapNumbered(100+n))
				id := collector.Await(1, trapNumbered(n))[0].FlowID
				trapCompare(t, sent, collector.Records(func(r *collect.Record) bool { return r.FlowID == id }))
			}
		})
	}
}

func trapCompare(t *testing.T, sent []snmp.Varbind, records []collect.Record) {
	t.Helper()
	got := trapValues(records...)
	for _, v := range sent {
		want := "OctetString " + hex.EncodeToString([]byte(v.Octets))
		if v.Type == snmp.Integer {
			want = fmt.Sprint("Integer32 ", v.Int())
		}
		if got[v.Name.String()] != want {
			t.Errorf("of %d varbinds in %d records, %s is %.40q, want %.40q", len(sent), len(records), v.Name, got[v.Name.String()], want)
			return
		}
	}
}
