package outbox

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
)

// Run returns once Close has been called and every batch is stored or given up.
// When ctx ends, batches are given up without another try.
func (o *Outbox) Run(ctx context.Context) {
	var queues sync.WaitGroup
	queues.Go(func() { o.pace.run(o.closing) })
	for partition := range o.queues {
		queues.Go(func() { o.serve(ctx, partition) })
	}
	queues.Wait()
}

// Close may be called once nothing more will be added.
func (o *Outbox) Close() { close(o.closing) }

func (o *Outbox) serve(ctx context.Context, partition int) {
	defer o.Flush(ctx, partition)
	for q := o.queues[partition]; ; {
		turn := o.pace.next
		if !o.storeNext(ctx, partition) {
			select {
			case <-q.wake:
				turn = o.pace.join
			case <-o.closing:
				return
			}
		}
		now := time.Now()
		if r := turn(now); now.Before(r.due) && !q.pressed() {
			select {
			case <-r.over:
			case <-q.hurry:
			case <-o.closing:
				return
			}
		}
	}
}

// Flush stores all of a partition's batches at once. It must not run beside Run.
func (o *Outbox) Flush(ctx context.Context, partition int) {
	for o.storeNext(ctx, partition) {
	}
}

// storeNext reports whether there was a batch.
func (o *Outbox) storeNext(ctx context.Context, partition int) bool {
	q := o.queues[partition]
	p := q.take()
	if p == nil {
		return false
	}
	defer q.release(p)
	o.shed(ctx, partition, p)
	if p.parts == 0 {
		return true
	}
	q.serial++
	err := o.publish(ctx, partition, o.bus.Node()+"."+strconv.Itoa(q.serial), p)
	o.count(q, p, err)
	for _, w := range p.waiters {
		w.stored(err)
	}
	o.queued.Add(-int64(len(p.message)))
	return true
}

// publish waits out a bus that can't be reached, but not one that is full.
func (o *Outbox) publish(ctx context.Context, partition int, id string, p *pending) error {
	store := o.bus.Append
	if p.informs {
		store = o.bus.Publish
	}
	for {
		err := store(ctx, o.stream, partition, id, p.message)
		if err == nil || errors.Is(err, bus.ErrFull) || ctx.Err() != nil {
			return err
		}
		o.tel.Noisy.Warn("can't store observations, and will try again", zap.Int("partition", partition), zap.Error(err))
		time.Sleep(100 * time.Millisecond)
	}
}

func (o *Outbox) count(q *queue, p *pending, err error) {
	if err == nil {
		q.refusedAt.Store(0)
		q.reading.stored += int64(len(p.message))
		for kind, n := range p.counts {
			if n > 0 {
				o.stored[kind].Add(float64(n))
			}
		}
		return
	}
	reason := DropBusUnavailable
	if errors.Is(err, bus.ErrFull) {
		reason = DropBusFull
		q.refusedAt.Store(time.Now().UnixNano())
	}
	o.dropped.WithLabelValues(o.prefix + reason).Add(float64(p.observations()))
	o.tel.Noisy.Error("the bus refused observations, so they were dropped", zap.Int("observations", p.observations()), zap.Error(err))
}
