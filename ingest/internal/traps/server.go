// Package traps receives traps and informs: it authenticates them, decides whose
// they are, and hands them to the outbox. An inform is answered once it is stored.
package traps

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/forward"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/udp"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/refusals"
	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Dependencies is what a Server uses.
type Dependencies struct {
	Fleet     func() *inventory.Fleet
	Outbox    Outbox
	Directory *contexts.Directory
}

// Outbox takes observations to the bus.
type Outbox interface {
	NextID() uint64
	Notify(o *batch.Observation, stored func(error)) (reason string)
	OnStorm(dropped func(device netip.Addr))
	Hold(octets int) int
}

// common is what the receivers of all sockets share.
type common struct {
	Dependencies
	tel      telemetry.Telemetry
	metrics  metrics
	security *atomic.Pointer[usm.Receiver]
	informs  *informs
	limiter  *limiter
	refusals *refusals.List

	forwarder        *forward.Forwarder
	forwardedInforms *informs
}

// Server has the trap sockets.
type Server struct {
	common
	sockets udp.Sockets
}

// New returns a server that has no socket yet.
func New(d Dependencies, tel telemetry.Telemetry) *Server {
	m := newMetrics(tel)
	refused := newRefusals(tel, m.dropped)
	d.Outbox.OnStorm(func(device netip.Addr) { refused.Add(device, dropStorm, "", time.Now()) })
	security := new(atomic.Pointer[usm.Receiver])
	security.Store(usm.NewReceiver(usm.Engine{ID: rand.Text(), Provisional: true}, d.Fleet().Config.Traps.MaxSources))
	return &Server{common: common{
		Dependencies: d, tel: tel, metrics: m, security: security,
		forwarder: forward.New(d.Fleet, func() usm.Engine { return security.Load().Engine }, tel), forwardedInforms: newInforms(),
		informs: newInforms(), limiter: newLimiter(d.Fleet().Config.Traps.MaxSources), refusals: refused,
	}}
}

// Listen binds the sockets. Until SetEngine, they refuse SNMPv3 informs. Close must follow.
func (s *Server) Listen() (err error) {
	c := &s.Fleet().Config.Traps
	engineID := zap.Skip()
	if engine := s.security.Load().Engine; !engine.Provisional {
		engineID = zap.String("engine_id", fmt.Sprintf("%x", engine.ID))
	}
	if s.sockets, err = udp.ListenAll(config.Addresses(c.Listen), int(c.ReceiveBuffer)); err != nil {
		return fmt.Errorf("receiving traps %w", err)
	}
	for _, socket := range s.sockets {
		s.tel.Log.Info("receiving traps", zap.String("address", "udp://"+socket.Address().String()),
			engineID, zap.Stringer("receive_buffer", config.Size(socket.Buffer())))
	}
	return nil
}

// SetEngine sets the SNMPv3 engine that the server is.
func (s *Server) SetEngine(engine usm.Engine) {
	s.security.Store(usm.NewReceiver(engine, s.Fleet().Config.Traps.MaxSources))
}

// KeepEngine keeps the server's engine the same as the other ingest nodes', until ctx ends.
func (s *Server) KeepEngine(ctx context.Context, b State) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(sameStart / 2):
		}
		running := s.security.Load().Engine
		if agreed, err := agreeOnEngine(ctx, b, running); err == nil && agreed != running {
			s.tel.Log.Info("another ingest node has started our SNMPv3 engine anew", zap.Int32("boots", agreed.Boots))
			s.SetEngine(agreed)
		}
	}
}

// Addresses returns where the server listens.
func (s *Server) Addresses() []netip.AddrPort { return s.sockets.Addresses() }

// Serve receives until ctx ends or a socket fails, and then reads what has
// arrived. Informs can be answered until Close.
func (s *Server) Serve(ctx context.Context) error {
	defer s.forwarder.Close()
	return s.sockets.Serve(ctx, func(socket *udp.Socket) udp.Handler { return newReceiver(s.common, socket) })
}

// Close frees the sockets.
func (s *Server) Close() { s.sockets.Close() }

// Refusals returns the senders that were refused most recently.
func (s *Server) Refusals() []status.Refusal { return s.refusals.Latest() }
