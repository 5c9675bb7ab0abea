package outbox

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
)

// A reading of a partition's fill is trusted only for so long and for so many
// octets, because other nodes store there too.
const (
	readingAge    = time.Second
	readingOctets = 512 << 10
)

var errStorm = errors.New("room on the bus is short, and the device is storming")

// reading is what the bus last said of a partition. Only whoever stores its batches uses it.
type reading struct {
	at     time.Time
	used   int64 // octets
	stored int64 // octets that we have stored since
}

// OnStorm sets who is told of each notification that is dropped as DropStorm
// after Notify took it. It must come before Run.
func (o *Outbox) OnStorm(dropped func(device netip.Addr)) { o.stormed = dropped }

// free returns the octets that are left in a partition, and whether to store
// size more would leave room short. That is only ever said of a new reading.
func (o *Outbox) free(ctx context.Context, partition, size int) (free int64, short bool) {
	last, room := &o.queues[partition].reading, o.bus.Room(o.stream)
	if time.Since(last.at) < readingAge && last.stored < readingOctets && last.used+last.stored+int64(size) < room/2 {
		return 0, false
	}
	fill, err := o.bus.Fill(ctx, o.stream, partition)
	if err != nil {
		return 0, false // the attempt to store will meet the fault, and report it
	}
	*last = reading{at: time.Now(), used: int64(fill * float64(room))}
	free = room - last.used
	return free, free-int64(size) < room/reserveParts
}

// shed takes the storming devices' notifications out of a batch, if room on the
// bus is short. Deciding this late costs nothing that the bus had room for after all.
func (o *Outbox) shed(ctx context.Context, partition int, p *pending) {
	q := o.queues[partition]
	if p.counts[batch.Notification]+p.counts[batch.Flow] == 0 || !q.hasHeavySender() {
		return
	}
	free, short := o.free(ctx, partition, len(p.message))
	if !short || !readable(p.message) {
		return
	}
	room, waiters := o.bus.Room(o.stream), p.waiters
	kept := pending{message: q.scratch[:0]}
	var reader batch.ObservationReader
	var obs batch.Observation
	reader.Reset(p.message)
	for position := 0; reader.Next(&obs); position++ {
		var stored func(error)
		if len(waiters) > 0 && waiters[0].position == position {
			stored, waiters = waiters[0].stored, waiters[1:]
		}
		if unasked(obs.Kind) && q.mustGiveWay(&obs, stored != nil, free-int64(len(kept.message)), room) {
			o.stormed(obs.Device)
			if stored != nil {
				stored(errStorm)
			}
			continue
		}
		kept.append(&obs, stored)
	}
	o.queued.Add(int64(len(kept.message) - len(p.message)))
	q.scratch, *p = p.message, kept
}

// readable keeps a batch that can't be taken apart whole, for the shaper to set aside.
func readable(message []byte) bool {
	var reader batch.ObservationReader
	var obs batch.Observation
	reader.Reset(message)
	for reader.Next(&obs) {
	}
	return reader.Err() == nil
}

func (q *queue) hasHeavySender() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.senders.heaviest >= stormOctets
}

func (q *queue) mustGiveWay(obs *batch.Observation, inform bool, free, room int64) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	s := q.senders.find(obs.Device)
	// A few large informs from a partition's only device are no storm, and are in nobody's way.
	ordinary := inform && q.senders.known == 1 && s.notifications < stormCount
	return !ordinary && q.senders.storming(obs, free, room)
}
