// Package sources keeps the lists of the inventories and of discovery. The node
// that polls partition 0 makes them, and every node takes them from the bus.
package sources

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/pause"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// lookEvery is how often the bus and the configuration are looked at.
const lookEvery = time.Second

// Bus says whether this node makes the lists, and keeps them.
type Bus interface {
	Owned() map[bus.Group][]int
	Remember(ctx context.Context, key string, value []byte) error
	Recall(ctx context.Context, key string) ([]byte, error)
}

// Inventory has the configuration, and makes targets of the lists.
type Inventory interface {
	Current() *inventory.Fleet
	SetLists(map[string]inventory.List)
}

// Keeper keeps an inventory's lists up to date.
type Keeper struct {
	bus       Bus
	inventory Inventory
	tel       telemetry.Telemetry
	metrics   metrics
	status    atomic.Pointer[[]status.Source]

	// The rest belongs to Load, and then to Run.
	settings *inventory.Settings
	sources  map[string]*source
	attempts sync.WaitGroup
	wake     chan struct{}
}

// New returns a keeper that has read nothing yet.
func New(b Bus, inv Inventory, tel telemetry.Telemetry) *Keeper {
	k := &Keeper{bus: b, inventory: inv, tel: tel, metrics: newMetrics(tel), sources: map[string]*source{}, wake: make(chan struct{}, 1)}
	k.status.Store(new([]status.Source))
	return k
}

// Load takes up the stored lists, so that the first traps find their devices.
func (k *Keeper) Load(ctx context.Context) {
	k.look(ctx, false)
	for _, s := range k.sources {
		// A restart may be meant to try a new secret. Only a sweep that found devices is too costly to repeat for that.
		s.urgent = s.inventory != nil || len(s.list.Devices) == 0
	}
}

// Run works until ctx ends.
func (k *Keeper) Run(ctx context.Context) {
	defer k.attempts.Wait()
	// The first look comes as soon as a node that is alone has its partitions.
	for wait := lookEvery / 20; ; wait = min(2*wait, lookEvery) {
		select {
		case <-ctx.Done():
			return
		case <-k.wake:
		case <-time.After(wait):
		}
		k.look(ctx, slices.Contains(k.bus.Owned()[bus.Ingest], 0))
	}
}

// Status returns each source's state, in the order of their names.
func (k *Keeper) Status() []status.Source { return *k.status.Load() }

func (k *Keeper) look(ctx context.Context, leading bool) {
	changed := k.configure()
	lists, all := map[string]inventory.List{}, []status.Source{}
	for _, name := range slices.Sorted(maps.Keys(k.sources)) {
		s := k.sources[name]
		serial := s.head.Serial
		followed, err := s.follow(ctx)
		if !leading {
			s.abandon()
			s.urgent = s.urgent && s.head.Serial == serial // another node has made an attempt since
		} else if s.read {
			changed = k.lead(ctx, s) || changed
			err = errors.Join(err, s.save(ctx))
		}
		if err != nil && ctx.Err() == nil {
			k.tel.Noisy.Warn("can't share a list of devices on the bus", zap.String("source", name), zap.Error(err))
		}
		changed = changed || followed
		lists[name], all = s.list, append(all, s.status())
	}
	if changed {
		k.inventory.SetLists(lists)
	}
	k.metrics.set(k.Status(), all)
	k.status.Store(&all)
}

// configure follows the configuration, and reports whether a source has gone.
func (k *Keeper) configure() (removed bool) {
	settings := k.inventory.Current().Settings
	if settings == k.settings {
		return false
	}
	k.settings = settings
	recipes := k.recipes(settings)
	for name, s := range k.sources {
		if r, kept := recipes[name]; !kept {
			s.abandon()
			delete(k.sources, name)
			removed = true
		} else if !r.equal(&s.recipe) {
			s.abandon()
			s.urgent = true
		}
	}
	for name, r := range recipes {
		if k.sources[name] == nil {
			k.sources[name] = &source{store: store{k.bus, name}}
		}
		k.sources[name].recipe = r
	}
	return removed
}

// lead takes an attempt's outcome, or starts one that is due. It reports whether the list changed.
func (k *Keeper) lead(ctx context.Context, s *source) (changed bool) {
	select {
	case o := <-s.result:
		s.abandon()
		if ctx.Err() != nil {
			return false // the attempt was cut short, which is no fault of the source
		}
		before := s.status()
		changed = s.conclude(o)
		k.report(before, s.status())
		return changed
	default:
	}
	if s.stop != nil || !s.due() {
		return false
	}
	attempt, stop := context.WithCancel(ctx)
	result, makeList, last := make(chan outcome, 1), s.make, s.list
	s.stop, s.result, s.urgent = stop, result, false
	k.attempts.Go(func() {
		list, err := makeList(attempt, last)
		result <- outcome{list, err}
		pause.Wake(k.wake)
	})
	return false
}
