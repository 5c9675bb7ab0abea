package outbox

import (
	"errors"

	"github.com/mibflow/mibflow/internal/batch"
)

var errNoBus = errors.New("the bus was never reached")

// HasRoom reports whether Notify takes what a device sends that is not storming.
func (o *Outbox) HasRoom() bool { return o.queued.Load() <= MaxQueued }

// Amend passes each observation that waits through change. It must come before Run.
func (o *Outbox) Amend(change func(*batch.Observation)) {
	for _, q := range o.queues {
		q.mu.Lock()
		batches := q.batches
		q.mu.Unlock()
		for _, p := range batches {
			o.queued.Add(int64(q.amend(p, change)))
		}
	}
}

// amend returns the octets by which the batch has grown.
func (q *queue) amend(p *pending, change func(*batch.Observation)) int {
	q.mu.Lock()
	defer q.mu.Unlock()
	old := p.message
	if !readable(old) {
		return 0
	}
	var reader batch.ObservationReader
	var obs batch.Observation
	reader.Reset(old)
	for p.message = nil; reader.Next(&obs); p.message = batch.AppendObservation(p.message, &obs) {
		change(&obs)
	}
	return len(p.message) - len(old)
}

// Abandon counts all that waits as dropped. It is in place of Run, once nothing more will be added.
func (o *Outbox) Abandon() {
	for _, q := range o.queues {
		for p := q.take(); p != nil; p = q.take() {
			o.count(q, p, errNoBus)
			q.release(p)
		}
	}
}
