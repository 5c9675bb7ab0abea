package bus

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mibflow/mibflow/bus/internal/wal"
	"github.com/mibflow/mibflow/internal/batch"
)

const (
	// maxAhead bounds the write-ahead log, which is pruned every saveEvery.
	maxAhead = 256 << 20
	// fitEvery is how soon a disk that something else fills is noticed.
	fitEvery = 200 * time.Millisecond
	// leastSegment keeps a quiet bus from making a new file each time.
	leastSegment = 4 << 20
	// lagPause is how long JetStream gets a stream's messages after it has had to take the deferred
	// ones, and overflowPause how long it gets all streams' after the log could take no more.
	lagPause      = 10 * time.Second
	overflowPause = time.Minute
)

// ahead is the embedded bus's write-ahead log, which holds the deferred messages of Raw and Rows.
// A write to JetStream costs as much as dozens of traps do, and each busy stream takes 8 MiB of memory.
type ahead struct {
	*wal.Log
	limit atomic.Int64 // the octets that it may have
	// fitted is when the limit was worked out, in nanoseconds since 1970.
	fitted  atomic.Int64
	pruning sync.Mutex
	// left are the records of a process that did not stop in order, by stream, until they are in JetStream.
	left map[uint32][]wal.Record
}

func (b *Bus) openAhead() error {
	syncFile := (*os.File).Sync
	if b.disk != nil {
		syncFile = b.disk.sync
	}
	log, records, err := wal.Open(wal.Options{
		Records: filepath.Join(b.dataDir, b.config.Name+".wal"), Heads: filepath.Join(b.server.journal.dir, b.config.Name+".wal"),
		Sync: func(file *os.File) error {
			err := syncFile(file)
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
	if d == nil || len(message) > batch.MaxSize {
		return false
	}
	defer d.lock()()
	if _, known := d.ids[id]; known {
		return true
	}
	h := l.history.Load()
	last, followed := h.tail.followedBy(max(len(b.cursors.of(l, h)), 1))
	// JetStream must always have room to take them after all.
	fits := d.held+d.octets+int64(len(message)) < l.capacity.Load()/2 && b.ahead.Size()+int64(len(message)) < b.aheadLimit()
	if !followed || !fits || time.Now().Before(d.notBefore) {
		return false
	}
	// The first must be no repeat of one in JetStream, and must not reach the disk before those.
	if d.last == 0 && (h.receipts.has(hashID(id)) || b.disk.syncStream(l.name) != nil) {
		return false
	}
	r := receipt{sequence: last + 1, id: hashID(id), observations: batch.Count(message)}
	record, err := b.ahead.Append(wal.Head{Stream: d.number, Epoch: hashID(h.epoch), Sequence: r.sequence, Floor: d.floor, Observations: uint32(r.observations)}, id, message)
	if err == nil && b.disk == nil { // nothing would sync it before a cursor
		err = b.ahead.Sync()
	}
	if err != nil {
		b.warn("can't use the write-ahead log, so the bus is slower for a while", err)
		return false // JetStream takes the message, or says what is wrong with the disk
	}
	d.add(record, id)
	h.receipts.add(r, h.trimmed.Load())
	h.tail.add(r.sequence, message)
	return true
}

// aheadLimit keeps the log, and the room that JetStream would need for it, well away from a disk that is filling.
func (b *Bus) aheadLimit() int64 {
	if now := time.Now().UnixNano(); time.Duration(now-b.ahead.fitted.Load()).Abs() > fitEvery {
		free, reserve := b.server.reserve()
		spare := int64(free-min(free, 8*reserve)) + b.ahead.Size()
		b.ahead.limit.Store(min(maxAhead, int64(b.config.MaxBytes)/4, spare/4))
		b.ahead.fitted.Store(now)
	}
	return b.ahead.limit.Load()
}
