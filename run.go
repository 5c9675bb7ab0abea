package mibflow

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/pause"
	"github.com/mibflow/mibflow/internal/setup"
)

// Run serves until ctx ends or a stage fails, and then drains: after stop_delay it stops
// taking input, and delivers what it has for up to drain_timeout. The rest stays on the
// bus for the next run. It returns nil after a stop that ctx asked for.
func (m *Mediator) Run(ctx context.Context) error {
	if err := m.check(ctx); err != nil {
		return err
	}
	if m.ran.Swap(true) {
		return errors.New("a Mediator runs only once: make another with New")
	}
	defer close(m.done)
	m.setup.OnFault(setup.LogFaults(m.tel.Noisy))
	m.logWarnings(m.config.Load())
	if m.err = m.register(); m.err == nil {
		m.err = m.serve(ctx)
	}
	return m.err
}

func (m *Mediator) serve(ctx context.Context) error {
	ctx, end := m.outlast(ctx)
	defer end()
	stopHTTP, err := m.start(ctx)
	defer stopHTTP()
	if err != nil && ctx.Err() != nil {
		return nil // told to stop while waiting for the bus
	} else if err != nil {
		return err
	}
	defer m.bus.Close()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var stopIngest, stopShaper, stopEgress = idle, idle, idle
	if m.egress != nil {
		stopEgress = launch(stop, m.egress.Run)
	}
	if m.shaper != nil {
		stopShaper = launch(stop, func(ctx context.Context) error { m.shaper.Run(ctx); return nil })
	}
	if m.ingest != nil {
		stopIngest = launch(stop, m.ingest.Run)
	}
	m.serving.Store(true)
	m.tel.Log.Info("running", zap.String("version", m.version), zap.Int("partitions", m.bus.Partitions()))
	close(m.ready)
	var watcher sync.WaitGroup
	watcher.Go(func() { m.watchFiles(ctx) })
	watcher.Go(func() { m.console.Watch(ctx, m.tel.Snapshot) })
	select {
	case <-ctx.Done():
	case err = <-m.bus.Failed():
		stop()
	}
	m.serving.Store(false)
	watcher.Wait()
	m.reloads.mu.Lock() // one that has begun ends before the stages stop
	defer m.reloads.mu.Unlock()
	return errors.Join(err, m.drain(stopIngest, stopShaper, stopEgress))
}

// start opens the bus and the sockets. After an error, only the HTTP server may be left to stop.
func (m *Mediator) start(ctx context.Context) (stopHTTP func(), err error) {
	stopHTTP = func() {}
	// An external bus may be long in coming, and probes must be answered meanwhile.
	// An embedded one goes first, so that a second process is told about data_dir.
	embedded := m.config.Load().Bus.Embedded()
	if !embedded {
		if stopHTTP, err = m.serveHTTP(); err != nil {
			return stopHTTP, err
		}
	}
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	settle := m.whileStarting(ctx, giveUp)
	if err = m.bus.Open(ctx); err == nil {
		err = m.bus.Answer(m.console.Answer)
	}
	if err == nil && embedded {
		stopHTTP, err = m.serveHTTP()
	}
	if err == nil && m.egress != nil {
		err = m.egress.Start(ctx)
	}
	if err == nil && m.ingest != nil {
		err = m.ingest.Start(ctx)
	}
	if err = cmp.Or(settle(), err); err != nil {
		if m.ingest != nil {
			m.ingest.Abandon()
		}
		m.bus.Close()
	}
	return stopHTTP, err
}

// busPatience is how long ingest waits for an external bus before it receives without. One
// that is there takes less, so a wrong password ends the start before the node is ever ready.
const busPatience = time.Second

// whileStarting does what can't wait for a late bus: it receives, and it reloads, since the bus
// may come with another password. settle ends that, and gives the error of a socket that did not open.
func (m *Mediator) whileStarting(ctx context.Context, giveUp func()) (settle func() error) {
	if m.config.Load().Bus.Embedded() {
		return idle
	}
	m.starting.Store(true)
	stop := launch(func() {}, func(waiting context.Context) error {
		if pause.ForOr(waiting, busPatience, ctx.Done()); waiting.Err() == nil && ctx.Err() == nil && m.ingest != nil {
			if err := m.ingest.Receive(ctx); err != nil {
				giveUp()
				return err
			}
		}
		m.watchFiles(waiting)
		return nil
	})
	return func() error {
		err := stop()
		m.reloads.mu.Lock() // one that has begun ends before the stages start
		defer m.reloads.mu.Unlock()
		m.starting.Store(false)
		return err
	}
}

// drain stops the intake first, and each later stage once it has passed on what
// came before. Whatever misses the deadline stays on the bus.
func (m *Mediator) drain(stopIngest, stopShaper, stopEgress func() error) error {
	m.tel.Log.Info("draining")
	c := m.config.Load()
	ctx, cancel := context.WithTimeout(context.Background(), c.Drain)
	defer cancel()
	start := time.Now()
	err := stopIngest()
	m.bus.CatchUp(ctx, bus.Raw)
	m.catchUpFlows(ctx, bus.RawFlows)
	err = errors.Join(err, stopShaper())
	m.bus.CatchUp(ctx, bus.Rows)
	m.bus.CatchUp(ctx, bus.Flows)
	err = errors.Join(err, stopEgress())
	m.tel.Log.Info("stopped", zap.Duration("drain", time.Since(start).Round(time.Millisecond)))
	return err
}

// catchUpFlows takes at most half of the time that is left, so that a backlog of flows does not keep rows from their collectors.
func (m *Mediator) catchUpFlows(ctx context.Context, stream bus.Stream) {
	deadline, _ := ctx.Deadline()
	ctx, cancel := context.WithTimeout(ctx, time.Until(deadline)/2)
	defer cancel()
	m.bus.CatchUp(ctx, stream)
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
