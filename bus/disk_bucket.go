package bus

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"
)

// durability is what a write to a bucket does about the embedded bus's disk.
type durability int

const (
	// synced is on the disk once it is written, and no sooner than all that was written before it.
	synced durability = iota
	// ordered is only the latter.
	ordered
	// unsynced is neither. Like a batch, it is on the disk before any later key that is ordered or synced.
	unsynced
)

// diskBucket is a bucket whose files we sync ourselves.
type diskBucket struct {
	jetstream.KeyValue
	disk *disk
	durability
}

func (d *disk) bucket(kv jetstream.KeyValue) jetstream.KeyValue {
	if d == nil || kv == nil {
		return kv
	}
	return diskBucket{kv, d, synced}
}

// writtenAs returns a bucket whose writes need less than to be synced.
func writtenAs(how durability, kv jetstream.KeyValue) jetstream.KeyValue {
	if b, ours := kv.(diskBucket); ours {
		b.durability = how
		return b
	}
	return kv
}

func syncBucket(kv jetstream.KeyValue) error {
	if b, ours := kv.(diskBucket); ours {
		return b.disk.syncStream(bucketStream(b.Bucket()))
	}
	return nil
}

func (b diskBucket) write(do func() (uint64, error)) (revision uint64, err error) {
	stream := bucketStream(b.Bucket())
	if b.durability != unsynced {
		if err := b.disk.syncOthers(stream); err != nil {
			return 0, err
		}
	}
	done := b.disk.writing(stream)
	revision, err = do()
	done()
	if err == nil && b.durability == synced {
		err = b.disk.syncStream(stream)
	}
	return revision, err
}

func (b diskBucket) Put(ctx context.Context, key string, value []byte) (uint64, error) {
	return b.write(func() (uint64, error) { return b.KeyValue.Put(ctx, key, value) })
}

func (b diskBucket) Create(ctx context.Context, key string, value []byte, options ...jetstream.KVCreateOpt) (uint64, error) {
	return b.write(func() (uint64, error) { return b.KeyValue.Create(ctx, key, value, options...) })
}

func (b diskBucket) Update(ctx context.Context, key string, value []byte, revision uint64) (uint64, error) {
	return b.write(func() (uint64, error) { return b.KeyValue.Update(ctx, key, value, revision) })
}

func (b diskBucket) Delete(ctx context.Context, key string, options ...jetstream.KVDeleteOpt) error {
	_, err := b.write(func() (uint64, error) { return 0, b.KeyValue.Delete(ctx, key, options...) })
	return err
}
