package main

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus/collectors"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/egress"
	"github.com/mibflow/mibflow/ingest"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/console"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/shaper"
)

// node is one process of the pipeline. A stage that is not among its roles is nil.
type node struct {
	config atomic.Pointer[config.Config]
	roles  config.Roles
	tel    telemetry.Telemetry

	bus    *bus.Bus
	ingest *ingest.Ingest
	shaper *shaper.Shaper
	egress *egress.Exporter

	console *console.Console

	// address is where the HTTP server listens, once it does.
	address string
	// serving is true from when the stages have started until the drain begins.
	serving atomic.Bool
}

// newNode wires the stages together. It opens nothing, so check can call it too.
func newNode(c *config.Config, roles config.Roles, tel telemetry.Telemetry) (n *node, err error) {
	n = &node{roles: roles, tel: tel, bus: bus.New(c, tel)}
	n.config.Store(c)
	tel.Registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	tel.Gauge("build_info", "Always 1; the label has the version.", "version").WithLabelValues(buildVersion()).Set(1)
	if roles.Ingest {
		n.ingest = ingest.New(c, n.bus, tel)
	}
	if roles.Shaper {
		n.shaper = shaper.New(c, n.bus, tel)
	}
	if roles.Egress {
		n.egress, err = egress.New(c, n.bus, tel)
	}
	n.console = n.newConsole()
	return n, err
}

// run serves until ctx ends or a stage fails, and then drains. While it serves,
// it runs beside, which should return when its context ends.
func (n *node) run(ctx context.Context, beside func(context.Context)) error {
	stopHTTP, err := n.start(ctx)
	defer stopHTTP()
	if err != nil && ctx.Err() != nil {
		return nil // told to stop while waiting for the bus
	} else if err != nil {
		return err
	}
	defer n.bus.Close()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var stopIngest, stopShaper, stopEgress = idle, idle, idle
	if n.egress != nil {
		stopEgress = launch(stop, n.egress.Run)
	}
	if n.shaper != nil {
		stopShaper = launch(stop, func(ctx context.Context) error { n.shaper.Run(ctx); return nil })
	}
	if n.ingest != nil {
		stopIngest = launch(stop, n.ingest.Run)
	}
	n.serving.Store(true)
	n.tel.Log.Info("running", zap.String("version", buildVersion()), zap.Int("partitions", n.bus.Partitions()))
	var side sync.WaitGroup
	side.Go(func() { beside(ctx) })
	select {
	case <-ctx.Done():
	case err = <-n.bus.Failed():
		stop()
	}
	n.serving.Store(false)
	side.Wait()
	return errors.Join(err, n.drain(stopIngest, stopShaper, stopEgress))
}

// start opens the bus and the sockets. After an error, only the HTTP server may be left to stop.
func (n *node) start(ctx context.Context) (stopHTTP func(), err error) {
	stopHTTP = func() {}
	// An external bus may be long in coming, and probes must be answered meanwhile.
	// An embedded one goes first, so that a second process is told about data_dir.
	embedded := n.config.Load().Bus.Embedded()
	if !embedded {
		if stopHTTP, err = n.serveHTTP(); err != nil {
			return stopHTTP, err
		}
	}
	if err = n.bus.Open(ctx); err != nil {
		return stopHTTP, err
	}
	if err = n.bus.Answer(n.console.Answer); err == nil && embedded {
		stopHTTP, err = n.serveHTTP()
	}
	if err == nil && n.egress != nil {
		err = n.egress.Start(ctx)
	}
	if err == nil && n.ingest != nil {
		err = n.ingest.Start(ctx)
	}
	if err != nil {
		n.bus.Close()
	}
	return stopHTTP, err
}

// drain stops the intake first, and each later stage once it has passed on what
// came before. Whatever misses the deadline stays on the bus.
func (n *node) drain(stopIngest, stopShaper, stopEgress func() error) error {
	n.tel.Log.Info("draining")
	c := n.config.Load()
	ctx, cancel := context.WithTimeout(context.Background(), c.Drain)
	defer cancel()
	start := time.Now()
	err := stopIngest()
	n.bus.CatchUp(ctx, bus.Raw)
	err = errors.Join(err, stopShaper())
	n.bus.CatchUp(ctx, bus.Rows)
	err = errors.Join(err, stopEgress())
	n.tel.Log.Info("stopped", zap.Duration("drain", time.Since(start).Round(time.Millisecond)))
	return err
}

func idle() error { return nil }

// launch runs a stage, and returns the function that stops it and gives its
// error. ended is called if the stage returns, for whichever reason.
func launch(ended func(), run func(context.Context) error) (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	result := make(chan error, 1)
	go func() {
		result <- run(ctx)
		ended()
	}()
	return func() error {
		cancel()
		return <-result
	}
}
