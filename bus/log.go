package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"
)

// missingLimit is how long a stream must stay unknown to count as deleted. A
// server that is starting may not know it yet.
const missingLimit = 10 * time.Second

// partitionLog is one partition of a Stream.
type partitionLog struct {
	kind          Stream
	partition     int
	name, subject string
	// epoch tells a stream from an earlier one of the same name, whose cursors
	// would otherwise skip its first messages.
	epoch string

	mu           sync.Mutex
	stream       jetstream.Stream // Info writes to it, so use it under mu
	missingSince time.Time
	trimmed      atomic.Uint64 // the messages up to this one are gone
	trimmedAt    atomic.Int64  // in milliseconds since 1970
	tallies      sync.Map      // of *tally, by Group
}

func newEpoch() map[string]string { return map[string]string{"epoch": rand.Text()[:8]} }

// info returns a stream's state. If it is no longer the stream that this process
// opened, all our positions in it are void, and only a new start is safe.
func (b *Bus) info(ctx context.Context, l *partitionLog) (jetstream.StreamState, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	info, err := request(ctx, func(ctx context.Context) (*jetstream.StreamInfo, error) { return l.stream.Info(ctx) })
	if !errors.Is(err, jetstream.ErrStreamNotFound) {
		l.missingSince = time.Time{}
	} else if l.missingSince.IsZero() {
		l.missingSince = time.Now()
	} else if time.Since(l.missingSince) > missingLimit {
		err = b.lost(l, "is gone")
	}
	switch {
	case err != nil:
		return jetstream.StreamState{}, err
	case info.Config.Metadata["epoch"] != l.epoch:
		return jetstream.StreamState{}, b.lost(l, "was replaced")
	case info.Cluster != nil && info.Cluster.Leader == "":
		return jetstream.StreamState{}, fmt.Errorf("stream %s has no leader", l.name)
	}
	return info.State, nil
}

func (b *Bus) lost(l *partitionLog, how string) error {
	err := fmt.Errorf("stream %s %s, so NATS has lost data; start the mediator again to go on with what is there", l.name, how)
	b.fail(err)
	return err
}

// forgetLostTails starts a new epoch for a stream that ends before one of its
// cursors, as after a restore. New messages would get numbers that count as read.
func (b *Bus) forgetLostTails(ctx context.Context) error {
	for _, logs := range b.logs {
		for _, l := range logs {
			furthest := slices.Max(append(slices.Collect(maps.Values(b.cursors.of(l))), 0))
			state, err := b.info(ctx, l)
			if err != nil {
				return err
			} else if furthest <= state.LastSeq {
				continue
			}
			b.tel.Log.Error("a stream has lost its last messages, so all that it still holds is read again", zap.String("stream", l.name))
			c := l.stream.CachedInfo().Config
			c.Metadata = newEpoch()
			if l.stream, err = b.js.UpdateStream(ctx, c); err != nil {
				return setupError(l.name, err)
			}
			l.epoch = c.Metadata["epoch"]
		}
	}
	return nil
}
