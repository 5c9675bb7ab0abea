package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// fillerPrefix starts the ID of a message that only uses up a number.
const fillerPrefix = "filler."

// leaveHole uses up the number of a message that is lost, so that it is reported like any other gap.
func (b *Bus) leaveHole(ctx context.Context, l *partitionLog, sequence uint64) error {
	if err := b.placeFiller(ctx, l, sequence); err != nil {
		return err
	}
	return b.deleteFiller(ctx, l, sequence)
}

// finishHole deletes a filler that a kill or an error has left at a stream's end. It would hide the loss.
func (b *Bus) finishHole(ctx context.Context, l *partitionLog, end uint64) error {
	l.mu.Lock()
	last, err := request(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) { return l.stream.GetMsg(ctx, end) })
	l.mu.Unlock()
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return nil
	case err != nil || !strings.HasPrefix(last.Header.Get(jetstream.MsgIDHeader), fillerPrefix):
		return err
	}
	return b.deleteFiller(ctx, l, end)
}

func (b *Bus) placeFiller(ctx context.Context, l *partitionLog, sequence uint64) error {
	return b.place(ctx, l, sequence, fillerPrefix+rand.Text(), nil)
}

func (b *Bus) deleteFiller(ctx context.Context, l *partitionLog, sequence uint64) error {
	defer b.disk.writing(l.name)()
	l.mu.Lock()
	defer l.mu.Unlock()
	_, err := request(ctx, func(ctx context.Context) (bool, error) { return true, l.stream.DeleteMsg(ctx, sequence) })
	return err
}
