package bus

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
)

// ErrFull says that a message was refused for lack of room, and is not stored.
var ErrFull = errors.New("the bus is full")

// countHeader lets a backlog be counted without reading its messages.
const countHeader = "Mediator-Count"

// Publish stores a batch, and returns once it is on disk. After any error but
// ErrFull it may or may not be stored: publish it again with the same id, and
// it is stored once.
func (b *Bus) Publish(ctx context.Context, stream Stream, partition int, id string, message []byte) error {
	err := b.publish(ctx, stream, partition, id, message)
	// The disk gets its room back only in whole blocks, which may take several rounds.
	for rounds := 0; rounds < 8 && errors.Is(err, ErrFull); rounds++ {
		crowded := partition
		if b.server != nil && b.server.room(stream, len(message)) != nil {
			crowded = b.fullest(ctx)
		} else if stream != Rows {
			crowded = -1
		}
		if !b.trimNow(ctx, stream, partition) && (crowded < 0 || !b.makeRoom(ctx, crowded, len(message))) {
			break
		}
		err = b.publish(ctx, stream, partition, id, message)
	}
	if errors.Is(err, jetstream.ErrNoStreamResponse) {
		_, _ = b.info(ctx, b.logs[stream][partition]) // it notices a stream that is gone
	}
	return err
}

// trimNow frees what every reader is done with, which a burst can fill faster than keepHouse frees it.
func (b *Bus) trimNow(ctx context.Context, stream Stream, partition int) bool {
	l := b.logs[stream][partition]
	for _, r := range b.openReaders() {
		if r.log == l {
			_ = r.save(ctx) // if it fails, less is freed
		}
	}
	return b.trim(ctx, l, b.cursors.slowest(l, stream, partition))
}

// fullest returns the Rows partition that holds the most.
func (b *Bus) fullest(ctx context.Context) (partition int) {
	var most uint64
	for p, l := range b.logs[Rows] {
		if state, err := b.info(ctx, l); err == nil && state.Bytes > most {
			partition, most = p, state.Bytes
		}
	}
	return partition
}

func (b *Bus) publish(ctx context.Context, stream Stream, partition int, id string, message []byte) error {
	if b.server != nil {
		if err := b.server.room(stream, len(message)); err != nil {
			return err
		}
	}
	l := b.logs[stream][partition]
	_, err := request(ctx, func(ctx context.Context) (*jetstream.PubAck, error) {
		return b.js.PublishMsg(ctx, &nats.Msg{Subject: l.subject, Data: message, Header: nats.Header{
			jetstream.MsgIDHeader: {id}, countHeader: {strconv.Itoa(batch.Count(message))},
		}})
	})
	var api *jetstream.APIError
	if errors.As(err, &api) && strings.Contains(api.Description, "maximum bytes exceeded") {
		return fmt.Errorf("%w: %s has reached its share of bus.max_bytes", ErrFull, l.name)
	}
	return err
}

// makeRoom frees what it may of a full Rows partition, and reports whether it freed any.
func (b *Bus) makeRoom(ctx context.Context, partition, size int) bool {
	l := b.logs[Rows][partition]
	b.forgetRetired(ctx, retiredGrace)
	if b.trim(ctx, l, b.cursors.slowest(l, Rows, partition)) {
		return true
	}
	if b.config.WhenFull != config.DropOldest {
		return false
	}
	state, err := b.info(ctx, l)
	if err != nil || state.Msgs == 0 {
		return false
	}
	// An eighth at a time, so that a full bus doesn't pay for a purge with each message.
	share := max(state.Msgs/8, uint64(size)*state.Msgs/state.Bytes+1)
	through := min(state.FirstSeq+share-1, state.LastSeq)
	lost := map[Group]int{}
	for group := range b.cursors.of(l, Rows, partition) {
		// What a group has handled is counted by its next reader, if it turns out to be needed again.
		if lost[group], err = b.count(ctx, l, group, max(b.position(group, partition).Handled, state.FirstSeq-1), through); err != nil {
			return false
		}
	}
	if len(lost) == 0 {
		return false // no collector has enrolled, so nobody's backlog is to blame
	}
	if !b.trim(ctx, l, through) {
		return false
	}
	for group, n := range lost {
		b.countDiscarded(group, n)
	}
	return true
}

func (b *Bus) countDiscarded(group Group, observations int) {
	if observations > 0 {
		b.metrics.discarded.WithLabelValues(group.collector(), config.DropOldest).Add(float64(observations))
		b.tel.Noisy.Warn("the bus is full, so a collector's oldest backlog was discarded",
			zap.String("collector", group.collector()), zap.Int("observations", observations))
	}
}

func (b *Bus) asideSubject() string { return b.config.Name + ".aside" }
