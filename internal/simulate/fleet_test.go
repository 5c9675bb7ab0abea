package simulate

import (
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
)

func TestFleetAnswersFromEachAddress(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has the whole of 127.0.0.0/8")
	}
	f, err := ListenFleet(FleetConfig{
		First: netip.MustParseAddrPort("127.9.0.253:0"), Devices: 4, Ports: 2, Silent: 0.25, Community: "read", Users: []*snmp.Credential{testUser()},
	})
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	members := f.Members()
	for i, want := range []string{"127.9.0.253", "127.9.0.254", "127.9.1.1"} {
		for _, version := range []gosnmp.SnmpVersion{gosnmp.Version2c, gosnmp.Version3} {
			// The socket is connected, so it hears only the address that it asked.
			got, err := dial(t, members[i].Addr, version, "read").Get([]string{snmp.SysName.String(), snmp.EngineID.String()})
			if err != nil {
				t.Fatal(err)
			}
			identity := fmt.Sprintf("%s %s", got.Variables[0].Value, got.Variables[1].Value)
			if identity != fmt.Sprintf("switch%d.example.net %s", i+1, EngineID(netip.MustParseAddr(want))) {
				t.Errorf("%v is %q", members[i].Addr, identity)
			}
		}
	}
	conn, err := net.Dial("udp", members[3].Addr.String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if _, err := conn.Write([]byte("anything")); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the silent device's request", func() bool { return f.Members()[3].Requests == 1 })
}

func testFleet(t testing.TB, devices int, silent float64) *Fleet {
	f, err := newFleet(FleetConfig{First: netip.MustParseAddrPort("127.0.0.1:0"), Devices: devices, Ports: 48, Silent: silent, Community: "read"})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestFleetCountsPolls(t *testing.T) {
	f, start := testFleet(t, 40, 0.05), time.Now()
	poll := request(snmp.V2c, "read", snmp.PDU{Type: snmp.GetBulkRequest, Index: 3}, ifEntry.Child(10), ifXEntry.Child(6))
	for _, ms := range []int{0, 20, 60_000, 185_000, 240_000} {
		for i := range 40 {
			if answer := f.answer(i, poll, netip.Addr{}, start.Add(time.Duration(ms)*time.Millisecond)); (answer == nil) != (i%20 == 19) {
				t.Fatalf("device %d answered %x", i, answer)
			}
		}
	}
	f.answer(0, request(snmp.V2c, "read", snmp.PDU{Type: snmp.GetRequest}, snmp.SysUpTime), netip.Addr{}, start.Add(time.Hour))
	f.answer(1, poll, netip.Addr{}, start.Add(300*time.Second))
	if got, want := f.Summary(), (Summary{Silent: 2, Requests: 202, FewestPolls: 4, MostPolls: 5, LongestGap: 125 * time.Second}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestFleetStaysOnLoopback(t *testing.T) {
	for _, first := range []string{"0.0.0.0:0", "192.0.2.1:0", "127.255.255.254:0", "[::1]:0"} {
		if _, err := newFleet(FleetConfig{First: netip.MustParseAddrPort(first), Devices: 2, Ports: 1}); err == nil {
			t.Errorf("%s was accepted", first)
		}
	}
}

// bulkOfTables asks for every column of both interface tables, 24 rows deep.
func bulkOfTables() (datagram []byte, varbinds int) {
	var names []oid.OID
	for entry, columns := range map[oid.OID]uint32{ifEntry: 22, ifXEntry: 19} {
		for column := range columns {
			names = append(names, entry.Child(column+1))
		}
	}
	return request(snmp.V2c, "read", snmp.PDU{Type: snmp.GetBulkRequest, Index: 24}, names...), 24 * len(names)
}

func TestFleetAnswerAllocatesNothing(t *testing.T) {
	f, now := testFleet(t, 1, 0), time.Now()
	datagram, _ := bulkOfTables()
	if n := testing.AllocsPerRun(10, func() { f.answer(0, datagram, netip.Addr{}, now) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkFleetAnswer(b *testing.B) {
	f := testFleet(b, 10000, 0)
	datagram, varbinds := bulkOfTables()
	for i := 0; b.Loop(); i++ {
		f.answer(i%10000, datagram, netip.Addr{}, time.Now())
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*varbinds), "ns/varbind")
}
