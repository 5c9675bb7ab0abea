package bus

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/batch"
)

// prefetchBytes bounds what a reader holds in memory. It must exceed the largest message.
const prefetchBytes = 2<<20 + 64<<10

// consumerIdle is how long the server keeps a consumer that nobody pulls from.
const consumerIdle = 30 * time.Second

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
	lastCount  int
	returned   time.Time // from Next

	progress
}

// Read starts after the last message that the lease's group acknowledged, on
// any node. It waits out an unreachable bus, and fails only when ctx ends.
func (l *Lease) Read(ctx context.Context) (*Reader, error) {
	b := l.bus
	r := &Reader{bus: b, group: l.group, partition: l.Partition, log: b.logs[l.group.stream()][l.Partition]}
	for r.resume(ctx) != nil {
		if !sleep(ctx, retryPause) {
			return nil, ctx.Err()
		}
	}
	r.acked = r.last
	r.handled.Store(r.last)
	b.mu.Lock()
	defer b.mu.Unlock()
	b.readers[r] = struct{}{}
	return r, nil
}

func (r *Reader) resume(ctx context.Context) error {
	value, _, err := get(ctx, r.bus.state, cursorKey(r.group, r.partition))
	if err != nil {
		return err
	}
	var stored cursor
	_ = json.Unmarshal(value, &stored) // an absent or unreadable cursor is the start of the stream
	// Either may be a moment out of date.
	if r.saved = r.bus.cursors.get(r.log, r.group); stored.in(r.log).Sequence > r.saved.Sequence {
		r.saved = stored
	}
	r.last = r.saved.Sequence
	return r.countUnconfirmed(ctx, r.saved)
}

// Next waits for the next message. It fails only when ctx ends.
func (r *Reader) Next(ctx context.Context) (Message, error) {
	r.handle(counted{r.last, r.lastCount})
	if time.Since(r.returned) > consumerIdle/3 {
		r.dropConsumer() // the server may have removed it, which heartbeats would be slow to tell
	}
	for ctx.Err() == nil {
		m, err := r.next(ctx)
		if err == nil {
			r.noteGap(m.Sequence)
			r.last, r.lastCount, r.returned = m.Sequence, batch.Count(m.Data), time.Now()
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
	if state, err := r.bus.info(ctx, r.log); err != nil {
		return err
	} else if state.LastSeq < r.last {
		return r.bus.lost(r.log, "ends before what was read from it")
	}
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
	c.MemoryStorage, c.Replicas, c.InactiveThreshold = true, 1, consumerIdle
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
	} else {
		r.bus.trim(context.Background(), r.log, r.bus.cursors.slowest(r.log))
	}
	r.bus.mu.Lock()
	defer r.bus.mu.Unlock()
	delete(r.bus.readers, r)
}
