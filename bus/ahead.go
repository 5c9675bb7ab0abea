package bus

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/mibflow/mibflow/bus/internal/wal"
	"github.com/mibflow/mibflow/internal/batch"
)

const (
	// maxAhead bounds the write-ahead log, which is looked at every saveEvery.
	maxAhead = 256 << 20
	// leastSegment keeps a quiet bus from making a new file at each look.
	leastSegment = 4 << 20
	// lagPause is how long JetStream gets a stream's messages after it has had to take the deferred
	// ones, and overflowPause how long it gets all streams' after the log could take no more.
	lagPause      = 10 * time.Second
	overflowPause = time.Minute
)

// ahead is the embedded bus's write-ahead log, which holds the deferred messages of Raw and Rows.
// A write to JetStream costs as much as fifty traps do, and each busy stream takes 8 MiB of memory.
type ahead struct {
	*wal.Log
	limit atomic.Int64 // the octets that it may have
	// left are the records of a process that did not stop in order, by stream, until they are in JetStream.
	left map[uint32][]wal.Record
}

func (b *Bus) openAhead() error {
	sync := (*os.File).Sync
	if b.disk != nil {
		sync = b.disk.sync
	}
	log, records, err := wal.Open(wal.Options{
		Records: filepath.Join(b.dataDir, b.config.Name+".wal"), Heads: filepath.Join(b.server.journal.dir, b.config.Name+".wal"),
		Sync: func(file *os.File) error {
			err := sync(file)
			if err != nil {
				b.fail(fmt.Errorf("embedded bus in %s: %w: %w", b.dataDir, errSyncFailed, err))
			}
			return err
		},
	})
	if err != nil {
		return fmt.Errorf("reading the write-ahead log in data_dir %s: %w", b.dataDir, err)
	}
	b.ahead = &ahead{Log: log, left: map[uint32][]wal.Record{}}
	for _, r := range records {
		b.ahead.left[r.Stream] = append(b.ahead.left[r.Stream], r)
	}
	if b.disk != nil {
		b.disk.ahead = log
	}
	return nil
}

// newDeferred returns nil for flows, which come in batches so large that they would gain little.
func (b *Bus) newDeferred(stream Stream, partition int) *deferred {
	switch {
	case b.ahead == nil || stream.ofFlows():
		return nil
	case stream == Raw:
		return &deferred{number: uint32(2 * partition)}
	}
	return &deferred{number: uint32(2*partition + 1)}
}

// writeAhead stores a message as a deferred one, and reports whether it could.
func (b *Bus) writeAhead(l *partitionLog, id string, message []byte) bool {
	d := l.deferred
	if d == nil {
		return false
	}
	defer d.lock()()
	if _, known := d.ids[id]; known {
		return true
	}
	h := l.history.Load()
	last, followed := h.tail.followedBy(max(len(b.cursors.of(l, h)), 1))
	// JetStream must always have room to take them after all.
	fits := d.held+d.octets+int64(len(message)) < l.capacity.Load()/2 && b.ahead.Size()+int64(len(message)) < b.ahead.limit.Load()
	if !followed || !fits || time.Now().Before(d.notBefore) || d.last == 0 && h.receipts.has(hashID(id)) {
		return false
	}
	r := receipt{sequence: last + 1, id: hashID(id), observations: batch.Count(message)}
	record, err := b.ahead.Append(wal.Head{Stream: d.number, Epoch: hashID(h.epoch), Sequence: r.sequence, Floor: d.floor, Observations: uint32(r.observations)}, id, message)
	if err != nil {
		return false // JetStream takes the message, or says what is wrong with the disk
	}
	d.add(record, id)
	h.receipts.add(r, h.trimmed.Load())
	h.tail.add(r.sequence, message)
	return true
}

// fitAhead keeps the log, and the room that JetStream would need for it, well away from a disk that is filling.
func (b *Bus) fitAhead() (limit int64) {
	free, reserve := b.server.reserve()
	spare := int64(free-min(free, 8*reserve)) + b.ahead.Size()
	limit = min(maxAhead, int64(b.config.MaxBytes)/4, spare/4)
	b.ahead.limit.Store(limit)
	return limit
}

// pruneAhead removes the segments that hold no deferred message, or else all if the log is nearly full.
func (b *Bus) pruneAhead(ctx context.Context) error {
	if b.ahead == nil {
		return nil
	}
	limit := b.fitAhead()
	oldest, keep := b.ahead.Rotate(min(leastSegment, limit/4))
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
	if keep > oldest && b.ahead.Mark(floors) == nil {
		if err := b.removeAhead(keep); err != nil {
			return err
		}
	}
	if b.ahead.Size() > limit/8*7 || b.ahead.Err() != nil {
		return b.emptyAhead(ctx, overflowPause)
	}
	return nil
}

// emptyAhead gives JetStream all that is deferred, and removes the log.
func (b *Bus) emptyAhead(ctx context.Context, pause time.Duration) (err error) {
	until := time.Now().Add(pause)
	for _, l := range b.deferringLogs() {
		unlock := l.deferred.lock()
		err = errors.Join(err, b.spill(ctx, l))
		l.deferred.putOff(until)
		unlock()
	}
	if err != nil || pause > 0 && time.Now().After(until) { // by now there may be new ones
		return err
	}
	_, current := b.ahead.Rotate(0)
	return b.removeAhead(current)
}

// removeAhead first syncs what takes the place of the segments: JetStream's copies, the floors and the cursors.
func (b *Bus) removeAhead(before int) error {
	if err := errors.Join(b.ahead.Sync(), b.disk.syncOthers("")); err != nil {
		return err
	}
	return b.ahead.RemoveBefore(before)
}

// closeAhead leaves all in JetStream, unless that fails. The next start then sees to it.
func (b *Bus) closeAhead() {
	if b.ahead == nil {
		return
	}
	if b.opened.Load() {
		b.ahead.limit.Store(0)
		if err := b.emptyAhead(context.Background(), 0); err != nil {
			b.warn("could not empty the write-ahead log, so it stays in data_dir for the next start", err)
		}
	}
	b.ahead.Close()
}

func (b *Bus) deferringLogs() []*partitionLog { return b.allLogs()[:2*b.config.Partitions] }
