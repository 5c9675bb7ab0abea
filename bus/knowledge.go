package bus

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"github.com/nats-io/nats.go/jetstream"
)

// knowledgeBytes is above the sum of the shapers' own bounds.
const knowledgeBytes = 256 << 20

// knowledge is the bucket in which a partition's owner keeps what the next one
// needs. It is made on first use, so a bus without annotations or flows has none.
type knowledge struct {
	mu     sync.Mutex
	bucket jetstream.KeyValue
}

func (b *Bus) knowledgeBucket(ctx context.Context) (_ jetstream.KeyValue, err error) {
	k := &b.knowledge
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.bucket != nil {
		return k.bucket, nil
	}
	bucket, err := b.bucket(ctx, jetstream.KeyValueConfig{Bucket: "shaper", MaxBytes: knowledgeBytes, TTL: deviceMemory, Replicas: b.replicas()})
	if err == nil && b.opened.Load() {
		err = b.disk.syncAll() // it may be new
	}
	if err == nil {
		k.bucket = bucket
	}
	return k.bucket, err
}

func (l *Lease) keyPrefix(topic string) string { return topic + "." + strconv.Itoa(l.Partition) + "." }

// Load returns all that the partition's owners have stored under a topic.
func (l *Lease) Load(ctx context.Context, topic string) (map[string][]byte, error) {
	bucket, err := l.bus.knowledgeBucket(ctx)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, 6*setupTimeout)
	defer cancel()
	prefix, values := l.keyPrefix(topic), map[string][]byte{}
	watcher, err := bucket.Watch(ctx, prefix+">", jetstream.IgnoreDeletes())
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", bucket.Bucket(), err)
	}
	for entry := range watcher.Updates() {
		if entry == nil {
			return values, nil
		}
		values[strings.TrimPrefix(entry.Key(), prefix)] = entry.Value()
	}
	return nil, fmt.Errorf("reading %s: it broke off", bucket.Bucket())
}

// Store keeps a value of up to a megabyte for the partition's later owners. A nil one deletes the key.
func (l *Lease) Store(ctx context.Context, topic, key string, value []byte) error {
	return l.store(ctx, topic, key, value, ordered)
}

// StoreUnordered is Store for a value that may reach the embedded bus's disk before the batches that were stored before it.
func (l *Lease) StoreUnordered(ctx context.Context, topic, key string, value []byte) error {
	return l.store(ctx, topic, key, value, unsynced)
}

// store does not wait for the disk, since the cursor that passes the value's batch syncs it.
func (l *Lease) store(ctx context.Context, topic, key string, value []byte, how durability) error {
	bucket, err := l.bus.knowledgeBucket(ctx)
	if err != nil {
		return err
	}
	key = l.keyPrefix(topic) + key
	if value == nil {
		_, err = request(ctx, func(ctx context.Context) (bool, error) { return true, bucket.Delete(ctx, key) })
		return err
	}
	if l.bus.server != nil {
		if err := l.bus.server.room(Rows, len(value)); err != nil {
			return err
		}
	}
	return put(ctx, writtenAs(how, bucket), key, value)
}
