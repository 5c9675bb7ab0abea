package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// missingLimit is how long a stream must stay unknown to count as deleted. A
// server that is starting may not know it yet.
const missingLimit = 10 * time.Second

// partitionLog is one partition of a Stream.
type partitionLog struct {
	kind          Stream
	partition     int
	name, subject string
	history       atomic.Pointer[history]
	// doubted says that the stream may have changed under us since it was last verified.
	doubted atomic.Bool
	// beforeBreak is set from a break in the connection until the stream is verified again.
	beforeBreak atomic.Pointer[cursor]
	capacity    atomic.Int64 // its real limit, which lags behind a lowered bus.max_bytes
	discarding  sync.Mutex
	deferred    *deferred

	mu           sync.Mutex
	stream       jetstream.Stream // Info writes to it, so use it under mu
	missingSince time.Time
}

// history is all that a node knows of a stream by sequence numbers. When a
// stream loses its last messages, new ones get their numbers, and all of it is
// void. The stream then gets a new epoch, and every node a new history.
type history struct {
	epoch string
	// current ends when another history takes this one's place.
	current context.Context
	end     context.CancelFunc
	// refuted says that it was this node which found the history to be no longer true.
	refuted atomic.Bool

	trimmed   atomic.Uint64 // the messages up to this one are gone
	trimmedAt atomic.Int64  // in milliseconds since 1970
	discarded uint64        // the last message that was counted as discarded; under the log's discarding
	tallies   sync.Map      // of *tally, by Group
	receipts  receipts
	tail      tail       // of the embedded bus
	reporting sync.Mutex // of gaps
}

func newHistory(epoch string) *history {
	h := &history{epoch: epoch}
	h.current, h.end = context.WithCancel(context.Background())
	return h
}

// The keys of a stream's metadata.
const (
	epochKey = "epoch"
	causeKey = "epoch_cause" // absent on a new stream
)

func newEpoch() map[string]string { return map[string]string{epochKey: rand.Text()[:8]} }

var errNewHistory = errors.New("the stream has a new epoch")

// info returns a stream's state. If the stream has another epoch than h, the
// node takes that up, and the error is errNewHistory.
func (b *Bus) info(ctx context.Context, l *partitionLog, h *history, options ...jetstream.StreamInfoOpt) (jetstream.StreamState, error) {
	info, err := b.describe(ctx, l, options...)
	if err != nil {
		return jetstream.StreamState{}, err
	}
	if info.Config.Metadata[epochKey] != h.epoch || l.history.Load() != h {
		b.adopt(ctx, l, h, info)
		return jetstream.StreamState{}, errNewHistory
	}
	// A restore brings purged messages back. It needs no new epoch if nothing was stored since the backup.
	if shed := orShed(0, info.State); shed < h.trimmed.Load() {
		h.trimmed.Store(shed)
	}
	l.capacity.Store(info.Config.MaxBytes)
	return info.State, nil
}

// describe counts the deferred messages as the stream's.
func (b *Bus) describe(ctx context.Context, l *partitionLog, options ...jetstream.StreamInfoOpt) (*jetstream.StreamInfo, error) {
	defer l.deferred.lock()()
	info, err := b.describeStored(ctx, l, options...)
	if err == nil {
		l.deferred.complete(&info.State)
	}
	return info, err
}

func (b *Bus) describeStored(ctx context.Context, l *partitionLog, options ...jetstream.StreamInfoOpt) (*jetstream.StreamInfo, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	info, err := request(ctx, func(ctx context.Context) (*jetstream.StreamInfo, error) { return l.stream.Info(ctx, options...) })
	switch {
	case !errors.Is(err, jetstream.ErrStreamNotFound):
		l.missingSince = time.Time{}
	case l.missingSince.IsZero():
		l.missingSince = time.Now()
	case time.Since(l.missingSince) > missingLimit:
		l.missingSince = time.Now()
		if h := l.history.Load(); h != nil {
			b.reportLoss(l, replaced, sum(h.receipts.after(b.delivered(l, h))))
			h.receipts.drop(math.MaxUint64)
		}
		err = fmt.Errorf("stream %s is gone, so NATS has lost data; start the mediator again to go on with what is there", l.name)
		b.fail(err)
	}
	if err == nil && info.Cluster != nil && info.Cluster.Leader == "" {
		err = fmt.Errorf("stream %s has no leader", l.name)
	}
	return info, err
}

// message asks the stream's leader for the first message from a sequence number on. It returns nil if there is none.
func (b *Bus) message(ctx context.Context, l *partitionLog, from uint64) (*jetstream.RawStreamMsg, error) {
	if err := b.settleStream(ctx, l); err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	m, err := request(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
		return l.stream.GetMsg(ctx, from, jetstream.WithGetMsgSubject(l.subject))
	})
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, nil
	}
	return m, err
}

// orShed returns the later of a sequence number and the last that the stream has shed.
func orShed(sequence uint64, state jetstream.StreamState) uint64 {
	return max(sequence, max(state.FirstSeq, 1)-1)
}
