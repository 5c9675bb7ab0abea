package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/collect/series"
)

// prometheusOptions are the flags by which collect serves what it has collected.
type prometheusOptions struct {
	address   string
	maxSeries int
	print     bool
}

func (o *prometheusOptions) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&o.address, "prometheus", "", "serve the latest values to Prometheus at `ADDRESS`, such as 127.0.0.1:9740, and print none")
	flags.IntVar(&o.maxSeries, "max-series", series.DefaultLimit, "with --prometheus, refuse new series beyond `N`")
	flags.BoolVar(&o.print, "print", false, "with --prometheus, print the records too")
}

// run runs the command, with a server for Prometheus if one was asked for.
func (o *prometheusOptions) run(cmd *cobra.Command, c *collect.Command) error {
	switch flags := cmd.Flags(); {
	case !flags.Changed("prometheus") && (flags.Changed("max-series") || o.print):
		return errors.New("--max-series and --print need --prometheus")
	case !flags.Changed("prometheus"):
		return c.Run(cmd.Context())
	case o.maxSeries < 1:
		return errors.New("--max-series must be at least 1")
	}
	if _, _, err := net.SplitHostPort(o.address); err != nil {
		return fmt.Errorf("--prometheus: %q is no HOST:PORT, such as 127.0.0.1:9740", o.address)
	}
	listener, err := new(net.ListenConfig).Listen(cmd.Context(), "tcp", o.address)
	if err != nil {
		return fmt.Errorf("--prometheus: %w", err)
	}
	store := series.New(c.Catalog, o.maxSeries)
	// Full is called within Keep, so nothing else is writing.
	store.Full = func() {
		fmt.Fprintf(c.Err, "new series are refused at the limit of %d: raise --max-series, or narrow the collector's include.objects\n", o.maxSeries)
	}
	c.Keep, c.Quiet = store.Add, !o.print && !c.JSON

	mux := http.NewServeMux()
	mux.Handle("GET /metrics", store)
	mux.Handle("GET /{$}", http.RedirectHandler("metrics", http.StatusFound))
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 5 * time.Minute}
	defer server.Close()
	fmt.Fprintf(c.Err, "serving Prometheus at http://%s/metrics\n", listener.Addr())
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	broken := make(chan error, 1)
	go func() { broken <- server.Serve(listener); cancel() }()
	err = c.Run(ctx)
	select {
	case cause := <-broken:
		return fmt.Errorf("--prometheus: %w", cause)
	default:
		return err
	}
}
