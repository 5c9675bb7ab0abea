package ingest

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/internal/batch"
)

// intake is the reading of the sockets, which needs no bus.
type intake struct {
	once sync.Once
	err  error // of opening them
	open atomic.Bool
	// early says that they were opened before Start had read the bus.
	early bool

	readers *errgroup.Group
	life    context.Context // it ends with stop, or when a socket fails
	stop    context.CancelFunc
}

// Receive opens the sockets without waiting for the bus, and queues what arrives until Run.
// It may be called beside Start. If Run does not follow, Abandon must.
func (in *Ingest) Receive(ctx context.Context) error { return in.receive(ctx, true) }

func (in *Ingest) receive(ctx context.Context, early bool) error {
	k := &in.intake
	k.once.Do(func() {
		in.inventory.ResolveFirst(ctx)
		if k.err = errors.Join(in.traps.Listen(), in.flows.Listen()); k.err != nil {
			return
		}
		k.early = early
		k.life, k.stop = context.WithCancel(context.WithoutCancel(ctx))
		k.readers, k.life = errgroup.WithContext(k.life)
		k.readers.Go(func() error { return in.traps.Serve(k.life) })
		k.readers.Go(func() error { return in.flows.Serve(k.life) })
		k.readers.Go(func() error { in.inventory.Run(k.life); return nil })
		k.open.Store(true)
	})
	return k.err
}

// finish returns once the sockets have given up what has arrived.
func (k *intake) finish() error {
	if !k.open.Swap(false) {
		return nil
	}
	k.stop()
	return k.readers.Wait()
}

// Receiving reports whether there are open sockets, and whether the queue of one has room.
func (in *Ingest) Receiving() (open, room bool) {
	if !in.intake.open.Load() {
		return false, false
	}
	traps, flows := len(in.Addresses()) > 0, len(in.FlowAddresses()) > 0
	return traps || flows, traps && in.outbox.HasRoom() || flows && in.flowOutbox.HasRoom()
}

// Abandon closes the sockets after a start that failed, and counts what they had taken as dropped.
func (in *Ingest) Abandon() {
	_ = in.intake.finish() // the start's own error says more
	in.outbox.Abandon()
	in.flowOutbox.Abandon()
	in.close()
}

// relabel gives an observation that came before the bus did what only the bus knows of its device.
func (in *Ingest) relabel(o *batch.Observation) {
	fleet, learned := in.inventory.Current(), in.directory.Learned(o.Device)
	target := fleet.Senders[o.Device]
	guessed := o.EngineID == contexts.Derive(o.Device) || target != nil && target.FromV3 && o.EngineID == target.EngineID
	if guessed && learned != "" {
		o.EngineID = learned
	}
	o.Name = fleet.NameOf(o.Device)
}
