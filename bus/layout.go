package bus

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mibflow/mibflow/internal/batch"
)

// Stream is the hop between two stages. It is one JetStream stream a partition.
type Stream string

// The streams.
const (
	Raw  Stream = "raw"  // from ingest to the shapers
	Rows Stream = "rows" // from the shapers to egress
)

const (
	layoutKey     = "layout"
	layoutVersion = 1

	asideBytes   = 16 << 20
	stateBytes   = 16 << 20
	devicesBytes = 256 << 20
	// deviceMemory is how long the bus remembers a device that nobody polls.
	deviceMemory = 30 * 24 * time.Hour
)

// layout is what every node on a bus must agree on.
type layout struct {
	Version    int `json:"version"`
	Partitions int `json:"partitions"`
}

// provision creates whatever is missing. Many nodes may do so at once.
func (b *Bus) provision(ctx context.Context) (err error) {
	if limit := b.conn.MaxPayload(); limit < batch.MaxSize+1024 {
		return permanent("the NATS server's max_payload is %d, and must be at least its default of 1MB", limit)
	}
	replicas := b.config.Replicas
	if replicas == 0 {
		if replicas = 1; b.conn.ConnectedClusterName() != "" {
			replicas = 3
		}
	}
	if b.state, err = b.bucket(ctx, jetstream.KeyValueConfig{Bucket: "state", MaxBytes: stateBytes, Replicas: replicas}); err != nil {
		return err
	}
	if err = b.agreeOnLayout(ctx); err != nil {
		return err
	}
	if b.devices, err = b.bucket(ctx, jetstream.KeyValueConfig{Bucket: "devices", MaxBytes: devicesBytes, TTL: deviceMemory, Replicas: replicas}); err != nil {
		return err
	}
	if !b.config.Embedded() {
		if b.leases, err = b.bucket(ctx, jetstream.KeyValueConfig{Bucket: "leases", MaxBytes: stateBytes, TTL: leaseTTL, Replicas: replicas}); err != nil {
			return err
		}
	}
	if _, err = b.stream(ctx, jetstream.StreamConfig{
		Name: b.config.Name + "_aside", Subjects: []string{b.asideSubject()}, MaxBytes: asideBytes, Replicas: replicas,
	}); err != nil {
		return err
	}
	if b.logs == nil {
		b.logs = map[Stream][]*partitionLog{}
	}
	for _, stream := range []Stream{Raw, Rows} {
		for p := len(b.logs[stream]); p < b.config.Partitions; p++ {
			l := &partitionLog{
				kind: stream, partition: p,
				name: fmt.Sprintf("%s_%s_%d", b.config.Name, stream, p), subject: fmt.Sprintf("%s.%s.%d", b.config.Name, stream, p),
			}
			if l.stream, err = b.stream(ctx, jetstream.StreamConfig{
				Name: l.name, Subjects: []string{l.subject}, MaxBytes: b.StreamBytes(), Discard: jetstream.DiscardNew, Replicas: replicas,
			}); err != nil {
				return err
			}
			b.logs[stream] = append(b.logs[stream], l)
		}
		b.metrics.capacity.WithLabelValues(string(stream)).Set(float64(b.StreamBytes()))
	}
	return nil
}

func (b *Bus) agreeOnLayout(ctx context.Context) error {
	ours, _ := json.Marshal(layout{layoutVersion, b.config.Partitions}) // two integers can't fail
	value, err := b.Settle(ctx, layoutKey, func(stored []byte) []byte {
		if stored != nil {
			return stored
		}
		return ours
	})
	if err != nil {
		return err
	}
	var stored layout
	switch err := json.Unmarshal(value, &stored); {
	case err != nil || stored.Version != layoutVersion:
		return permanent("the bus has layout %s, and this release reads version %d: upgrade it", value, layoutVersion)
	case stored.Partitions != b.config.Partitions:
		return permanent("bus.partitions is %d, but this bus was made with %d partitions: set it to %d, or see docs/scaling.md to change the count without loss",
			b.config.Partitions, stored.Partitions, stored.Partitions)
	}
	return nil
}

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
		return kv, err
	}
	return kv, setupError(c.Bucket, err)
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
	if c.MaxBytes > want.MaxBytes || int64(info.State.Bytes) <= c.MaxBytes/2 {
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
		return permanent("creating %s: %w: lower bus.max_bytes, or give JetStream more storage", name, err)
	case errors.As(err, &api) && api.ErrorCode == codeNotClustered:
		return permanent("creating %s: %w: set bus.replicas to 1", name, err)
	case errors.As(err, &api) && api.ErrorCode == codeNoPeers:
		return fmt.Errorf("creating %s: %w: check that JetStream counts a server for each of bus.replicas, and that each has the storage", name, err)
	}
	return fmt.Errorf("setting up %s: %w", name, err)
}
