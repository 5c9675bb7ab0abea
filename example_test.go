package mibflow_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/netip"
	"os"
	"time"

	"github.com/gosnmp/gosnmp"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow"
	"github.com/mibflow/mibflow/rfc8038"
)

// This runs the mediator until it has taken one inform, drains it, and reads what it exported.
func Example() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	config, err := mibflow.ParseConfig(fmt.Appendf(nil, `
data_dir: %[1]s/bus
http: {listen: ""}
credentials: {lab: {community: example}}
traps: {listen: ["udp://127.0.0.1:0"], credentials: [lab]}
collectors: [{url: "file://%[1]s/rows.ipfix"}]
`, dir))
	if err != nil {
		log.Fatal(err)
	}
	mediator, err := mibflow.New(config, mibflow.Options{Logger: slog.New(slog.DiscardHandler), Registerer: prometheus.NewRegistry()})
	if err != nil {
		log.Fatal(err)
	}

	ctx, drain := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- mediator.Run(ctx) }()
	if err := mediator.Ready(ctx); err != nil {
		log.Fatal(err)
	}
	if err := sendLinkDown(mediator.TrapAddresses()[0], "example"); err != nil {
		log.Fatal(err)
	}
	drain()
	if err := <-stopped; err != nil {
		log.Fatal(err)
	}

	file, err := os.Open(dir + "/rows.ipfix")
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()
	var decoder rfc8038.Decoder
	for records := range decoder.Messages(file) {
		for _, r := range records {
			fmt.Println(r.Device, r.Notification, r.Find("ifIndex").Display, r.Find("ifOperStatus").Display)
		}
	}
	// Output: 127.0.0.1 linkDown 7 down(2)
}

// sendLinkDown plays the device.
func sendLinkDown(to netip.AddrPort, community string) error {
	device := gosnmp.GoSNMP{Target: to.Addr().String(), Port: to.Port(), Version: gosnmp.Version2c, Community: community, Timeout: time.Minute}
	if err := device.Connect(); err != nil {
		return err
	}
	defer device.Close()
	_, err := device.SendTrap(gosnmp.SnmpTrap{IsInform: true, Variables: []gosnmp.SnmpPDU{
		{Name: "1.3.6.1.6.3.1.1.4.1.0", Type: gosnmp.ObjectIdentifier, Value: "1.3.6.1.6.3.1.1.5.3"},
		{Name: "1.3.6.1.2.1.2.2.1.8.7", Type: gosnmp.Integer, Value: 2},
	}})
	return err
}

func ExampleParseConfig() {
	_, err := mibflow.ParseConfig([]byte("bus: {partitons: 4}"))
	fmt.Println(err)
	// Output:
	// the configuration has a mistake:
	//   configuration:1: bus.partitons: unknown key "partitons"; did you mean partitions?
}
