package shaper

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/pause"
	"github.com/mibflow/mibflow/shaper/internal/flows"
)

// writesAtOnce lets the writes for many devices share the wait for the disk.
const writesAtOnce = 16

// knowledgeStore is where a partition's owner leaves things for the next.
type knowledgeStore interface {
	Load(ctx context.Context, topic string) (map[string][]byte, error)
	Store(ctx context.Context, topic, key string, value []byte) error
}

// leaseStore waits for the disk only with datagrams that wait for a template: what is taken out of those is then in the flows alone.
type leaseStore struct{ *bus.Lease }

func (s leaseStore) Store(ctx context.Context, topic, key string, value []byte) error {
	if strings.HasPrefix(key, flows.WaitingPrefix) {
		return s.Lease.Store(ctx, topic, key, value)
	}
	return s.StoreUnordered(ctx, topic, key, value)
}

// keeper keeps one topic of a partition's knowledge on the bus.
type keeper struct {
	store        knowledgeStore
	wanted, held context.Context // as the lease's
	topic        string
	log          *zap.Logger
	// unsaved has the latest value of each key that could not be stored yet.
	unsaved map[string][]byte
	failed  time.Time
}

func newKeeper(lease *bus.Lease, topic string, log *zap.Logger) keeper {
	return keeper{store: leaseStore{lease}, wanted: lease.Wanted, held: lease.Held, topic: topic, log: log}
}

// load waits out a bus that can't be reached. It reports false if ctx ended first.
func (k *keeper) load(ctx context.Context) (map[string][]byte, bool) {
	for {
		values, err := k.store.Load(ctx, k.topic)
		if err == nil {
			return values, true
		}
		if k.wanted.Err() == nil {
			k.log.Error("can't read what is known of a partition's devices", zap.String("topic", k.topic), zap.Error(err))
		}
		if !pause.For(ctx, time.Second) {
			return nil, false
		}
	}
}

// save reports whether all changes so far are stored. After a failure it lets a moment pass before it tries again.
func (k *keeper) save(changes map[string][]byte) bool {
	if k.unsaved == nil {
		k.unsaved = map[string][]byte{}
	}
	maps.Copy(k.unsaved, changes)
	if len(k.unsaved) == 0 || time.Since(k.failed) < time.Second {
		return len(k.unsaved) == 0
	}
	keys := slices.Collect(maps.Keys(k.unsaved))
	stored := make([]bool, len(keys))
	writes, ctx := errgroup.WithContext(k.held)
	writes.SetLimit(writesAtOnce)
	for i, key := range keys {
		writes.Go(func() error {
			err := k.store.Store(ctx, k.topic, key, k.unsaved[key])
			stored[i] = err == nil
			return err
		})
	}
	if err := writes.Wait(); err != nil {
		k.failed = time.Now()
		k.log.Warn("can't store what is known of a partition's devices, and will try again", zap.String("topic", k.topic), zap.Error(err))
	}
	for i, key := range keys {
		if stored[i] {
			delete(k.unsaved, key)
		}
	}
	return len(k.unsaved) == 0
}
