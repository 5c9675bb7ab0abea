// Package flows receives NetFlow and IPFIX. It only checks whose a datagram is,
// and hands it to the outbox whole: its template may have gone to another node.
package flows

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/ingest/internal/udp"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/refusals"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Why a datagram was dropped.
const (
	dropSource      = outbox.FlowPrefix + "source_not_allowed"
	dropOverflow    = outbox.FlowPrefix + "socket_overflow"
	dropUnavailable = outbox.FlowPrefix + outbox.DropBusUnavailable
	dropStorm       = outbox.FlowPrefix + outbox.DropStorm
)

// Dependencies is what a Server uses.
type Dependencies struct {
	Fleet  func() *inventory.Fleet
	Outbox Outbox
	// EngineID appends the engine that a device is known by.
	EngineID func(dst []byte, device netip.Addr) []byte
}

// Outbox takes datagrams to the bus.
type Outbox interface {
	NextID() uint64
	Notify(o *batch.Observation, stored func(error)) (reason string)
	OnStorm(dropped func(device netip.Addr))
}

// Server has the flow sockets.
type Server struct {
	Dependencies
	tel                telemetry.Telemetry
	received, overflow prometheus.Counter
	refusals           *refusals.List
	sockets            udp.Sockets
}

// New returns a server that has no socket yet.
func New(d Dependencies, tel telemetry.Telemetry) *Server {
	dropped := tel.Dropped("ingest")
	storm := refusals.Warn("its exporter floods, and the last room for flows is kept for the others")
	storm.Reminder = 5 * time.Minute
	s := &Server{
		Dependencies: d, tel: tel, overflow: dropped.WithLabelValues(dropOverflow),
		received: tel.Counter("flow_datagrams_received_total", "Datagrams sent to the flow sockets, with those that the kernel had no room for.").WithLabelValues(),
		refusals: refusals.New(tel, dropped, map[string]refusals.Reason{
			dropSource:      refusals.Warn("it came to a flow port from neither a target nor flows.networks"),
			dropUnavailable: refusals.Warn("the bus is not keeping up with flows, and the queue for it is full"),
			dropStorm:       storm,
		}),
	}
	d.Outbox.OnStorm(func(device netip.Addr) { s.refusals.Add(device, dropStorm, "", time.Now()) })
	return s
}

// Listen binds the sockets. Close must follow.
func (s *Server) Listen() (err error) {
	c := &s.Fleet().Config.Flows
	if s.sockets, err = udp.ListenAll(config.Addresses(c.Listen), int(c.ReceiveBuffer)); err != nil {
		return fmt.Errorf("receiving flows %w", err)
	}
	for _, socket := range s.sockets {
		s.tel.Log.Info("receiving flows", zap.String("address", "udp://"+socket.Address().String()), zap.Stringer("receive_buffer", config.Size(socket.Buffer())))
	}
	return nil
}

// Addresses returns where the server listens.
func (s *Server) Addresses() []netip.AddrPort { return s.sockets.Addresses() }

// Serve receives until ctx ends or a socket fails, and then reads what has arrived.
func (s *Server) Serve(ctx context.Context) error {
	return s.sockets.Serve(ctx, func(*udp.Socket) udp.Handler { return &receiver{server: s} })
}

// Close frees the sockets.
func (s *Server) Close() { s.sockets.Close() }

// Refusals returns the senders that were refused most recently.
func (s *Server) Refusals() []status.Refusal { return s.refusals.Latest() }

// receiver handles one socket's datagrams, in memory that it reuses.
type receiver struct {
	server      *Server
	observation batch.Observation
	engineID    []byte
}

// Overflow counts the datagrams that the kernel dropped.
func (r *receiver) Overflow(count int) {
	r.server.received.Add(float64(count))
	r.server.overflow.Add(float64(count))
	r.server.tel.Noisy.Warn("the kernel dropped flows, because the socket's buffer was full: raise flows.receive_buffer and net.core.rmem_max")
}

// Datagram takes a datagram as far as the outbox, or counts why not.
func (r *receiver) Datagram(data []byte, from udp.Peer, now time.Time) (waiting bool) {
	s, o := r.server, &r.observation
	s.received.Inc()
	fleet := s.Fleet()
	o.Header = batch.Header{Kind: batch.Flow, Time: now.UnixMilli(), Device: from.Address.Addr()}
	if target := fleet.Senders[o.Device]; target != nil {
		o.Device = target.Address
		if !target.FromV3 {
			o.EngineID = target.EngineID
		}
	} else if !fleet.Config.Flows.Networks.Contain(o.Device) {
		s.refusals.Add(o.Device, dropSource, "", now)
		return false
	}
	if o.EngineID == "" {
		r.engineID = s.EngineID(r.engineID[:0], o.Device)
		o.EngineID = snmp.View(r.engineID)
	}
	o.ID, o.Datagram = s.Outbox.NextID(), batch.Datagram{From: from.Address, Arrived: now.UnixNano(), Data: snmp.View(data)}
	if reason := s.Outbox.Notify(o, nil); reason != "" {
		s.refusals.Add(o.Device, reason, "", now)
	}
	return false
}
