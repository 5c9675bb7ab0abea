package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// setupTimeout allows for the election that each new replicated stream holds.
// A look-up gets less: a cluster that is electing its leader never answers it.
const setupTimeout = 10 * time.Second

func (b *Bus) bucket(ctx context.Context, c jetstream.KeyValueConfig) (jetstream.KeyValue, error) {
	ctx, cancel := context.WithTimeout(ctx, setupTimeout)
	defer cancel()
	c.Bucket = b.config.Name + "_" + c.Bucket
	kv, err := request(ctx, func(ctx context.Context) (jetstream.KeyValue, error) { return b.js.KeyValue(ctx, c.Bucket) })
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		kv, err = b.js.CreateKeyValue(ctx, c)
	} else if err == nil && b.config.Replicas != 0 {
		_, err = b.stream(ctx, jetstream.StreamConfig{Name: bucketStream(c.Bucket), MaxBytes: c.MaxBytes})
		return b.disk.bucket(kv), err
	}
	return b.disk.bucket(kv), setupError(c.Bucket, err)
}

// bucketStream names the stream that JetStream keeps a bucket in.
func bucketStream(bucket string) string { return "KV_" + bucket }

func (b *Bus) stream(ctx context.Context, c jetstream.StreamConfig) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, setupTimeout)
	defer cancel()
	s, err := request(ctx, func(ctx context.Context) (jetstream.Stream, error) { return b.js.Stream(ctx, c.Name) })
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		c.Metadata = newEpoch()
		if s, err = b.js.CreateStream(ctx, c); errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			s, err = b.js.Stream(ctx, c.Name)
		}
	}
	if err != nil {
		return nil, setupError(c.Name, err)
	}
	info := s.CachedInfo()
	want := info.Config
	want.Replicas = cmp.Or(b.config.Replicas, want.Replicas)
	// JetStream meets a lower limit by deleting messages, so shrink only what has room to spare.
	roomy := int64(info.State.Bytes) <= c.MaxBytes/2 && (b.ahead == nil || b.ahead.Size() == 0)
	if c.MaxBytes > want.MaxBytes || roomy {
		want.MaxBytes = c.MaxBytes
	}
	if want.MaxBytes != info.Config.MaxBytes || want.Replicas != info.Config.Replicas {
		s, err = b.js.UpdateStream(ctx, want)
	}
	return s, setupError(c.Name, err)
}

// JetStream's error codes that the client library has no name for.
const (
	codeNoPeers      = 10005
	codeNoStorage    = 10047
	codeNotClustered = 10074
)

func setupError(name string, err error) error {
	var api *jetstream.APIError
	switch {
	case err == nil:
		return nil
	case errors.As(err, &api) && api.ErrorCode == codeNoStorage:
		return permanent("creating %s: %w: lower bus.max_bytes or flows.max_bytes, or give JetStream more storage", name, err)
	case errors.As(err, &api) && api.ErrorCode == codeNotClustered:
		return permanent("creating %s: %w: set bus.replicas to 1", name, err)
	case errors.As(err, &api) && api.ErrorCode == codeNoPeers:
		return fmt.Errorf("creating %s: %w: check that JetStream counts a server for each of bus.replicas, and that each has the storage", name, err)
	}
	return fmt.Errorf("setting up %s: %w", name, err)
}
