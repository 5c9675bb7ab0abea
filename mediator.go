// Package mibflow runs the mediator inside another Go program. The mediator
// turns SNMP traps and polls into IPFIX (RFC 8038), which package rfc8038 reads.
//
// Load a configuration with [LoadConfig] or [ParseConfig], make a [Mediator] of
// it with [New], and call [Mediator.Run]. It works as "mediator run" does, but
// leaves signals and the garbage collector's settings to the program.
package mibflow

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/egress"
	"github.com/mibflow/mibflow/ingest"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/console"
	"github.com/mibflow/mibflow/internal/console/recent"
	"github.com/mibflow/mibflow/internal/setup"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/shaper"
)

// Options are what a program lends to a mediator. The zero value is valid.
type Options struct {
	// Logger gets the log, in place of what the configuration's log keys say. Nil is slog.Default.
	Logger *slog.Logger
	// Registerer, if set, is given the metrics when Run starts. They stay there
	// afterwards, until another mediator takes their place. Two that run at
	// once need different labels, which prometheus.WrapRegistererWith adds.
	Registerer prometheus.Registerer
}

// Mediator is the stages that a configuration's roles name, and their bus. It
// runs once. Its methods may be called from any goroutine.
type Mediator struct {
	setup      *setup.Setup
	config     atomic.Pointer[config.Config]
	version    string
	tel        telemetry.Telemetry
	registerer prometheus.Registerer

	// A stage that is not among the roles is nil.
	bus     *bus.Bus
	ingest  *ingest.Ingest
	shaper  *shaper.Shaper
	egress  *egress.Exporter
	console *console.Console
	reloads reloads

	ran         atomic.Bool
	ready, done chan struct{}
	err         error          // of Run, once done is closed
	address     netip.AddrPort // of the HTTP server, once ready is closed
	// serving is true from when the stages have started until the drain begins.
	serving atomic.Bool
	// starting is true while Run waits for an external bus, and stopping from when it is asked to stop.
	starting, stopping atomic.Bool
}

var errNotMade = errors.New("the Mediator must come from New")

// New wires a mediator together. It opens no socket and no bus.
func New(c *Config, o Options) (*Mediator, error) {
	s := setup.Reveal((*setup.Opaque)(c))
	if s == nil {
		return nil, errors.New("the Config must come from LoadConfig or ParseConfig")
	}
	if registry, ok := o.Registerer.(*prometheus.Registry); ok && registry == nil {
		return nil, errors.New("the Registerer is a nil pointer: leave it out, or use prometheus.NewRegistry")
	}
	handler := cmp.Or(o.Logger, slog.Default()).Handler()
	if handler == nil {
		return nil, errors.New("the Logger has no handler: make it with slog.New")
	}
	tel := telemetry.New(cmp.Or(s.Log, telemetry.FromSlog(handler)))
	m := &Mediator{
		setup: s, version: cmp.Or(s.Version, setup.ModuleVersion()), tel: tel, registerer: o.Registerer,
		bus: bus.New(s.Config, tel), ready: make(chan struct{}), done: make(chan struct{}),
	}
	m.config.Store(s.Config)
	m.reloads.init(s.Files.Clone(), tel)
	tel.Gauge("build_info", "Always 1; the label has the version.", "version").WithLabelValues(m.version).Set(1)
	if err := m.wire(s.Config, s.Roles); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Mediator) wire(c *config.Config, roles config.Roles) (err error) {
	p := console.Process{
		Version: m.version, Config: m.config.Load, Phase: m.phase, Mistakes: m.reloads.mistakes, Bus: m.bus,
		Metrics: func(ctx context.Context) telemetry.Samples {
			m.measure(ctx)
			return m.tel.Snapshot()
		},
	}
	if roles.Ingest {
		m.ingest = ingest.New(c, m.bus, m.tel)
		p.Ingest = m.ingest
	}
	if roles.Shaper {
		m.shaper = shaper.New(c, m.bus, m.tel)
		p.Shaper = m.shaper
		// Another node's console may ask, unless the bus is this process's own.
		if c.HTTP.History > 0 && (c.HTTP.Listen != "" || !c.Bus.Embedded()) {
			p.Recent = recent.New(int(c.HTTP.History))
			m.shaper.Observe(p.Recent)
		}
	}
	if roles.Egress {
		if m.egress, err = egress.New(c, m.bus, m.tel); err != nil {
			return err
		}
		p.Egress = m.egress
	}
	m.console = console.New(p)
	return nil
}

func (m *Mediator) phase() console.Phase {
	// In this order, since serving is set before ready is closed.
	started := closed(m.ready)
	switch {
	case m.serving.Load():
		return console.Serving
	case started:
		return console.Stopping
	}
	return console.Starting
}

func (m *Mediator) check(ctx context.Context) error {
	switch {
	case m == nil || m.setup == nil:
		return errNotMade
	case ctx == nil:
		return errors.New("the context is nil")
	}
	return nil
}

// Ready waits until Run has opened the bus and the sockets. It returns an error
// if Run ends without having got that far, or if ctx ends.
func (m *Mediator) Ready(ctx context.Context) error {
	if err := m.check(ctx); err != nil {
		return err
	}
	select {
	case <-m.ready:
	case <-m.done:
	case <-ctx.Done():
	}
	switch {
	case closed(m.ready):
		return nil
	case closed(m.done):
		return cmp.Or(m.err, errors.New("the mediator was stopped before it was ready"))
	}
	return ctx.Err()
}

func closed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// TrapAddresses returns where notifications are received, with the ports that
// the system chose for port 0. It is nil until the mediator is ready.
func (m *Mediator) TrapAddresses() []netip.AddrPort {
	if m == nil || !closed(m.ready) || m.ingest == nil {
		return nil
	}
	return m.ingest.Addresses()
}

// FlowAddresses is TrapAddresses for NetFlow and IPFIX.
func (m *Mediator) FlowAddresses() []netip.AddrPort {
	if m == nil || !closed(m.ready) || m.ingest == nil {
		return nil
	}
	return m.ingest.FlowAddresses()
}

// HTTPAddress returns where the console, the probes and /metrics are served. It
// is the zero value until the mediator is ready, and where http.listen is empty.
func (m *Mediator) HTTPAddress() netip.AddrPort {
	if m == nil || !closed(m.ready) {
		return netip.AddrPort{}
	}
	return m.address
}
