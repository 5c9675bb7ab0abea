package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/netflow"
)

// flowOptions are simulate's flags for flows.
type flowOptions struct {
	to, from, version string
	load              netflow.Load
}

func (o *flowOptions) register(cmd *cobra.Command) {
	f := cmd.Flags()
	f.StringVar(&o.to, "flows-to", "", "send flows to this `host:port`, from each device that is served")
	f.StringVar(&o.from, "flow-from", "", "the first source `address` of flows, where no device is served")
	f.StringVar(&o.version, "flow-version", "9", "the flows' `version`: 5, 9 or ipfix")
	f.Float64Var(&o.load.Rate, "flow-rate", 10, "flows a second, in all; 0 is as fast as they go")
	f.IntVar(&o.load.Count, "flow-count", 0, "how many flows to send; 0 is until stopped")
}

// readFlowFlags takes how many devices are served, and how many ports each has.
func (o *simulateOptions) readFlowFlags(devices, ports int) (err error) {
	f := &o.flows
	if f.to == "" {
		if o.given("flow-from", "flow-version", "flow-rate", "flow-count") {
			return errors.New("flows need --flows-to")
		}
		return nil
	}
	if f.load.To, err = simulateAddress("--flows-to", f.to); err != nil {
		return err
	}
	version := map[string]int{"5": netflow.V5, "9": netflow.V9, "10": netflow.IPFIX, "ipfix": netflow.IPFIX}[strings.TrimPrefix(strings.ToLower(f.version), "v")]
	f.load.Exporter, f.load.From = netflow.Exporter{Version: version, Ports: ports, Boot: simulate.Booted()}, make([]netip.Addr, 1)
	switch {
	case version == 0:
		return fmt.Errorf("--flow-version: %q is not 5, 9 or ipfix", f.version)
	case f.load.Rate < 0 || f.load.Count < 0:
		return errors.New("--flow-rate and --flow-count can't be negative")
	case f.from != "":
		if f.load.From[0], err = netip.ParseAddr(f.from); err != nil {
			return fmt.Errorf("--flow-from: %q is not an IP address", f.from)
		}
	case devices > 0:
		var first netip.AddrPort
		if first, err = simulateAddress("--listen", o.listen); err != nil {
			return err
		}
		f.load.From[0] = first.Addr()
	}
	if devices > 1 {
		f.load.From, err = simulate.Loopbacks(f.load.From[0], devices)
	}
	return err
}

func (o *simulateOptions) sendFlows(ctx context.Context) error {
	start := time.Now()
	sent, err := o.flows.load.Run(ctx)
	fmt.Fprintf(o.out, "Sent %d flows in %v, %.0f a second\n", sent, time.Since(start).Round(time.Millisecond), float64(sent)/time.Since(start).Seconds())
	return err
}
