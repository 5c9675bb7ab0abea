package bus

import (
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
	// Flows take the same two hops in room of their own. These streams exist once a node has had flows.listen.
	RawFlows Stream = "rawflows"
	Flows    Stream = "flows"
)

func (s Stream) ofFlows() bool { return s == RawFlows || s == Flows }

// exported reports whether collectors read the stream.
func (s Stream) exported() bool { return s == Rows || s == Flows }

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
	replicas := b.replicas()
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
		Name: b.asideName(), Subjects: []string{b.asideSubject()}, MaxBytes: asideBytes, Replicas: replicas,
	}); err != nil {
		return err
	}
	if b.annotates || b.flows.On() { // so that a server without room for it says so now
		if _, err = b.knowledgeBucket(ctx); err != nil {
			return err
		}
	}
	if b.logs == nil {
		b.logs = map[Stream][]*partitionLog{}
	}
	streams, err := b.wantedStreams(ctx)
	if err != nil {
		return err
	}
	for _, stream := range streams {
		for p := len(b.logs[stream]); p < b.config.Partitions; p++ {
			l := &partitionLog{
				kind: stream, partition: p, deferred: b.newDeferred(stream, p),
				name: b.streamName(stream, p), subject: fmt.Sprintf("%s.%s.%d", b.config.Name, stream, p),
			}
			if l.stream, err = b.stream(ctx, jetstream.StreamConfig{
				Name: l.name, Subjects: []string{l.subject}, MaxBytes: b.Room(stream), Discard: jetstream.DiscardNew, Replicas: replicas,
			}); err != nil {
				return err
			}
			b.logs[stream] = append(b.logs[stream], l)
		}
		b.metrics.capacity.WithLabelValues(string(stream)).Set(float64(b.Room(stream)))
		b.metrics.start(stream)
	}
	return nil
}

func (b *Bus) replicas() int {
	if b.config.Replicas == 0 && b.conn.ConnectedClusterName() != "" {
		return 3
	}
	return max(b.config.Replicas, 1)
}

func (b *Bus) streamName(stream Stream, partition int) string {
	return fmt.Sprintf("%s_%s_%d", b.config.Name, stream, partition)
}

// wantedStreams includes those of flows that are no longer received, since they may have a backlog.
func (b *Bus) wantedStreams(ctx context.Context) ([]Stream, error) {
	var err error
	if !b.flows.On() {
		_, err = request(ctx, func(ctx context.Context) (jetstream.Stream, error) {
			return b.js.Stream(ctx, b.streamName(RawFlows, 0))
		})
	}
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return []Stream{Raw, Rows}, nil
	}
	return []Stream{Raw, Rows, RawFlows, Flows}, setupError(b.streamName(RawFlows, 0), err)
}

// HasFlows reports whether an open bus has the streams of flows.
func (b *Bus) HasFlows() bool { return len(b.logs[Flows]) > 0 }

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
