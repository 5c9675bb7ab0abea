package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"strconv"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// tally remembers how many observations each message of a group's backlog holds, so
// that a growing backlog is read only once. It is bounded by the stream.
type tally struct {
	mu     sync.Mutex
	after  uint64 // counts[0] is for the message after this one
	counts []int32
}

func (t *tally) end() uint64 { return t.after + uint64(len(t.counts)) }

// count returns the observations in the messages after one, up to and including another.
func (b *Bus) count(ctx context.Context, l *partitionLog, h *history, group Group, after, through uint64) (total int, err error) {
	if total, through = l.deferred.count(after, through); through <= after {
		return total, nil
	}
	stored, _ := h.tallies.LoadOrStore(group, &tally{})
	t := stored.(*tally)
	t.mu.Lock()
	defer t.mu.Unlock()
	if after < t.after || after > t.end() {
		t.after, t.counts = after, nil
	} else {
		t.after, t.counts = after, t.counts[after-t.after:]
	}
	reach := func(sequence uint64) { // messages that are gone hold nothing
		t.counts = append(t.counts, make([]int32, sequence-min(sequence, t.end()))...)
	}
	if err := b.scanHeaders(ctx, l, t.end(), through, func(sequence uint64, header nats.Header) {
		n, _ := strconv.Atoi(header.Get(countHeader)) // nor does a foreign one
		reach(sequence - 1)
		t.counts = append(t.counts, int32(n))
	}); err != nil {
		return 0, err
	}
	reach(through)
	for _, n := range t.counts[:through-after] {
		total += int(n)
	}
	return total, nil
}

// scanHeaders shows the headers of the messages after one, until it has reached or passed another.
func (b *Bus) scanHeaders(ctx context.Context, l *partitionLog, after, through uint64, see func(sequence uint64, header nats.Header)) error {
	if after >= through {
		return nil
	}
	name := "tally-" + rand.Text()[:8]
	consumer, err := b.consumer(ctx, l, jetstream.ConsumerConfig{Name: name, OptStartSeq: after + 1, HeadersOnly: true})
	if err != nil {
		return err
	}
	defer b.deleteConsumer(l, name)
	for after < through && ctx.Err() == nil {
		before := after
		page, err := consumer.FetchNoWait(pullSize(consumer, int(min(through-after, 4096))))
		if err != nil {
			return err
		}
		for m := range page.Messages() {
			if meta, err := m.Metadata(); err == nil && meta.Sequence.Stream > after {
				after = meta.Sequence.Stream
				see(after, m.Headers())
			}
		}
		if after > before {
			continue
		}
		if m, err := b.message(ctx, l, after+1); err != nil || m != nil && m.Sequence <= through {
			return errors.Join(errors.New("the backlog moved while it was being counted"), page.Error(), err)
		}
		break
	}
	return ctx.Err()
}
