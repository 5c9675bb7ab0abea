package bus

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"
)

// prefetchBytes bounds what a reader holds in memory. It must exceed the largest message.
const prefetchBytes = 2<<20 + 64<<10

// Message is a batch and its place in its partition.
type Message struct {
	Sequence uint64
	Data     []byte
}

// Reader reads one partition in order, from its group's cursor.
type Reader struct {
	bus       *Bus
	group     Group
	partition int
	log       *partitionLog

	// The consumer is a throw-away: after any doubt, a new one starts at last+1.
	consumer   string
	messages   jetstream.MessagesContext
	deliveries uint64
	last       uint64

	handled   atomic.Uint64 // the last message that the caller came back from
	acked     atomic.Uint64
	untrimmed atomic.Int64 // octets read since the partition was last trimmed

	saving sync.Mutex
	saved  uint64
}

// Read starts after the last message that the lease's group acknowledged, on
// any node. It waits out an unreachable bus, and fails only when ctx ends.
func (l *Lease) Read(ctx context.Context) (*Reader, error) {
	b := l.bus
	r := &Reader{bus: b, group: l.group, partition: l.Partition, log: b.logs[l.group.stream()][l.Partition]}
	for {
		value, _, err := get(ctx, b.state, cursorKey(l.group, l.Partition))
		if err == nil {
			var at cursor
			_ = json.Unmarshal(value, &at) // an absent or unreadable cursor is the start of the stream
			r.last = max(at.in(r.log), b.cursors.of(r.log, l.group.stream(), l.Partition)[l.group])
			break
		}
		if !sleep(ctx, retryPause) {
			return nil, ctx.Err()
		}
	}
	r.saved = r.last
	r.acked.Store(r.last)
	r.handled.Store(r.last)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.readers[r] = struct{}{}
	return r, nil
}

// Next waits for the next message. It fails only when ctx ends.
func (r *Reader) Next(ctx context.Context) (Message, error) {
	r.handled.Store(r.last)
	for ctx.Err() == nil {
		m, err := r.next(ctx)
		if err == nil {
			r.last = m.Sequence
			if r.untrimmed.Add(int64(len(m.Data))) > r.bus.streamBytes()/8 {
				r.bus.hurry()
			}
			return m, nil
		}
		if ctx.Err() == nil {
			r.bus.tel.Log.Debug("restarting a consumer", zap.String("stream", r.log.name), zap.Error(err))
			r.dropConsumer()
			sleep(ctx, retryPause)
		}
	}
	return Message{}, ctx.Err()
}

func (r *Reader) next(ctx context.Context) (Message, error) {
	if r.messages == nil {
		if err := r.consume(ctx); err != nil {
			return Message{}, err
		}
	}
	m, err := r.messages.Next(jetstream.NextContext(ctx))
	if err != nil {
		return Message{}, err
	}
	meta, err := m.Metadata()
	if err != nil {
		return Message{}, err
	}
	if r.deliveries++; meta.Sequence.Consumer != r.deliveries || meta.Sequence.Stream <= r.last {
		return Message{}, errors.New("a delivery was lost")
	}
	return Message{Sequence: meta.Sequence.Stream, Data: m.Data()}, nil
}

func (r *Reader) consume(ctx context.Context) error {
	r.consumer, r.deliveries = string(r.group)+"-"+rand.Text()[:8], 0
	consumer, err := r.bus.consumer(ctx, r.log, jetstream.ConsumerConfig{Name: r.consumer, OptStartSeq: r.last + 1})
	if err != nil {
		return err
	}
	heartbeat := time.Second // how a consumer that died with its server is noticed
	if r.bus.config.Embedded() {
		heartbeat = 15 * time.Second
	}
	// A limit in octets alone would make the client allocate a channel for a million messages.
	r.messages, err = consumer.Messages(jetstream.PullMaxMessagesWithBytesLimit(256, prefetchBytes), jetstream.PullThresholdMessages(1),
		jetstream.PullHeartbeat(heartbeat), jetstream.PullExpiry(time.Minute))
	return err
}

// consumer makes an unreplicated consumer in memory, which the server removes once it is idle.
func (b *Bus) consumer(ctx context.Context, l *partitionLog, c jetstream.ConsumerConfig) (jetstream.Consumer, error) {
	c.DeliverPolicy, c.AckPolicy = jetstream.DeliverByStartSequencePolicy, jetstream.AckNonePolicy
	c.MemoryStorage, c.Replicas, c.InactiveThreshold = true, 1, 30*time.Second
	// Shorter than other requests: the cluster may pick a server that has just died, and another try picks anew.
	ctx, cancel := context.WithTimeout(ctx, requestTimeout/2)
	defer cancel()
	return b.js.CreateConsumer(ctx, l.name, c)
}

// deleteConsumer does not wait for an answer: the server would remove it anyway.
func (b *Bus) deleteConsumer(l *partitionLog, name string) {
	_ = b.conn.PublishRequest(jetstream.DefaultAPIPrefix+"CONSUMER.DELETE."+l.name+"."+name, b.conn.NewInbox(), nil)
}

func (r *Reader) dropConsumer() {
	if r.messages != nil {
		r.messages.Stop()
		r.messages = nil
		r.bus.deleteConsumer(r.log, r.consumer)
	}
}

// Ack says that the group is done with every message up to this one. It does not
// wait, and may be called from any goroutine. The cursor is stored within saveEvery.
func (r *Reader) Ack(sequence uint64) {
	for old := r.acked.Load(); old < sequence && !r.acked.CompareAndSwap(old, sequence); {
		old = r.acked.Load()
	}
}

func (r *Reader) save(ctx context.Context) error {
	r.saving.Lock()
	defer r.saving.Unlock()
	acked := r.acked.Load()
	if acked == r.saved {
		return nil
	}
	err := r.bus.saveCursor(ctx, r.group, r.partition, acked)
	if err == nil {
		r.saved = acked
	}
	return err
}

// SetAside counts a message that can't be decoded, and keeps a copy in the
// stream <bus.name>_aside. The caller goes on with the next one.
func (r *Reader) SetAside(ctx context.Context, m Message, cause error) {
	origin := fmt.Sprintf("%s/%d", r.log.name, m.Sequence)
	_, err := request(ctx, func(ctx context.Context) (*jetstream.PubAck, error) {
		return r.bus.js.PublishMsg(ctx, &nats.Msg{Subject: r.bus.asideSubject(), Data: m.Data, Header: nats.Header{
			jetstream.MsgIDHeader: {origin + "/" + r.log.epoch}, "Mediator-Origin": {origin}, "Mediator-Cause": {cause.Error()},
		}})
	})
	r.bus.metrics.aside.WithLabelValues(string(r.group.stream())).Inc()
	r.bus.tel.Noisy.Error("set aside a bus message that can't be decoded",
		zap.String("message", origin), zap.Error(cause), zap.Bool("copy_kept", err == nil))
}

// Close stores the cursor and stops reading.
func (r *Reader) Close() {
	r.dropConsumer()
	if err := r.save(context.Background()); err != nil {
		r.bus.warn("could not store a cursor, so some messages will be read again", err)
	}
	r.bus.mu.Lock()
	defer r.bus.mu.Unlock()
	delete(r.bus.readers, r)
}
