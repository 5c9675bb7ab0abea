// Package schedule decides what is polled and when: it finds each device's
// contexts and profiles, runs their polls, and hands the results to the outbox.
package schedule

import (
	"context"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/telemetry"
)

const (
	// handoverMemory is how recently a partition's last owner must have stopped
	// for the next to make up the polls that fell between them.
	handoverMemory = 30 * time.Second
	// stopGrace is how long running polls may go on when the node stops.
	stopGrace = 2 * time.Second
)

// Dependencies is what a Scheduler uses.
type Dependencies struct {
	Fleet     func() *inventory.Fleet
	Outbox    Outbox
	Bus       Bus
	Directory *contexts.Directory
}

// Outbox takes observations to the bus.
type Outbox interface {
	NextID() uint64
	AddParts(parts []batch.Observation, urgent bool, stored func(error))
	Full(partition int) bool
}

// Bus says which devices are this node's, and keeps what their next owner needs.
type Bus interface {
	Partition(device netip.Addr) int
	Share(ctx context.Context, group bus.Group, work func(*bus.Lease))
	Remember(ctx context.Context, key string, value []byte) error
	RememberUnsynced(ctx context.Context, key string, value []byte) error
	Recall(ctx context.Context, key string) ([]byte, error)
	Follow(ctx context.Context, prefix string, apply func(key string, value []byte)) error
}

// common is what all devices share.
type common struct {
	Dependencies
	tel     telemetry.Telemetry
	metrics metrics
	permits permits
	budget  *poll.Budget
	running sync.WaitGroup // polls and surveys
}

// Scheduler polls the devices of the partitions that fall to this node.
type Scheduler struct {
	*common

	mu      sync.Mutex
	fleet   *inventory.Fleet
	devices []*device // one for each of the fleet's targets
	gates   map[netip.AddrPort]*gates
}

// New returns a scheduler that polls nothing until Run.
func New(d Dependencies, tel telemetry.Telemetry) *Scheduler {
	return &Scheduler{
		common: &common{Dependencies: d, tel: tel, metrics: newMetrics(tel), permits: newPermits(d.Fleet().Config.Polling.Concurrency), budget: newBudget()},
		fleet:  &inventory.Fleet{}, gates: map[netip.AddrPort]*gates{},
	}
}

// current returns the latest fleet and its devices. A target that has not
// changed keeps its device, with all that was learned of it.
func (s *Scheduler) current() (*inventory.Fleet, []*device) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f := s.Fleet()
	if f == s.fleet {
		return f, s.devices
	}
	kept := make(map[*inventory.Target]*device, len(s.devices))
	for i, t := range s.fleet.Targets {
		kept[t] = s.devices[i]
	}
	s.fleet, s.devices = f, make([]*device, len(f.Targets))
	for i, t := range f.Targets {
		if s.gates[t.Address] == nil {
			s.gates[t.Address] = newGates()
		}
		if s.devices[i] = kept[t]; s.devices[i] == nil {
			s.devices[i] = newDevice(s.common, t, s.gates[t.Address])
		}
	}
	s.groupDevices(f.Settings)
	return f, s.devices
}

// lease is one node's time as the owner of a partition.
type lease struct {
	ctx context.Context // ends the polls that it started
}

// Run polls until ctx ends, and then gives running polls a moment to finish.
func (s *Scheduler) Run(ctx context.Context) {
	if p := s.permits; p.files != 0 {
		s.tel.Log.Warn("the limit on open files allows fewer polls at once than polling.concurrency; raise it with ulimit -n or LimitNOFILE",
			zap.Uint64("limit", p.files), zap.Int("needed", p.wanted+spareFiles), zap.Int("concurrency", cap(p.all)), zap.Int("configured", p.wanted))
	}
	polls, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	s.running.Go(func() { s.followReboots(ctx) })
	s.Bus.Share(ctx, bus.Ingest, func(held *bus.Lease) { s.work(polls, held) })
	defer time.AfterFunc(stopGrace, stop).Stop()
	s.running.Wait()
}

func (s *Scheduler) work(polls context.Context, held *bus.Lease) {
	ctx, abort := context.WithCancel(polls)
	l := &lease{ctx: ctx}
	key := "polled." + strconv.Itoa(held.Partition)
	since := s.handedOver(held.Wanted, key)
	scheduled := map[*device]bool{}
	for held.Wanted.Err() == nil {
		f, devices := s.current()
		before := scheduled
		scheduled = map[*device]bool{}
		for _, d := range devices {
			if d.partition == held.Partition {
				d.schedule(l, f.Settings, since)
				scheduled[d] = true
				delete(before, d)
			}
		}
		for d := range before {
			d.remove()
		}
		since = time.Time{}
		select {
		case <-f.Replaced:
		case <-held.Wanted.Done():
		}
	}
	stopped := time.Now()
	for d := range scheduled {
		d.unschedule()
	}
	if held.Held.Err() != nil || len(scheduled) == 0 {
		abort()
		return
	}
	// Running polls are left to finish: their slots were ours, and the next owner starts after them.
	time.AfterFunc(s.Fleet().Config.Polling.MaxDuration, abort)
	if err := s.Bus.Remember(held.Held, key, strconv.AppendInt(nil, stopped.UnixNano(), 10)); err != nil {
		s.tel.Noisy.Warn("could not tell the next owner where polling stopped", zap.Error(err))
	}
}

// handedOver returns when the partition's last owner stopped, or zero if that was not just now.
func (s *Scheduler) handedOver(ctx context.Context, key string) time.Time {
	value, _ := s.Bus.Recall(ctx, key) // without it, at most one poll of each target is missed
	nanoseconds, _ := strconv.ParseInt(string(value), 10, 64)
	if stopped := time.Unix(0, nanoseconds); time.Since(stopped).Abs() < handoverMemory {
		return stopped
	}
	return time.Time{}
}
