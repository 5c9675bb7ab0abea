package rfc8038_test

import (
	"encoding/hex"
	"fmt"
	"log"
	"net/netip"
	"os"

	"github.com/mibflow/mibflow/rfc8038"
)

// A file, like a TCP connection, is one session of messages laid end to end.
func ExampleDecoder_Messages() {
	file, err := os.Open("testdata/row-poll.ipfix")
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()

	var decoder rfc8038.Decoder
	for records, problems := range decoder.Messages(file) {
		for _, problem := range problems {
			fmt.Println(problem.Kind, problem)
		}
		for _, record := range records {
			for _, row := range record.Rows {
				if row.Table != "ifTable" {
					continue
				}
				fmt.Println(record.Device, record.Context, row.Table, row.Suffix)
				for _, column := range row.Columns {
					fmt.Println(" ", column.Instance, column.Name, column.Display)
				}
			}
			if octets, ok := record.Find("ifHCInOctets").Uint(); ok {
				fmt.Println("  GiB received:", octets>>30)
			}
		}
	}
	// Output:
	// 192.0.2.1 blue ifTable 1
	//   1.3.6.1.2.1.2.2.1.2.1 ifDescr Ethernet 1
	//   1.3.6.1.2.1.2.2.1.8.1 ifOperStatus up(1)
	//   1.3.6.1.2.1.31.1.1.1.6.1 ifHCInOctets 18446744073709551614
	//   GiB received: 17179869183
}

// Over UDP, each sender is a session. A collector that runs for long also calls
// Reset on the decoders of silent senders, and deletes them.
func ExampleDecoder_Decode() {
	var budget rfc8038.Budget
	decoders := map[netip.AddrPort]*rfc8038.Decoder{}

	for from, datagram := range datagrams { // or a loop over ReadFromUDPAddrPort
		if decoders[from] == nil {
			decoders[from] = &rfc8038.Decoder{Exporter: from.String(), Datagram: true, Budget: &budget}
		}
		records, problems := decoders[from].Decode(datagram)
		for _, problem := range problems {
			fmt.Println(problem.Exporter, problem.Kind)
		}
		for _, record := range records {
			for _, scalar := range record.Scalars {
				if n, ok := scalar.Int(); ok {
					fmt.Println(record.Exporter, scalar.Name, scalar.Instance, n)
				}
			}
		}
	}
	// Output:
	// 192.0.2.1:50000 tcpCurrEstab 1.3.6.1.2.1.6.9.0 10
	// 192.0.2.2:50000 undecodable
	// 192.0.2.1:50000 gap
	// 192.0.2.1:50000 tcpCurrEstab 1.3.6.1.2.1.6.9.0 14
}

// datagrams stands in for a socket.
func datagrams(yield func(netip.AddrPort, []byte) bool) {
	for _, d := range []struct{ from, octets string }{
		{"192.0.2.1:50000", "000a004c6553f1000000000000000001" + // the header
			"0002000c0100000101b80004" + // a template with one gauge
			"0003001601010003000200910002011f000201bdffff" + // a template for MIB field options
			"01010012010000000906072b060102010609" + // the gauge is 1.3.6.1.2.1.6.9
			"010000080000000a"},
		{"192.0.2.2:50000", "000a00186553f1010000000000000001" + "010000080000000c"}, // it has sent no template
		{"192.0.2.1:50000", "000a00186553f1020000000300000001" + "010000080000000e"}, // after a lost record
	} {
		octets, _ := hex.DecodeString(d.octets)
		if !yield(netip.MustParseAddrPort(d.from), octets) {
			return
		}
	}
}

func ExampleLoadMIBs() {
	mibs, err := rfc8038.LoadMIBs("testdata/EXAMPLE-MIB.txt")
	if err != nil {
		log.Fatal(err)
	}
	message, err := os.ReadFile("testdata/row-poll.ipfix")
	if err != nil {
		log.Fatal(err)
	}
	decoder := rfc8038.Decoder{MIBs: mibs}
	records, _ := decoder.Decode(message)
	for _, scalar := range records[0].Scalars {
		fmt.Println(scalar.Name, scalar.Instance)
	}
	// Output:
	// sysName 1.3.6.1.2.1.1.5.0
	// exampleFans 1.3.6.1.4.1.32473.1.0
}
