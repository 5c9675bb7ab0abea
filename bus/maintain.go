package bus

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mibflow/mibflow/bus/internal/salvage"
	"github.com/mibflow/mibflow/internal/pause"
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
			_ = b.disk.syncOthers(bucketStream(b.state.Bucket())) // a failure that lasts ends the process
			b.pruneSoon(ctx)
		case <-b.urgent:
			pause.For(ctx, retryPause)
		}
		busy := slices.DeleteFunc(b.openReaders(), func(r *Reader) bool { return !r.busy() })
		if b.disk != nil { // all cursors first, so that they share the sync that a trim needs
			inParallel(busy, func(r *Reader) { _ = r.save(ctx) }) // tidy tries again
		}
		inParallel(busy, func(r *Reader) { r.tidy(ctx) })
	}
}

func inParallel(readers []*Reader, do func(*Reader)) {
	var all sync.WaitGroup
	for _, r := range readers {
		all.Go(func() { do(r) })
	}
	all.Wait()
}

func (b *Bus) openReaders() []*Reader {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Collect(maps.Keys(b.readers))
}

// busy reports whether the reader has handled messages that are still stored.
func (r *Reader) busy() bool {
	h, handled := r.handledIn()
	return handled > h.trimmed.Load()
}

func (r *Reader) tidy(ctx context.Context) {
	if r.save(ctx) != nil {
		return // the next round tries again
	}
	h := r.log.history.Load()
	since, through := time.Since(time.UnixMilli(h.trimmedAt.Load())), r.bus.cursors.slowest(r.log, h)
	filling := r.untrimmed.Load() > r.bus.Room(r.log.kind)/8
	switch {
	case r.log.deferred.passed(through): // to free deferred messages costs nothing, and the rest is purged only once
	case !filling && since < trimEvery:
		return
	case r.trimsWholeBlocks(since):
		through = salvage.BlockEnd(salvage.BlockFolder(r.bus.dataDir, r.log.name), through)
	}
	if r.bus.trim(ctx, r.log, h, through) {
		r.untrimmed.Store(0)
	}
}

// trimsWholeBlocks reports whether the stream is busy enough to fill one of the embedded server's
// blocks soon. To purge part of a block, the server reads and rewrites it, and then keeps it in memory.
func (r *Reader) trimsWholeBlocks(sinceTrim time.Duration) bool {
	const block, longestWait = 8 << 20, time.Minute
	return r.bus.server != nil && r.bus.Room(r.log.kind) >= 8*block && r.untrimmed.Load() > block/8 && sinceTrim < longestWait
}

// trimPassed deletes the messages that every stored cursor has passed.
func (b *Bus) trimPassed(ctx context.Context, l *partitionLog) bool {
	h := l.history.Load()
	return b.trim(ctx, l, h, b.cursors.slowest(l, h))
}

// trim deletes the messages up to and including one, and reports whether that was news.
func (b *Bus) trim(ctx context.Context, l *partitionLog, h *history, through uint64) bool {
	if through <= h.trimmed.Load() {
		return false
	}
	// After a loss of power, a cursor from before the trim would have its messages counted as discarded.
	freed := l.deferred.passed(through) && syncBucket(b.state) == nil && l.deferred.trim(through)
	if !freed && !b.trimStored(ctx, l, h, through) {
		return false
	}
	h.trimmed.Store(max(through, h.trimmed.Load()))
	h.receipts.drop(through)
	h.trimmedAt.Store(time.Now().UnixMilli())
	return true
}

func (b *Bus) trimStored(ctx context.Context, l *partitionLog, h *history, through uint64) bool {
	// In a stream that was rolled back or replaced, these would be unread messages.
	doubt, asked := b.doubts.next(), time.Now()
	state, err := b.verify(ctx, l, h)
	if err != nil || through > state.LastSeq || b.extend(ctx, l, extent{Epoch: h.epoch, Purged: orShed(through, state)}) != nil {
		return false
	}
	defer l.deferred.lock()()
	l.mu.Lock()
	defer l.mu.Unlock()
	if !b.config.Embedded() && (doubt.Err() != nil || time.Since(asked) > 2*requestTimeout) {
		return false // there has been time for that to happen since
	}
	err = b.purge(ctx, l, through)
	if through == state.LastSeq {
		_ = b.disk.syncStream(l.name) // only a new block now says which number comes next; if this fails, the next round tries again
	}
	if err == nil && b.server != nil {
		l.deferred.purged(through)
		b.server.journal.trim(l.name, through)
	}
	return err == nil
}

// purge deletes JetStream's messages up to and including one. If the stream ends before that one, it then ends there. l.mu is held.
func (b *Bus) purge(ctx context.Context, l *partitionLog, through uint64) error {
	defer b.disk.writing(l.name)()
	_, err := request(ctx, func(ctx context.Context) (bool, error) {
		return true, l.stream.Purge(ctx, jetstream.WithPurgeSequence(through+1))
	})
	return err
}

// CatchUp waits until this node's readers of a stream have handled all that is
// in it now. It gives up on one that stalls: its messages stay on the bus.
func (b *Bus) CatchUp(ctx context.Context, stream Stream) {
	var readers sync.WaitGroup
	for _, r := range b.openReaders() {
		if r.group.stream() == stream {
			r.stalledBefore.Store(0)
			readers.Go(func() { r.CatchUp(ctx) })
		}
	}
	readers.Wait()
}

// CatchUp waits until the reader's caller has handled all that is in the
// partition now, and reports whether it has. It gives up on one that stalls, and
// then at once until that has moved. Another goroutine than the caller's calls it.
//
// It follows the group's position, not the reader's: a collector's reader is
// replaced when its file rotates.
func (r *Reader) CatchUp(ctx context.Context) bool {
	h, at := r.handledIn()
	if h.tail.endsBy(at) {
		return true
	}
	state, err := r.bus.info(ctx, r.log, h)
	if err != nil || state.Msgs == 0 {
		return err == nil
	}
	movedAt := time.Now()
	for at < state.LastSeq && r.stalledBefore.Load() != at+1 && pause.For(ctx, min(time.Millisecond+time.Since(movedAt)/4, 20*time.Millisecond)) {
		if now := r.bus.progressOf(r.log, h, r.group).Sequence; now > at {
			at, movedAt = now, time.Now()
		} else if time.Since(movedAt) >= stallLimit {
			r.stalledBefore.Store(at + 1)
		}
	}
	return at >= state.LastSeq
}
