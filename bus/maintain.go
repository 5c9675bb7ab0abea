package bus

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// saveEvery is how much more is read again after a crash. Each save is a synced write.
	saveEvery = 2 * time.Second
	// trimEvery is lazy because each purge costs synced writes. A partition that
	// is filling is trimmed sooner.
	trimEvery = 10 * time.Second
	// stallLimit is how long a drain waits for a reader that makes no progress.
	stallLimit = 3 * time.Second
)

// maintain stores cursors, and frees what every reader has passed.
func (b *Bus) maintain(ctx context.Context) {
	ticker := time.NewTicker(saveEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			b.forgetRetired(ctx, b.config.ForgetCollector)
		case <-b.urgent:
			sleep(ctx, retryPause)
		}
		var round sync.WaitGroup
		for _, r := range b.openReaders() {
			if r.busy() {
				round.Go(func() { r.tidy(ctx) })
			}
		}
		round.Wait()
	}
}

func (b *Bus) hurry() {
	select {
	case b.urgent <- struct{}{}:
	default:
	}
}

func (b *Bus) openReaders() []*Reader {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Collect(maps.Keys(b.readers))
}

// busy reports whether the reader has handled messages that are still stored.
func (r *Reader) busy() bool { return r.handled.Load() > r.log.trimmed.Load() }

func (r *Reader) tidy(ctx context.Context) {
	if r.save(ctx) != nil {
		return // the next round tries again
	}
	l := r.log
	filling := r.untrimmed.Load() > r.bus.streamBytes()/8
	if !filling && time.Since(time.UnixMilli(l.trimmedAt.Load())) < trimEvery {
		return
	}
	if r.bus.trim(ctx, l, r.bus.cursors.slowest(l)) {
		r.untrimmed.Store(0)
	}
}

// trim deletes the messages up to and including one, and reports whether that was news.
func (b *Bus) trim(ctx context.Context, l *partitionLog, through uint64) bool {
	if through <= l.trimmed.Load() {
		return false
	}
	if _, err := b.info(ctx, l); err != nil { // in another stream of this name, these would be unread messages
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	_, err := request(ctx, func(ctx context.Context) (bool, error) {
		return true, l.stream.Purge(ctx, jetstream.WithPurgeSequence(through+1))
	})
	if err == nil {
		l.trimmed.Store(max(through, l.trimmed.Load()))
		l.trimmedAt.Store(time.Now().UnixMilli())
	}
	return err == nil
}

// CatchUp waits until this node's readers of a stream have handled all that is
// in it now. It gives up on one that stalls: its messages stay on the bus.
func (b *Bus) CatchUp(ctx context.Context, stream Stream) {
	var readers sync.WaitGroup
	for _, r := range b.openReaders() {
		if r.group.stream() == stream {
			readers.Go(func() { r.catchUp(ctx) })
		}
	}
	readers.Wait()
}

// catchUp follows the group's position, not the reader's: a collector's reader
// is replaced when its file rotates.
func (r *Reader) catchUp(ctx context.Context) {
	state, err := r.bus.info(ctx, r.log)
	if err != nil || state.Msgs == 0 {
		return
	}
	at, movedAt := r.handled.Load(), time.Now()
	for at < state.LastSeq && time.Since(movedAt) < stallLimit && sleep(ctx, 5*time.Millisecond) {
		if now := r.bus.position(r.group, r.partition).Sequence; now > at {
			at, movedAt = now, time.Now()
		}
	}
}
