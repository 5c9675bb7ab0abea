// Package traps receives traps and informs: it authenticates them, decides whose
// they are, and hands them to the outbox. An inform is answered once it is stored.
package traps

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/udp"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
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
	security *atomic.Pointer[usm.Receiver] // set from Listen on
	informs  *informs
	limiter  *limiter
	refusals *refusals
}

// Server has the trap sockets.
type Server struct {
	common
	sockets []*udp.Socket
}

// New returns a server that has no socket yet.
func New(d Dependencies, tel telemetry.Telemetry) *Server {
	m := newMetrics(tel)
	refused := newRefusals(tel, m.dropped)
	d.Outbox.OnStorm(func(device netip.Addr) { refused.add(device, dropStorm, "", time.Now()) })
	return &Server{common: common{
		Dependencies: d, tel: tel, metrics: m, security: new(atomic.Pointer[usm.Receiver]),
		informs: newInforms(), limiter: newLimiter(d.Fleet().Config.Traps.MaxSources), refusals: refused,
	}}
}

// Listen binds the sockets, on which the server is this SNMPv3 engine. Close must follow.
func (s *Server) Listen(engine usm.Engine) error {
	c := &s.Fleet().Config.Traps
	s.setEngine(engine)
	for _, l := range c.Listen {
		if err := s.listen(l.AddrPort, c); err != nil {
			return err
		}
	}
	return nil
}

func (s *Server) listen(address netip.AddrPort, c *config.Traps) error {
	hasIPv4 := slices.ContainsFunc(c.Listen, func(l config.Listener) bool { return l.Addr().Is4() && l.Port() == address.Port() })
	socket, err := udp.Listen(address, udp.Options{Buffer: int(c.ReceiveBuffer), OnlyIPv6: hasIPv4})
	if errors.Is(err, syscall.EAFNOSUPPORT) && address.Addr() == netip.IPv6Unspecified() && !hasIPv4 {
		return s.listen(netip.AddrPortFrom(netip.IPv4Unspecified(), address.Port()), c) // a kernel without IPv6
	} else if errors.Is(err, syscall.EACCES) {
		return fmt.Errorf("receiving traps on %s: %w; a port below 1024 needs CAP_NET_BIND_SERVICE", address, err)
	} else if err != nil {
		return fmt.Errorf("receiving traps on %s: %w", address, err)
	}
	s.sockets = append(s.sockets, socket)
	s.tel.Log.Info("receiving traps", zap.String("address", "udp://"+socket.Address().String()),
		zap.String("engine_id", fmt.Sprintf("%x", s.security.Load().Engine.ID)), zap.Stringer("receive_buffer", config.Size(socket.Buffer())))
	return nil
}

func (s *Server) setEngine(engine usm.Engine) {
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
			s.setEngine(agreed)
		}
	}
}

// Addresses returns where the server listens.
func (s *Server) Addresses() (addresses []netip.AddrPort) {
	for _, socket := range s.sockets {
		addresses = append(addresses, socket.Address())
	}
	return addresses
}

// Serve receives until ctx ends or a socket fails, and then reads what has
// arrived. Informs can be answered until Close.
func (s *Server) Serve(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, socket := range s.sockets {
		group.Go(func() error { return socket.Serve(newReceiver(s.common, socket)) })
	}
	<-ctx.Done()
	for _, socket := range s.sockets {
		socket.Stop()
	}
	return group.Wait()
}

// Close frees the sockets.
func (s *Server) Close() {
	for _, socket := range s.sockets {
		socket.Close()
	}
}

// Refusals returns the senders that were refused most recently.
func (s *Server) Refusals() []status.Refusal { return s.refusals.list() }
