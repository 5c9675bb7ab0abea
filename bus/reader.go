package bus

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/pause"
)

// Message is a batch and its place in its partition.
type Message struct {
	Sequence uint64
	Data     []byte
}

// complainAfter is how long reading must have failed before that is told of. A change of leader takes a few seconds.
const complainAfter = 5 * time.Second

// Reader reads one partition in order, from its group's cursor.
type Reader struct {
	bus   *Bus
	group Group
	log   *partitionLog

	// The consumer is a throw-away: after any doubt, a new one starts after last.
	consumer   string
	messages   jetstream.MessagesContext
	unwatch    func() bool // the history, for the consumer's sake
	turn       turn
	deliveries uint64
	last       position
	gapTries   int
	returned   time.Time // from Next
	failing    time.Time // since when; zero while all is well

	follower
	progress
}

// Read starts after the last message that the lease's group acknowledged, on
// any node. It waits out an unreachable bus, and fails only when ctx ends.
func (l *Lease) Read(ctx context.Context) (*Reader, error) { return l.read(ctx, l.group) }

// ReadFlows is Read for the partition's flows, on a bus that has them.
func (l *Lease) ReadFlows(ctx context.Context) (*Reader, error) {
	return l.read(ctx, l.group.ofFlows())
}

func (l *Lease) read(ctx context.Context, group Group) (*Reader, error) {
	b := l.bus
	r := &Reader{bus: b, group: group, log: b.logs[group.stream()][l.Partition], follower: newFollower()}
	for err := r.resume(ctx); err != nil; err = r.resume(ctx) {
		if !r.retry(ctx, err) {
			return nil, ctx.Err()
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.readers[r] = struct{}{}
	return r, nil
}

// resume starts at the group's cursor in the stream's present history.
func (r *Reader) resume(ctx context.Context) error {
	h := r.log.history.Load()
	value, _, err := get(ctx, r.bus.state, cursorKey(r.group, r.log.partition))
	if err != nil {
		return err
	}
	var stored cursor
	_ = json.Unmarshal(value, &stored) // an absent or unreadable cursor is the start of the stream
	// Either may be a moment out of date.
	from := r.bus.cursors.get(r.log, h, r.group)
	if stored.in(h).Sequence > from.Sequence {
		from = stored
	}
	discarded, err := r.countUnconfirmed(ctx, h, from)
	if err != nil {
		return err
	}
	r.dropConsumer()
	r.begin(h, from)
	if r.last = from.position(); discarded > 0 {
		r.skip(discarded)
	}
	return nil
}

func (r *Reader) skip(through uint64) {
	r.last, r.gapTries = position{sequence: through}, 0
	r.pass(through)
}

// retry waits after a failure, and reports whether ctx is still live.
func (r *Reader) retry(ctx context.Context, err error) bool {
	switch {
	case ctx.Err() != nil:
	case r.failing.IsZero():
		r.failing = time.Now()
		r.bus.tel.Log.Debug("restarting a consumer", zap.String("stream", r.log.name), zap.Error(err))
	case time.Since(r.failing) > complainAfter:
		r.complain(err)
		return pause.For(ctx, 5*retryPause)
	}
	return pause.For(ctx, retryPause)
}

func (r *Reader) complain(err error) {
	r.bus.metrics.readFailures.WithLabelValues(string(r.log.kind)).Inc()
	r.bus.tel.Noisy.Error("can't read from the bus, and will try again; check NATS's health and its limits on consumers",
		zap.String("stream", r.log.name), zap.Error(err))
}

// Next waits for the next message. It fails only when ctx ends. If the stream is
// rolled back, it starts again with all that the stream holds, under higher numbers.
func (r *Reader) Next(ctx context.Context) (Message, error) {
	r.handle()
	if time.Since(r.returned) > consumerIdle/3 {
		r.dropConsumer() // the server may have removed it, which heartbeats would be slow to tell
	}
	for ctx.Err() == nil {
		m, err := r.next(ctx)
		if err != nil {
			r.dropConsumer()
			r.retry(ctx, err)
			continue
		}
		r.failing = time.Time{}
		if m == nil {
			continue
		}
		r.last, r.gapTries, r.returned = m.position, 0, time.Now()
		if r.untrimmed.Add(int64(len(m.data))) > r.bus.Room(r.log.kind)/8 {
			pause.Wake(r.bus.urgent)
		}
		return Message{Sequence: r.give(counted{m.position, batch.Count(m.data)}), Data: m.data}, nil
	}
	return Message{}, ctx.Err()
}

// next returns nil if nothing has come for a while, and nothing is wrong with that.
func (r *Reader) next(ctx context.Context) (*delivery, error) {
	if r.history.current.Err() != nil {
		if err := r.resume(ctx); err != nil {
			return nil, err
		}
	}
	m, err := r.receive(ctx)
	switch {
	case err != nil:
		return nil, err
	case m == nil:
		return r.checkSilence(ctx)
	case m.sequence > r.last.sequence+1:
		return r.bridge(ctx, m)
	}
	return m, nil
}

// SetAside counts a message that can't be decoded, and keeps a copy in the
// stream <bus.name>_aside. The caller goes on with the next one.
func (r *Reader) SetAside(ctx context.Context, m Message, cause error) {
	origin := fmt.Sprintf("%s/%d", r.log.name, m.Sequence-r.offset)
	defer r.bus.disk.writing(r.bus.asideName())()
	_, err := request(ctx, func(ctx context.Context) (*jetstream.PubAck, error) {
		return r.bus.js.PublishMsg(ctx, &nats.Msg{Subject: r.bus.asideSubject(), Data: m.Data, Header: nats.Header{
			jetstream.MsgIDHeader: {origin + "/" + r.history.epoch}, "Mediator-Origin": {origin}, "Mediator-Cause": {cause.Error()},
		}})
	})
	r.bus.metrics.aside.WithLabelValues(string(r.group.stream())).Inc()
	r.bus.tel.Noisy.Error("set aside a bus message that can't be decoded",
		zap.String("message", origin), zap.Error(cause), zap.Bool("copy_kept", err == nil))
}

// Close stores the cursor and stops reading.
func (r *Reader) Close() {
	r.dropConsumer()
	r.history.tail.leave(r)
	if err := r.save(context.Background()); err != nil {
		r.bus.warn("could not store a cursor, so some messages will be read again", err)
		// This node at least remembers it. If the bus is being restored, it may be all that shows so.
		if at, h := r.cursor(); h.current.Err() == nil {
			value, _ := json.Marshal(at) // plain fields can't fail
			r.bus.cursors.apply(cursorKey(r.group, r.log.partition), value)
		}
	} else {
		r.bus.trimPassed(context.Background(), r.log)
	}
	r.bus.mu.Lock()
	defer r.bus.mu.Unlock()
	delete(r.bus.readers, r)
}
