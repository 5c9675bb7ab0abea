package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/cmd/mediator/internal/demo"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/setup"
)

type demoOptions struct {
	duration     time.Duration
	http, listen string
}

func newDemoCommand() *cobra.Command {
	var o demoOptions
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run the whole pipeline on simulated devices, and show what a collector gets",
		Long: `Run the real pipeline between simulated devices and the built-in collector, on
loopback. A router with two OSPF instances is polled by SNMPv3 and a switch by
SNMPv2c, their links go down and up, and the router sends flows. Each record
carries its ports' names. It also takes your own snmptrap.`,
		Example: `  mediator demo
  mediator demo --duration 5s`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := context.WithCancel(cmd.Context())
			defer stop()
			return o.run(ctx, stop, cmd.OutOrStdout(), cmd.ErrOrStderr())
		},
	}
	cmd.Flags().DurationVar(&o.duration, "duration", 0, "stop after this `TIME`, in place of waiting for Ctrl-C")
	cmd.Flags().StringVar(&o.http, "http", config.DefaultHTTP, "the `ADDRESS` of the console")
	cmd.Flags().StringVar(&o.listen, "listen", "", "receive traps at `ADDRESS` (default udp://127.0.0.1:1162, or a free port)")
	return cmd
}

func (o *demoOptions) run(ctx context.Context, stop func(), out, logs io.Writer) error {
	network, err := demo.Start()
	if err != nil {
		return err
	}
	defer network.Close()
	dir, err := os.MkdirTemp("", "mediator-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	collector, err := collect.Collector{
		Records: demo.Thin(collect.NewPrinter(out).Print),
		Problem: func(p collect.Problem) { fmt.Fprintln(logs, p) },
	}.Listen(ctx, transport.URL{Scheme: "tcp", Address: "127.0.0.1:0"}, transport.Options{})
	if err != nil {
		return err
	}
	defer collector.Close()
	s, err := setup.New(func() (*config.Config, error) {
		return network.Config(dir, o.http, o.listen, "tcp://"+collector.URL().Address)
	}, config.AllRoles())
	if err != nil {
		return err
	}
	m, err := newMediator(s, logs)
	if err != nil {
		return err
	}
	// The collector outlives the mediator, to take what the drain delivers.
	collecting, stopCollector := context.WithCancel(context.WithoutCancel(ctx))
	var serving sync.WaitGroup
	var collectErr, trapErr, flowErr error
	serving.Go(func() {
		if m.Ready(ctx) != nil {
			return
		}
		traps := m.TrapAddresses()[0]
		fmt.Fprint(out, network.Banner(m.HTTPAddress(), traps))
		serving.Go(func() { collectErr = collector.Serve(collecting); stop() })
		if o.duration > 0 {
			defer time.AfterFunc(o.duration, stop).Stop()
		}
		serving.Go(func() { flowErr = network.Export(ctx, m.FlowAddresses()[0]); stop() })
		trapErr = network.Flap(ctx, traps)
		stop()
	})
	err = m.Run(ctx)
	stop()
	stopCollector()
	serving.Wait()
	return errors.Join(err, collectErr, trapErr, flowErr)
}
