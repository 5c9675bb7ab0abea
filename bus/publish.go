package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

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
	return b.append(ctx, b.logs[stream][partition], id, message, true)
}

// Append is Publish without the wait for the embedded bus's disk. The batch outlives
// the process at once, and is on the disk before any cursor or key that is written later.
func (b *Bus) Append(ctx context.Context, stream Stream, partition int, id string, message []byte) error {
	return b.append(ctx, b.logs[stream][partition], id, message, false)
}

func (b *Bus) append(ctx context.Context, l *partitionLog, id string, message []byte, synced bool) error {
	deferred := b.writeAhead(l, id, message)
	if !deferred {
		if err := b.publishInRoom(ctx, l, id, message); err != nil {
			return err
		}
	}
	b.show(l, message)
	switch {
	case !synced:
		return nil
	case deferred:
		return b.ahead.Sync()
	}
	return b.disk.syncStream(l.name)
}

func (b *Bus) publishInRoom(ctx context.Context, l *partitionLog, id string, message []byte) error {
	err := b.publish(ctx, l, id, message)
	// The disk gets its room back only in whole blocks, which may take several rounds.
	for rounds := 0; rounds < 8 && errors.Is(err, ErrFull) && b.freeRoom(ctx, l, len(message)); rounds++ {
		err = b.publish(ctx, l, id, message)
	}
	if errors.Is(err, jetstream.ErrNoStreamResponse) {
		_, _ = b.describe(ctx, l) // it notices a stream that is gone
	}
	return err
}

// quietLimit is how long a publisher may have been away from a stream before it
// makes sure that its earlier messages are still there.
const quietLimit = 2 * time.Second

func (b *Bus) publish(ctx context.Context, l *partitionLog, id string, message []byte) error {
	if b.server != nil {
		if err := b.server.room(l.kind, len(message)); err != nil {
			return err
		}
	}
	// Only the last receipt is verified, so a new one would hide the loss of those before it.
	h := l.history.Load()
	_, last, added := h.receipts.unread(b.delivered(l, h))
	if b.server == nil && (l.doubted.Load() || b.cursors.changedEpoch(l) || last.sequence != 0 && time.Since(added) > quietLimit) {
		if _, err := b.verify(ctx, l, h); err != nil && !errors.Is(err, errNewHistory) {
			return err
		}
	}
	r, err := b.store(ctx, l, id, message)
	if errors.Is(err, errPhantom) {
		r, err = b.store(ctx, l, id+"."+rand.Text()[:8], message)
	}
	if err == nil {
		b.keepReceipt(ctx, l, r)
	} else if !errors.Is(err, ErrFull) {
		l.doubted.Store(true)
	}
	return err
}

// errPhantom is the answer of a cluster before 2.12 to the ID of a message that
// it once refused: it takes it for a duplicate, though it has no such message.
var errPhantom = errors.New("NATS took a message for the duplicate of one that it has not stored")

// codeDuplicateInProcess is how 2.11 says so. 2.10 acknowledges a duplicate, with sequence number 0.
const codeDuplicateInProcess = 10158

// store succeeds only if the acknowledgement shows where the message is.
func (b *Bus) store(ctx context.Context, l *partitionLog, id string, message []byte) (receipt, error) {
	r := receipt{id: hashID(id), observations: batch.Count(message)}
	ack, err := b.sendLast(ctx, l, id, message)
	if err != nil {
		return r, err
	}
	if r.sequence = ack.Sequence; ack.Duplicate {
		return r, b.findOriginal(ctx, l, r)
	}
	return r, nil
}

// sendLast sends a message after the deferred ones, and tells the tail what came of it.
func (b *Bus) sendLast(ctx context.Context, l *partitionLog, id string, message []byte) (*jetstream.PubAck, error) {
	defer l.deferred.lock()()
	if err := b.spill(ctx, l); err != nil {
		return nil, err
	}
	ack, err := b.send(ctx, l, id, message)
	if l.deferred != nil {
		l.deferred.held += int64(len(id) + len(message) + storedOverhead)
	}
	switch tail := &l.history.Load().tail; {
	case err != nil && !errors.Is(err, ErrFull):
		tail.doubt()
	case err == nil && !ack.Duplicate && b.server != nil:
		tail.add(ack.Sequence, message)
	}
	return ack, err
}

func (b *Bus) send(ctx context.Context, l *partitionLog, id string, message []byte) (*jetstream.PubAck, error) {
	done := b.disk.writing(l.name)
	ack, err := request(ctx, func(ctx context.Context) (*jetstream.PubAck, error) {
		return b.js.PublishMsg(ctx, &nats.Msg{Subject: l.subject, Data: message, Header: nats.Header{
			jetstream.MsgIDHeader: {id}, countHeader: {strconv.Itoa(batch.Count(message))},
		}})
	})
	done()
	api, refused := errors.AsType[*jetstream.APIError](err)
	switch {
	case refused && strings.Contains(api.Description, "maximum bytes exceeded"):
		return nil, fmt.Errorf("%w: %s has reached its share of %s", ErrFull, l.name, roomKey(l.kind))
	case refused && api.ErrorCode == codeDuplicateInProcess, err == nil && ack.Sequence == 0:
		return nil, errPhantom
	case err == nil && ack.Stream != l.name:
		return nil, fmt.Errorf("stream %s has taken over the subject of %s", ack.Stream, l.name)
	}
	return ack, err
}

// findOriginal checks the claim that a message is a duplicate: the original must be there, or have been read.
func (b *Bus) findOriginal(ctx context.Context, l *partitionLog, r receipt) error {
	m, err := b.message(ctx, l, r.sequence)
	if err != nil {
		return err
	}
	if m != nil && m.Sequence == r.sequence {
		if r.matches(m.Header) {
			return nil
		}
		return errPhantom
	}
	if r.sequence > b.cursors.slowest(l, l.history.Load()) {
		return errPhantom
	}
	return nil
}

func (b *Bus) keepReceipt(ctx context.Context, l *partitionLog, r receipt) {
	h := l.history.Load()
	read := b.delivered(l, h)
	if _, last, _ := h.receipts.unread(read); r != last && r.sequence <= max(read, last.sequence) {
		// It is a duplicate, or was read at once, or else the stream is using its numbers again.
		if _, err := b.verify(ctx, l, h); !errors.Is(err, errNewHistory) {
			return
		}
		h, read = l.history.Load(), 0
	}
	h.receipts.add(r, read)
	if b.server != nil {
		b.server.journal.add(l.name, r)
	}
}

func (b *Bus) asideName() string    { return b.config.Name + "_aside" }
func (b *Bus) asideSubject() string { return b.config.Name + ".aside" }
