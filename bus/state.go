package bus

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mibflow/mibflow/internal/pause"
)

// Settle changes a value that all nodes share, and returns what is stored
// afterwards. decide gets the stored value, or nil, and is asked again if
// another node changes it meanwhile.
func (b *Bus) Settle(ctx context.Context, key string, decide func(stored []byte) []byte) ([]byte, error) {
	return settle(ctx, b.state, key, decide)
}

// Revise is Settle for a value that is forgotten after 30 days without a change.
// Such values have more room, and can't crowd out the cursors.
func (b *Bus) Revise(ctx context.Context, key string, decide func(stored []byte) []byte) error {
	_, err := settle(ctx, b.devices, key, decide)
	return err
}

func settle(ctx context.Context, kv jetstream.KeyValue, key string, decide func(stored []byte) []byte) ([]byte, error) {
	for {
		stored, revision, err := get(ctx, kv, key)
		if err != nil {
			return nil, err
		}
		value := decide(stored)
		if bytes.Equal(value, stored) {
			return value, syncBucket(kv) // whoever wrote it may not have got that far
		}
		if _, err = swap(ctx, kv, key, value, revision); !conflict(err) {
			return value, err
		}
	}
}

// Remember stores a fact about a device. It is forgotten after 30 days unless stored again.
func (b *Bus) Remember(ctx context.Context, key string, value []byte) error {
	return put(ctx, b.devices, key, value)
}

// RememberUnsynced is Remember for a fact that rests on no batch, and that can be
// learned again. It does not wait for the embedded bus's disk.
func (b *Bus) RememberUnsynced(ctx context.Context, key string, value []byte) error {
	return put(ctx, writtenAs(unsynced, b.devices), key, value)
}

// Recall returns what Remember stored, or nil. On a cluster it may be a moment out of date.
func (b *Bus) Recall(ctx context.Context, key string) ([]byte, error) {
	value, _, err := get(ctx, b.devices, key)
	return value, err
}

// Follow calls apply for each remembered fact whose key starts with prefix and
// a dot. It returns after those stored so far, and goes on with later ones
// until ctx ends.
func (b *Bus) Follow(ctx context.Context, prefix string, apply func(key string, value []byte)) error {
	return b.watch(ctx, ctx, b.devices, prefix+".>", apply)
}

// watch passes a nil value for a deleted key.
func (b *Bus) watch(ctx, life context.Context, kv jetstream.KeyValue, keys string, apply func(key string, value []byte)) error {
	life, stop := context.WithCancel(life)
	abandon := context.AfterFunc(ctx, stop)
	// In a bucket that was restored, a watcher would wait for revisions that are yet to come again.
	start := func() (jetstream.KeyWatcher, func(), error) {
		ctx, cancel := context.WithCancel(life)
		calm := context.AfterFunc(b.doubts.next(), cancel)
		watcher, err := kv.Watch(ctx, keys)
		return watcher, func() { calm(); cancel() }, err
	}
	watcher, end, err := start()
	if err != nil {
		end()
		stop()
		return fmt.Errorf("watching %s: %w", kv.Bucket(), err)
	}
	caughtUp := make(chan struct{})
	done := sync.OnceFunc(func() { close(caughtUp) })
	go func(err error) {
		// The library gives a watcher up after most errors, so there is then a new one.
		for ; ; watcher, end, err = start() {
			if err == nil {
				mirror(watcher, apply, done)
			}
			end()
			if !pause.For(life, time.Second) {
				return
			}
		}
	}(nil)
	ctx, cancel := context.WithTimeout(ctx, 6*setupTimeout)
	defer cancel()
	select {
	case <-caughtUp:
		abandon()
		return nil
	case <-ctx.Done():
		stop()
		return fmt.Errorf("reading %s: %w", kv.Bucket(), ctx.Err())
	}
}

func mirror(watcher jetstream.KeyWatcher, apply func(key string, value []byte), caughtUp func()) {
	for entry := range watcher.Updates() {
		switch {
		case entry == nil:
			caughtUp()
		case entry.Operation() == jetstream.KeyValuePut:
			apply(entry.Key(), entry.Value())
		default:
			apply(entry.Key(), nil)
		}
	}
}

// get returns nil and revision 0 for a key that is absent.
func get(ctx context.Context, kv jetstream.KeyValue, key string) (value []byte, revision uint64, err error) {
	entry, err := request(ctx, func(ctx context.Context) (jetstream.KeyValueEntry, error) { return kv.Get(ctx, key) })
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return nil, 0, nil
	} else if err != nil {
		return nil, 0, fmt.Errorf("reading %s: %w", key, err)
	}
	return entry.Value(), entry.Revision(), nil
}

func put(ctx context.Context, kv jetstream.KeyValue, key string, value []byte) error {
	_, err := request(ctx, func(ctx context.Context) (uint64, error) { return kv.Put(ctx, key, value) })
	return err
}

// swap writes a key only if it is still at this revision; 0 means absent.
func swap(ctx context.Context, kv jetstream.KeyValue, key string, value []byte, revision uint64) (uint64, error) {
	return request(ctx, func(ctx context.Context) (uint64, error) {
		if revision == 0 {
			return kv.Create(ctx, key, value)
		}
		return kv.Update(ctx, key, value, revision)
	})
}

// conflict reports whether swap failed because the key had another revision.
func conflict(err error) bool {
	var api *jetstream.APIError
	return errors.As(err, &api) &&
		(api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequence || api.ErrorCode == jetstream.JSErrCodeStreamWrongLastSequenceConstant)
}
