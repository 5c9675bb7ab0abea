package ingest

import (
	"context"
	"strconv"
	"sync"
	"syscall"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
)

const (
	// handoverMemory is how recently a partition's last owner must have stopped
	// for the next to make up the polls that fell between them.
	handoverMemory = 30 * time.Second
	// stopGrace is how long running polls may go on when the node stops.
	stopGrace = 2 * time.Second
	// spareFiles is how many descriptors are left for the bus, collectors and HTTP.
	spareFiles = 256
)

// poller polls the devices of the partitions that fall to this node.
type poller struct {
	*Ingest
	// turns bounds the running polls. Those of silent devices must also hold one
	// of slowTurns, which has half as many, so they can't starve the others.
	turns, slowTurns chan struct{}
	running          sync.WaitGroup
}

func newPoller(in *Ingest, concurrency int) *poller {
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) == nil && files.Cur < uint64(concurrency+spareFiles) {
		concurrency = max(int(files.Cur)-spareFiles, int(files.Cur)/4, 1) // each running poll holds a socket
	}
	return &poller{Ingest: in, turns: make(chan struct{}, concurrency), slowTurns: make(chan struct{}, (concurrency+1)/2)}
}

// shift is one node's time as the owner of a partition.
type shift struct {
	ctx context.Context // ends the polls that it started
}

func (p *poller) run(ctx context.Context) {
	polls, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	p.bus.Share(ctx, bus.Ingest, func(lease *bus.Lease) { p.work(polls, lease) })
	defer time.AfterFunc(stopGrace, stop).Stop()
	p.running.Wait()
}

func (p *poller) work(polls context.Context, lease *bus.Lease) {
	ctx, abort := context.WithCancel(polls)
	s := &shift{ctx: ctx}
	key := "polled." + strconv.Itoa(lease.Partition)
	since := p.handedOver(lease.Wanted, key)
	scheduled := map[*device]bool{}
	for lease.Wanted.Err() == nil {
		f, before := p.inventory.current(), scheduled
		scheduled = map[*device]bool{}
		for _, d := range f.devices {
			if d.partition == lease.Partition {
				d.schedule(s, f.settings, since)
				scheduled[d] = true
				delete(before, d)
			}
		}
		for d := range before {
			d.unschedule()
		}
		since = time.Time{}
		select {
		case <-f.replaced:
		case <-lease.Wanted.Done():
		}
	}
	stopped := time.Now()
	for d := range scheduled {
		d.unschedule()
	}
	if lease.Held.Err() != nil || len(scheduled) == 0 {
		abort()
		return
	}
	// Running polls are left to finish: their slots were ours, and the next owner starts after them.
	time.AfterFunc(p.inventory.current().config.Polling.MaxDuration, abort)
	if err := p.bus.Remember(lease.Held, key, strconv.AppendInt(nil, stopped.UnixNano(), 10)); err != nil {
		p.tel.Noisy.Warn("could not tell the next owner where polling stopped", zap.Error(err))
	}
}

// handedOver returns when the partition's last owner stopped, or zero if that was not just now.
func (p *poller) handedOver(ctx context.Context, key string) time.Time {
	value, _ := p.bus.Recall(ctx, key) // without it, at most one poll of each target is missed
	nanoseconds, _ := strconv.ParseInt(string(value), 10, 64)
	if stopped := time.Unix(0, nanoseconds); time.Since(stopped).Abs() < handoverMemory {
		return stopped
	}
	return time.Time{}
}

// spareTurn takes a turn if one is free now. The caller gives it back with <-p.turns.
func (p *poller) spareTurn() bool {
	select {
	case p.turns <- struct{}{}:
		return true
	default:
		return false
	}
}

// inTurn calls do once it may run, and reports whether that happened before ctx ended.
func (p *poller) inTurn(ctx context.Context, slow bool, do func()) bool {
	queues := []chan struct{}{p.slowTurns, p.turns}
	if !slow {
		queues = queues[1:]
	}
	for _, turns := range queues {
		select {
		case turns <- struct{}{}:
			defer func() { <-turns }()
		case <-ctx.Done():
			return false
		}
	}
	do()
	return true
}
