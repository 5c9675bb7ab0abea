// This program is built outside the checkout. It embeds the mediator, is its
// collector too, and drains it after the first notification.
package main

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net"
	"os"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow"
	"github.com/mibflow/mibflow/rfc8038"
)

func main() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	config, err := mibflow.ParseConfig(fmt.Appendf(nil, `
http: {listen: ""}
credentials: {lab: {community: embedded}}
traps: {listen: ["udp://127.0.0.1:0"], credentials: [lab]}
collectors: [{url: "tcp://%s"}]
`, listener.Addr()))
	check(err)
	registry := prometheus.NewRegistry()
	mediator, err := mibflow.New(config, mibflow.Options{Logger: slog.New(slog.NewJSONHandler(os.Stderr, nil)), Registerer: registry})
	check(err)
	ctx, drain := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	go func() { stopped <- mediator.Run(ctx) }()
	check(mediator.Ready(ctx))
	fmt.Printf("send traps to <%s>\n", mediator.TrapAddresses()[0])

	conn, err := listener.Accept()
	check(err)
	var decoder rfc8038.Decoder
	for records, problems := range decoder.Messages(conn) {
		for _, p := range problems {
			check(p)
		}
		for _, r := range records {
			row := r.Rows[0]
			fmt.Println("row:", r.Notification, row.Table, row.Suffix, row.Columns[1].Instance, row.Columns[1].Display)
			drain()
		}
	}
	check(conn.Close())
	check(<-stopped)
	families, err := registry.Gather()
	check(err)
	for _, family := range families {
		if family.GetName() == "mediator_exported_observations_total" {
			fmt.Println("exported:", family.GetMetric()[0].GetCounter().GetValue())
		}
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
