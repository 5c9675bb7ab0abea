// Package ingest receives notifications and flows, polls targets, and publishes
// all of them on the bus as observations. It only wires its parts together:
// each is a package beneath it.
package ingest

import (
	"context"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/flows"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/ingest/internal/schedule"
	"github.com/mibflow/mibflow/ingest/internal/sources"
	"github.com/mibflow/mibflow/ingest/internal/traps"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Ingest is the first stage.
type Ingest struct {
	bus                *bus.Bus
	tel                telemetry.Telemetry
	directory          *contexts.Directory
	inventory          *inventory.Inventory
	sources            *sources.Keeper
	outbox, flowOutbox *outbox.Outbox
	traps              *traps.Server
	flows              *flows.Server
	scheduler          *schedule.Scheduler
	queued             prometheus.Gauge
	intake             intake
	unfollow           context.CancelFunc
}

// New returns an Ingest that has opened nothing yet.
func New(c *config.Config, b *bus.Bus, tel telemetry.Telemetry) *Ingest {
	tel = tel.Named("ingest")
	directory, inv, out := contexts.NewDirectory(engineStore{b}, tel), inventory.New(c, tel), outbox.New(b, tel)
	flowOut := outbox.NewForFlows(b, tel)
	for _, o := range []*outbox.Outbox{out, flowOut} {
		o.NameBy(func(device netip.Addr) string { return inv.Current().NameOf(device) })
	}
	return &Ingest{
		bus: b, tel: tel, unfollow: func() {}, directory: directory, inventory: inv, sources: sources.New(b, inv, tel), outbox: out, flowOutbox: flowOut,
		queued:    tel.Gauge("ingest_queued_observations", "Observations in memory, on their way to the bus.").WithLabelValues(),
		flows:     flows.New(flows.Dependencies{Fleet: inv.Current, Outbox: flowOut, EngineID: directory.AppendEngineID}, tel),
		traps:     traps.New(traps.Dependencies{Fleet: inv.Current, Outbox: out, Directory: directory}, tel),
		scheduler: schedule.New(schedule.Dependencies{Fleet: inv.Current, Outbox: out, Bus: b, Directory: directory}, tel),
	}
}

// Start reads from the open bus what it needs to answer on the sockets, and opens
// them unless Receive has. Run must follow, or Abandon after an error.
func (in *Ingest) Start(ctx context.Context) (err error) {
	c := in.inventory.Current().Config
	following, unfollow := context.WithCancel(context.WithoutCancel(ctx))
	in.unfollow = unfollow
	defer context.AfterFunc(ctx, unfollow)()
	var engine usm.Engine
	for {
		if engine, err = traps.LocalEngine(ctx, in.bus, c); err == nil {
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
	in.sources.Load(ctx)
	in.traps.SetEngine(engine)
	if err := in.receive(ctx, false); err != nil || !in.intake.early {
		return err
	}
	in.tel.Log.Info("the bus is there, and gets what was received without it", zap.String("engine_id", fmt.Sprintf("%x", engine.ID)))
	in.inventory.ResolveFirst(ctx) // for the targets that were on the bus
	in.outbox.Amend(in.relabel)
	in.flowOutbox.Amend(in.relabel)
	return nil
}

func (in *Ingest) close() {
	in.unfollow()
	in.traps.Close()
	in.flows.Close()
}

// Addresses returns where notifications are received, after Start.
func (in *Ingest) Addresses() []netip.AddrPort { return in.traps.Addresses() }

// FlowAddresses returns where flows are received, after Start.
func (in *Ingest) FlowAddresses() []netip.AddrPort { return in.flows.Addresses() }

// Run works until ctx ends. It then stops taking input, and returns once what
// it had taken is on the bus, or half of drain_timeout has passed.
func (in *Ingest) Run(ctx context.Context) error {
	defer in.close()
	publishing, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	var publisher sync.WaitGroup
	publisher.Go(func() { in.outbox.Run(publishing) })
	publisher.Go(func() { in.flowOutbox.Run(publishing) })
	defer context.AfterFunc(ctx, in.intake.stop)()
	ctx = in.intake.life
	var workers sync.WaitGroup
	if !in.inventory.Current().Config.Bus.Embedded() {
		workers.Go(func() { in.traps.KeepEngine(ctx, in.bus) })
	}
	workers.Go(func() { in.sources.Run(ctx) })
	workers.Go(func() { in.scheduler.Run(ctx) })

	<-ctx.Done()
	defer time.AfterFunc(in.inventory.Current().Config.Drain/2, giveUp).Stop()
	err := in.intake.finish()
	workers.Wait()
	in.outbox.Close()
	in.flowOutbox.Close()
	publisher.Wait()
	return err
}

// Reload takes up new credentials, rules, profiles and targets. The sockets stay
// open, and unchanged targets keep their schedules.
func (in *Ingest) Reload(c *config.Config) { in.inventory.Reload(c) }

// Refusals returns the senders that were refused most recently.
func (in *Ingest) Refusals() []status.Refusal {
	return append(in.traps.Refusals(), in.flows.Refusals()...)
}

// Devices returns the targets that this node polls, and those that no node can
// because their names do not resolve. Each has its polls if withPolls says so.
func (in *Ingest) Devices(withPolls func(target string) bool) []status.Device {
	return in.scheduler.Devices(withPolls)
}

// Sources returns the state of each inventory, and of discovery.
func (in *Ingest) Sources() []status.Source { return in.sources.Status() }

// Measure brings ingest's gauges up to date.
func (in *Ingest) Measure() {
	in.scheduler.Measure()
	in.queued.Set(float64(in.outbox.Waiting() + in.flowOutbox.Waiting()))
}

// engineStore does not wait for the disk, since each device's next poll learns its engine ID again.
type engineStore struct{ *bus.Bus }

func (s engineStore) Remember(ctx context.Context, key string, value []byte) error {
	return s.RememberUnsynced(ctx, key, value)
}
