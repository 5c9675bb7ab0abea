package ingest

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/telemetry"
)

const (
	// maxQueued bounds the notifications that wait in memory, in octets. Polls
	// need no such bound: each holds its turn until it is stored.
	maxQueued = 64 << 20
	// maxPart is the most of one observation in one message, and fullBatch is
	// the size at which a batch takes no more. Together they stay under batch.MaxSize.
	maxPart   = 512 << 10
	fullBatch = 384 << 10
	// fullMemory is how long a refusal is taken to mean that the bus is still full.
	fullMemory = 2 * time.Second
)

// outbox gathers observations into batches, and stores each partition's in order.
type outbox struct {
	bus     *bus.Bus
	tel     telemetry.Telemetry
	metrics metrics
	lanes   []*lane
	queued  atomic.Int64
	pace    pace
	closing chan struct{}
}

// lane is one partition's queue.
type lane struct {
	wake, hurry chan struct{}
	refusedAt   atomic.Int64 // when the bus was last full, in nanoseconds since 1970

	mu      sync.Mutex
	parcels []*parcel // the last may still take more
	sending int       // observations in the one that was taken, until it is finished
	spare   []byte
}

// parcel is a batch that is not yet stored.
type parcel struct {
	message              []byte
	notifications, polls int
	urgent               bool
	waiters              []func(error)
}

func newOutbox(b *bus.Bus, tel telemetry.Telemetry, m metrics) *outbox {
	o := &outbox{bus: b, tel: tel, metrics: m, closing: make(chan struct{})}
	for range b.Partitions() {
		o.lanes = append(o.lanes, &lane{wake: make(chan struct{}, 1), hurry: make(chan struct{}, 1)})
	}
	return o
}

var errNoRoom = errors.New("too many observations are waiting for the bus")

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// add queues an observation, and reports whether there was room. stored, if
// given, is then called once with the outcome, and the batch does not linger.
func (o *outbox) add(obs *batch.Observation, stored func(error)) bool {
	if obs.Kind == batch.Notification && o.queued.Load() > maxQueued {
		return false
	}
	l := o.lanes[o.bus.Partition(obs.Device)]
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.parcels) == 0 || len(l.parcels[len(l.parcels)-1].message) >= fullBatch {
		l.parcels, l.spare = append(l.parcels, &parcel{message: l.spare}), nil
		signal(l.wake)
	}
	p := l.parcels[len(l.parcels)-1]
	before := len(p.message)
	p.message = batch.AppendObservation(p.message, obs)
	o.queued.Add(int64(len(p.message) - before))
	if obs.Kind == batch.Notification {
		p.notifications++
		o.pace.arrivals.Add(1)
	} else if !obs.Continued {
		p.polls++
	}
	if stored != nil {
		p.waiters = append(p.waiters, stored)
	}
	if !p.urgent && (stored != nil || len(p.message) >= fullBatch) {
		p.urgent = true
		signal(l.hurry)
	}
	return true
}

// full reports whether the bus has just refused a batch for this partition.
func (o *outbox) full(partition int) bool {
	return time.Since(time.Unix(0, o.lanes[partition].refusedAt.Load())) < fullMemory
}

// waiting returns how many observations are queued.
func (o *outbox) waiting() (n int) {
	for _, l := range o.lanes {
		l.mu.Lock()
		n += l.sending
		for _, p := range l.parcels {
			n += p.notifications + p.polls
		}
		l.mu.Unlock()
	}
	return n
}

// run returns once close has been called and every batch is stored or given up.
// When ctx ends, batches are given up without another try.
func (o *outbox) run(ctx context.Context) {
	var lanes sync.WaitGroup
	for partition := range o.lanes {
		lanes.Go(func() { o.drain(ctx, partition) })
	}
	lanes.Wait()
}

// close may be called once nothing more will be added.
func (o *outbox) close() { close(o.closing) }

func (o *outbox) drain(ctx context.Context, partition int) {
	l := o.lanes[partition]
	for serial, closing := 0, false; ; serial++ {
		p := l.take()
		for ; p == nil; p = l.take() {
			if closing {
				return
			}
			select {
			case <-l.wake:
			case <-o.closing:
				closing = true
			}
		}
		o.finish(p, l, o.store(ctx, partition, o.bus.Node()+"."+strconv.Itoa(serial), p))
		if next := o.pace.next(time.Now()); !l.pressed() {
			select {
			case <-time.After(time.Until(next)):
			case <-l.hurry:
			case <-o.closing:
			}
		}
	}
}

func (l *lane) take() *parcel {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.parcels) == 0 {
		return nil
	}
	p := l.parcels[0]
	l.parcels[0], l.parcels, l.sending = nil, l.parcels[1:], p.notifications+p.polls
	return p
}

// pressed reports whether the next batch should go at once. If not, hurry is left empty.
func (l *lane) pressed() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	select {
	case <-l.hurry:
	default:
	}
	return len(l.parcels) > 0 && l.parcels[0].urgent
}

// store waits out a bus that can't be reached, but not one that is full.
func (o *outbox) store(ctx context.Context, partition int, id string, p *parcel) error {
	for {
		err := o.bus.Publish(ctx, bus.Raw, partition, id, p.message)
		if err == nil || errors.Is(err, bus.ErrFull) || ctx.Err() != nil {
			return err
		}
		o.tel.Noisy.Warn("can't store observations, and will try again", zap.Int("partition", partition), zap.Error(err))
		time.Sleep(100 * time.Millisecond)
	}
}

func (o *outbox) finish(p *parcel, l *lane, err error) {
	if err == nil {
		l.refusedAt.Store(0)
		o.metrics.stored[batch.Notification].Add(float64(p.notifications))
		o.metrics.stored[batch.Poll].Add(float64(p.polls))
	} else {
		reason := dropBusUnavailable
		if errors.Is(err, bus.ErrFull) {
			reason = dropBusFull
			l.refusedAt.Store(time.Now().UnixNano())
		}
		o.metrics.dropped.WithLabelValues(reason).Add(float64(p.notifications + p.polls))
		o.tel.Noisy.Error("the bus refused observations, so they were dropped", zap.Int("observations", p.notifications+p.polls), zap.Error(err))
	}
	for _, stored := range p.waiters {
		stored(err)
	}
	o.queued.Add(-int64(len(p.message)))
	l.mu.Lock()
	defer l.mu.Unlock()
	l.spare, l.sending = p.message[:0], 0
}
