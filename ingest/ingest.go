// Package ingest receives and authenticates notifications, polls targets, and
// publishes both on the bus as observations.
package ingest

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/udp"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Ingest is the first stage.
type Ingest struct {
	bus       *bus.Bus
	tel       telemetry.Telemetry
	metrics   metrics
	directory *contexts.Directory
	inventory *inventory
	outbox    *outbox
	poller    *poller

	sockets  []*udp.Socket
	usm      *usm.Receiver
	informs  *informs
	limiter  *limiter
	refusals *refusals
	lastID   atomic.Uint64
	unfollow context.CancelFunc
}

// New returns an Ingest that has opened nothing yet.
func New(c *config.Config, b *bus.Bus, tel telemetry.Telemetry) *Ingest {
	tel = tel.Named("ingest")
	in := &Ingest{bus: b, tel: tel, metrics: newMetrics(tel), directory: contexts.NewDirectory(b, tel), informs: newInforms()}
	in.limiter, in.refusals = newLimiter(c.Traps.MaxSources), newRefusals(tel, in.metrics.dropped)
	in.outbox = newOutbox(b, tel, in.metrics)
	in.inventory = newInventory(in, c)
	in.poller = newPoller(in, c.Polling.Concurrency)
	// IDs count up from a random start, so that nodes and restarts don't repeat each other's.
	var seed [8]byte
	_, _ = rand.Read(seed[:]) // it never fails
	in.lastID.Store(binary.BigEndian.Uint64(seed[:]))
	return in
}

// Start binds the trap sockets, and reads from the open bus what it needs to
// answer on them. Run must follow.
func (in *Ingest) Start(ctx context.Context) (err error) {
	c := in.inventory.current().config
	following, unfollow := context.WithCancel(context.WithoutCancel(ctx))
	in.unfollow = unfollow
	defer context.AfterFunc(ctx, unfollow)()
	defer func() {
		if err != nil {
			in.close()
		}
	}()
	var engine usm.Engine
	for {
		if engine, err = localEngine(ctx, in.bus, c); err == nil {
			err = in.directory.Follow(following)
		}
		if err == nil {
			break
		} else if c.Bus.Embedded() || ctx.Err() != nil {
			return err
		}
		in.tel.Noisy.Warn("waiting for the bus", zap.Error(err))
		time.Sleep(200 * time.Millisecond)
	}
	in.usm = usm.NewReceiver(engine, c.Traps.MaxSources)
	in.inventory.resolveFirst(ctx)
	for _, l := range c.Traps.Listen {
		if err := in.listen(l.AddrPort, &c.Traps); err != nil {
			return err
		}
	}
	return nil
}

func (in *Ingest) listen(address netip.AddrPort, c *config.Traps) error {
	hasIPv4 := slices.ContainsFunc(c.Listen, func(l config.Listener) bool { return l.Addr().Is4() && l.Port() == address.Port() })
	socket, err := udp.Listen(address, udp.Options{Buffer: int(c.ReceiveBuffer), OnlyIPv6: hasIPv4})
	if errors.Is(err, syscall.EAFNOSUPPORT) && address.Addr() == netip.IPv6Unspecified() && !hasIPv4 {
		return in.listen(netip.AddrPortFrom(netip.IPv4Unspecified(), address.Port()), c) // a kernel without IPv6
	} else if errors.Is(err, syscall.EACCES) {
		return fmt.Errorf("receiving traps on %s: %w; a port below 1024 needs CAP_NET_BIND_SERVICE", address, err)
	} else if err != nil {
		return fmt.Errorf("receiving traps on %s: %w", address, err)
	}
	in.sockets = append(in.sockets, socket)
	in.tel.Log.Info("receiving traps", zap.String("address", "udp://"+socket.Address().String()),
		zap.String("engine_id", fmt.Sprintf("%x", in.usm.Engine.ID)), zap.Stringer("receive_buffer", config.Size(socket.Buffer())))
	return nil
}

func (in *Ingest) close() {
	in.unfollow()
	for _, socket := range in.sockets {
		socket.Close()
	}
}

// Addresses returns where notifications are received, after Start.
func (in *Ingest) Addresses() (addresses []netip.AddrPort) {
	for _, socket := range in.sockets {
		addresses = append(addresses, socket.Address())
	}
	return addresses
}

// Run works until ctx ends. It then stops taking input, and returns once what
// it had taken is on the bus, or half of drain_timeout has passed.
func (in *Ingest) Run(ctx context.Context) error {
	defer in.close()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	publishing, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	var intake, publishers sync.WaitGroup
	publishers.Go(func() { in.outbox.run(publishing) })
	faults := make([]error, len(in.sockets))
	for i, socket := range in.sockets {
		intake.Go(func() {
			faults[i] = socket.Serve(newReceiver(in, socket))
			fail(faults[i])
		})
	}
	intake.Go(func() { in.inventory.run(ctx) })
	intake.Go(func() { in.poller.run(ctx) })

	<-ctx.Done()
	defer time.AfterFunc(in.inventory.current().config.Drain/2, giveUp).Stop()
	for _, socket := range in.sockets {
		socket.Stop()
	}
	intake.Wait()
	in.outbox.close()
	publishers.Wait()
	return errors.Join(faults...)
}

// Reload takes up new credentials, rules, profiles and targets. The sockets stay
// open, and unchanged targets keep their schedules.
func (in *Ingest) Reload(c *config.Config) { in.inventory.reload(c) }
