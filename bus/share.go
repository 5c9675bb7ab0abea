package bus

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/pause"
)

// A dead node's partitions are free after leaseTTL. A node that can't renew
// stops a second sooner, by its own clock, so two never work at once.
const (
	leaseTTL   = 6 * time.Second
	leaseValid = leaseTTL - time.Second
	renewEvery = 1500 * time.Millisecond
)

// Lease is one worker's sole right to a partition.
type Lease struct {
	Partition int
	// Held ends when the lease is lost. The worker must then stop at once.
	Held context.Context
	// Wanted ends with Held, or earlier, when the partition is to be handed over
	// or the node is stopping. The worker then finishes what it has begun.
	Wanted context.Context

	bus   *Bus
	group Group
}

// Share joins a group and calls work for each partition that falls to this
// node. work should return soon after its lease is no longer wanted; if it
// returns sooner, it is called again. Share returns when ctx has ended and all
// its workers have returned.
func (b *Bus) Share(ctx context.Context, group Group, work func(*Lease)) {
	b.setHeld(group, func(map[int]bool) {})
	defer func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		delete(b.held, group)
		b.metrics.owned.DeleteLabelValues(group.Stage(), group.collector())
		b.metrics.waiting.DeleteLabelValues(group.Stage(), group.collector())
	}()
	var workers sync.WaitGroup
	defer workers.Wait()
	if !b.config.Embedded() {
		b.join(group)
		defer b.leave(group)
		b.balance(ctx, group, &workers, work)
		return
	}
	// The lock on data_dir already makes this process the only owner.
	for p := range b.config.Partitions {
		workers.Go(func() {
			b.serve(&Lease{Partition: p, Held: context.WithoutCancel(ctx), Wanted: ctx, bus: b, group: group}, work)
		})
	}
	<-ctx.Done()
}

// balance wants the partitions that assign gives this node, and no others.
func (b *Bus) balance(ctx context.Context, group Group, workers *sync.WaitGroup, work func(*Lease)) {
	wanted := make([]context.CancelFunc, b.config.Partitions)
	// A partition's worker starts only when the one before it, on this node, has gone.
	turns := make([]sync.Mutex, b.config.Partitions)
	var known []string
	for live := true; live; live = pause.For(ctx, retryPause) {
		nodes, current := b.members.of(group)
		// Not being listed ourselves means that heartbeats are failing, so the list is no guide.
		if !current || !slices.Contains(nodes, b.node) || slices.Equal(nodes, known) {
			continue
		}
		known = nodes
		for p, owner := range assign(group, nodes, b.config.Partitions) {
			if owner != b.node && wanted[p] != nil {
				wanted[p]()
				wanted[p] = nil
			} else if owner == b.node && wanted[p] == nil {
				var want context.Context
				want, wanted[p] = context.WithCancel(ctx)
				workers.Go(func() {
					turns[p].Lock()
					defer turns[p].Unlock()
					for live := want.Err() == nil; live; live = pause.For(want, 2*retryPause) {
						b.hold(want, group, p, work)
					}
				})
			}
		}
	}
}

// hold takes a partition's lease if it is free, and works while it lasts.
func (b *Bus) hold(want context.Context, group Group, partition int, work func(*Lease)) {
	key := "lease." + string(group) + "." + strconv.Itoa(partition)
	asked := time.Now()
	revision, err := b.claim(context.WithoutCancel(want), key, 0)
	if err != nil {
		return
	}
	held, lose := context.WithCancel(context.WithoutCancel(want))
	defer lose()
	expiry := time.AfterFunc(leaseValid-time.Since(asked), lose)
	defer expiry.Stop()
	wanted, release := context.WithCancel(held)
	defer release()
	defer context.AfterFunc(want, release)()

	working, finished := context.WithCancel(held)
	var worker sync.WaitGroup
	worker.Go(func() {
		defer finished()
		b.serve(&Lease{Partition: partition, Held: held, Wanted: wanted, bus: b, group: group}, work)
	})
	for wait := renewEvery; pause.For(working, wait); {
		asked = time.Now()
		if renewed, err := b.claim(held, key, revision); err == nil {
			revision, wait = renewed, renewEvery
			expiry.Reset(leaseValid - time.Since(asked))
		} else if wait = retryPause; conflict(err) {
			lose()
		}
	}
	worker.Wait()
	if held.Err() != nil {
		b.tel.Noisy.Warn("lost a partition's lease", zap.String("group", string(group)), zap.Int("partition", partition))
		return
	}
	b.release(held, key, revision)
}

func (b *Bus) serve(l *Lease, work func(*Lease)) {
	b.setHeld(l.group, func(held map[int]bool) { held[l.Partition] = true })
	defer b.setHeld(l.group, func(held map[int]bool) { delete(held, l.Partition) })
	for live := true; live; live = pause.For(l.Wanted, retryPause) {
		work(l)
	}
}

func (b *Bus) setHeld(group Group, change func(map[int]bool)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.held[group] == nil {
		b.held[group] = map[int]bool{}
	}
	change(b.held[group])
	b.metrics.owned.WithLabelValues(group.Stage(), group.collector()).Set(float64(len(b.held[group])))
}

// Owned returns the partitions that this node works on, for each of its groups.
func (b *Bus) Owned() map[Group][]int {
	b.mu.Lock()
	defer b.mu.Unlock()
	owned := map[Group][]int{}
	for group, held := range b.held {
		owned[group] = slices.Sorted(maps.Keys(held))
	}
	return owned
}
