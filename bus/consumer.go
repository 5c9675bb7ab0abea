package bus

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// prefetchBytes bounds what a reader holds in memory. It must exceed the largest message.
const prefetchBytes = 2<<20 + 64<<10

// consumerIdle is how long the server keeps a consumer that nobody pulls from.
const consumerIdle = 30 * time.Second

// silenceLimit is how long a consumer may deliver nothing before the stream's leader is asked whether that is right.
const silenceLimit = 10 * time.Second

// delivery is a message as the stream has it.
type delivery struct {
	position
	data []byte
}

// receive returns the consumer's next message, or nil after silenceLimit.
func (r *Reader) receive(ctx context.Context) (*delivery, error) {
	if r.bus.config.Embedded() {
		if m, keepsUp, err := r.follow(ctx); keepsUp {
			return m, err
		}
		if r.log.deferred.holdsBack(r.last.sequence + 1) {
			if err := r.bus.settleStream(ctx, r.log); err != nil {
				return nil, err
			}
		}
		if err := r.bus.turns.await(ctx, &r.turn); err != nil {
			return nil, err
		}
	}
	if r.messages == nil {
		if err := r.consume(ctx); err != nil {
			return nil, err
		}
	}
	wait, cancel := context.WithTimeout(ctx, silenceLimit)
	defer cancel()
	m, err := r.messages.Next(jetstream.NextContext(wait))
	if err != nil && wait.Err() != nil && ctx.Err() == nil {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	meta, err := m.Metadata()
	if err != nil {
		return nil, err
	}
	r.deliveries++
	if meta.Sequence.Consumer != r.deliveries || meta.Sequence.Stream <= r.last.sequence {
		return nil, errors.New("a delivery was lost")
	}
	return &delivery{position{meta.Sequence.Stream, meta.Timestamp.UnixNano()}, m.Data()}, nil
}

func (r *Reader) consume(ctx context.Context) error {
	name := string(r.group) + "-" + rand.Text()[:8]
	consumer, err := r.bus.consumer(ctx, r.log, jetstream.ConsumerConfig{Name: name, OptStartSeq: r.last.sequence + 1})
	// This comes second, since a consumer does not outlive a rollback that follows it.
	if _, failed := r.bus.verify(ctx, r.log, r.history, r.last); failed != nil || err != nil {
		r.bus.deleteConsumer(r.log, name)
		return cmp.Or(failed, err)
	}
	heartbeat := time.Second // how a consumer that died with its server is noticed
	if r.bus.config.Embedded() {
		heartbeat = 15 * time.Second
	}
	// A limit in octets alone would make the client allocate a channel for a million messages.
	messages, err := consumer.Messages(jetstream.PullMaxMessagesWithBytesLimit(pullSize(consumer, 256), prefetchBytes),
		jetstream.PullThresholdMessages(1), jetstream.PullHeartbeat(heartbeat), jetstream.PullExpiry(time.Minute))
	if err == nil {
		r.consumer, r.messages, r.deliveries = name, messages, 0
		r.unwatch = context.AfterFunc(r.history.current, messages.Stop)
	}
	return err
}

// pullSize keeps a pull within the server's max_request_batch, which it writes into each consumer.
func pullSize(c jetstream.Consumer, wanted int) int {
	return min(wanted, cmp.Or(c.CachedInfo().Config.MaxRequestBatch, wanted))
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
	r.turn.giveUp()
	if r.messages != nil {
		r.unwatch()
		r.messages.Stop()
		r.messages = nil
		r.bus.deleteConsumer(r.log, r.consumer)
	}
}
