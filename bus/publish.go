package bus

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mibflow/mibflow/internal/batch"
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
	for rounds := 0; rounds < 8 && errors.Is(err, ErrFull) && b.freeRoom(ctx, b.logs[stream][partition], len(message)); rounds++ {
		err = b.publish(ctx, stream, partition, id, message)
	}
	if errors.Is(err, jetstream.ErrNoStreamResponse) {
		_, _ = b.info(ctx, b.logs[stream][partition]) // it notices a stream that is gone
	}
	return err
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

func (b *Bus) asideSubject() string { return b.config.Name + ".aside" }
