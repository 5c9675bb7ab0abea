package outbox

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/pause"
)

// queue is one partition's batches.
type queue struct {
	wake, hurry chan struct{}
	refusedAt   atomic.Int64 // when the bus was last full, in nanoseconds since 1970

	// Only whoever stores the batches uses these.
	serial  int // of the next batch
	reading reading
	scratch []byte

	mu      sync.Mutex
	batches []*pending // the last may still take more
	sending int        // observations in the one that was taken, until it is finished
	spares  [][]byte   // the memory of stored batches; one fills while another is stored
	senders senders
}

// pending is a batch that is not yet stored.
type pending struct {
	message []byte
	counts  [batch.Kinds]int
	urgent  bool
	informs bool // their senders are told that they are safe, so they wait for the disk
	parts   int  // observations, and the later parts of divided ones
	waiters []waiter
}

type waiter struct {
	position int // among the batch's parts
	stored   func(error)
}

// append returns the octets that the observation takes.
func (p *pending) append(obs *batch.Observation, stored func(error)) int {
	before := len(p.message)
	p.message = batch.AppendObservation(p.message, obs)
	if !obs.Continued {
		p.counts[obs.Kind]++
	}
	if stored != nil {
		p.waiters = append(p.waiters, waiter{p.parts, stored})
		p.informs = p.informs || obs.Kind == batch.Notification
	}
	p.parts++
	return len(p.message) - before
}

func (p *pending) observations() int { return batch.Count(p.message) }

// unasked reports whether observations of a kind come at their device's pace, and so may be a storm.
func unasked(kind batch.Kind) bool { return kind == batch.Notification || kind == batch.Flow }

func newQueue() *queue { return &queue{wake: make(chan struct{}, 1), hurry: make(chan struct{}, 1)} }

// add returns the octets that the observation takes.
func (q *queue) add(obs *batch.Observation, stored func(error)) int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.append(q.open(), obs, stored != nil, stored)
}

// addParts puts all the parts in one batch, and returns the octets that they take.
func (q *queue) addParts(parts []batch.Observation, urgent bool, stored func(error)) (size int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	p, last := q.open(), len(parts)-1
	for i := range parts[:last] {
		size += q.append(p, &parts[i], false, nil)
	}
	return size + q.append(p, &parts[last], urgent, stored)
}

// open returns the batch that takes more. q.mu is held.
func (q *queue) open() *pending {
	if len(q.batches) == 0 || len(q.batches[len(q.batches)-1].message) >= fullBatch {
		q.senders.age(time.Now(), len(q.batches) > 0)
		p := &pending{}
		if n := len(q.spares); n > 0 {
			p.message, q.spares = q.spares[n-1], q.spares[:n-1]
		}
		q.batches = append(q.batches, p)
		pause.Wake(q.wake)
	}
	return q.batches[len(q.batches)-1]
}

// append returns the octets that the observation takes. q.mu is held.
func (q *queue) append(p *pending, obs *batch.Observation, urgent bool, stored func(error)) int {
	size := p.append(obs, stored)
	if unasked(obs.Kind) {
		q.senders.addNotification(obs.Device, size)
	} else {
		q.senders.addPoll(obs.Device)
	}
	if !p.urgent && (urgent || len(p.message) >= fullBatch) {
		p.urgent = true
		pause.Wake(q.hurry)
	}
	return size
}

// refuses reports whether a device must give way, when free octets are left of MaxQueued.
func (q *queue) refuses(obs *batch.Observation, free int64) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.senders.age(time.Now(), len(q.batches) > 0)
	return q.senders.storming(obs, free, MaxQueued)
}

// take returns the oldest batch, or nil. release must follow.
func (q *queue) take() *pending {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.batches) == 0 {
		return nil
	}
	p := q.batches[0]
	q.batches[0], q.batches, q.sending = nil, q.batches[1:], p.observations()
	return p
}

func (q *queue) release(p *pending) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.sending = 0
	if len(q.spares) < 2 {
		q.spares = append(q.spares, p.message[:0])
	}
}

// pressed reports whether the next batch should go at once. If not, hurry is left empty.
func (q *queue) pressed() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	select {
	case <-q.hurry:
	default:
	}
	return len(q.batches) > 0 && q.batches[0].urgent
}

func (q *queue) waiting() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	n := q.sending
	for _, p := range q.batches {
		n += p.observations()
	}
	return n
}
