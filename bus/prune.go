package bus

import (
	"context"
	"errors"

	"github.com/mibflow/mibflow/bus/internal/wal"
)

// pruneSoon does not wait, since to empty a full log takes longer than a cursor or a sync may.
func (b *Bus) pruneSoon(ctx context.Context) {
	if b.ahead == nil || !b.ahead.pruning.TryLock() {
		return
	}
	b.background.Go(func() {
		defer b.ahead.pruning.Unlock()
		if err := b.pruneAhead(ctx); err != nil {
			b.warn("could not free the write-ahead log, and will try again", err)
		}
	})
}

// pruneAhead frees what it can of the write-ahead log, and all if the log is nearly full or can't be written.
func (b *Bus) pruneAhead(ctx context.Context) error {
	limit := b.aheadLimit()
	if err := b.removeSegments(min(leastSegment, limit/4)); err != nil || b.ahead.Size() <= limit/8*7 && b.ahead.Err() == nil {
		return err
	}
	for _, l := range b.deferringLogs() {
		unlock := l.deferred.lock()
		l.deferred.putOff(overflowPause)
		unlock()
	}
	return b.emptyAhead(ctx)
}

// emptyAhead gives JetStream all that is deferred, and removes the log.
func (b *Bus) emptyAhead(ctx context.Context) (err error) {
	for _, l := range b.deferringLogs() {
		err = errors.Join(err, b.settleStream(ctx, l))
	}
	return errors.Join(err, b.removeSegments(0))
}

// removeSegments removes those that hold no deferred message, with the last if it has this many octets.
func (b *Bus) removeSegments(octets int64) error {
	oldest, keep := b.ahead.Rotate(octets)
	var floors []wal.Head
	for _, l := range b.deferringLogs() {
		unlock, d := l.deferred.lock(), l.deferred
		if len(d.messages) > 0 {
			keep = min(keep, d.messages[0].Segment())
		}
		if d.floor > d.base {
			floors = append(floors, wal.Head{Stream: d.number, Epoch: hashID(l.history.Load().epoch), Floor: d.floor})
		}
		unlock()
	}
	if keep == oldest && b.ahead.Err() == nil || len(floors) > 0 && b.ahead.Mark(floors) != nil {
		return nil
	}
	// What takes the segments' place goes to the disk first: the floors, and JetStream's copies.
	if err := errors.Join(b.ahead.Sync(), b.disk.syncOthers("")); err != nil {
		return err
	}
	return b.ahead.RemoveBefore(keep)
}

// closeAhead leaves all in JetStream, unless that fails. The next start then sees to it.
func (b *Bus) closeAhead() {
	if b.ahead == nil {
		return
	}
	if b.opened.Load() {
		if err := b.emptyAhead(context.Background()); err != nil {
			b.warn("could not empty the write-ahead log, so it stays in data_dir for the next start", err)
		}
	}
	b.ahead.Close()
}

func (b *Bus) deferringLogs() []*partitionLog { return b.allLogs()[:2*b.config.Partitions] }
