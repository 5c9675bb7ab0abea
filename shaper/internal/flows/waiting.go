package flows

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
)

const (
	// deviceWaiting bounds one device's waiting data: about 1,400 full datagrams.
	deviceWaiting = 2 << 20
	heldOctets    = 256 // beside its data
	// chunkOctets, with one more datagram, fits a message of the bus.
	chunkOctets = 512 << 10
	// tellAfter is how long data waits before its sender is named.
	tellAfter = int64(15 * time.Second)
)

// waiting is the data whose templates have not come.
type waiting struct {
	byDevice  map[netip.Addr]*queue
	size      int
	datagrams int
	restored  int64 // when the latest datagram that Restore found had arrived

	// It is stored in chunks, so that each datagram is written once, and not with all before it.
	open    *chunk
	changed map[*chunk]bool
	free    []int // numbers of chunks
	unused  int
}

// queue is one device's waiting data, the oldest first.
type queue struct {
	held []*held
	size int
	told int64
	// sizes has the octets that wait for each template.
	sizes map[wanted]int
}

// wanted is a template that data waits for.
type wanted struct {
	sessionKey
	id uint16
}

// held is a datagram of the sets that could not be read. Partial says that it has been counted as lost already.
type held struct {
	batch.Observation
	chunk *chunk
	cause wanted // the first that it lacked
}

func (h *held) size() int { return heldOctets + len(h.Datagram.Data) }

type chunk struct {
	number int
	held   map[*held]bool
	size   int
	stored bool
}

// Waiting returns how many datagrams wait for a template.
func (d *Decoder) Waiting() int { return d.waiting.datagrams }

// hold keeps the rest of a datagram. Where room is short, the device with the most loses some.
func (d *Decoder) hold(o *batch.Observation, lost bool) {
	w, h := &d.waiting, &held{Observation: batch.Observation{Header: o.Header, Datagram: o.Datagram}}
	h.Partial, h.EngineID, h.Name, h.Datagram.Data = lost, strings.Clone(o.EngineID), strings.Clone(o.Name), string(d.rest)
	if w.has(o) {
		return
	}
	if w.open == nil || w.open.size > chunkOctets {
		w.open = w.newChunk()
	}
	for q := w.add(h, w.open); q.size > deviceWaiting || w.size > d.WaitingOctets; {
		for _, other := range w.byDevice {
			if other.size > q.size && q.size <= deviceWaiting {
				q = other
			}
		}
		d.drop(q, q.takeExcess(), WaitingFull)
	}
}

// takeExcess takes out the latest datagram for the template that the most data waits
// for. That one may never come, and must not use up the room for those that will.
func (q *queue) takeExcess() *held {
	most, at := 0, len(q.held)-1
	for _, size := range q.sizes {
		most = max(most, size)
	}
	for q.sizes[q.held[at].cause] < most {
		at--
	}
	h := q.held[at]
	q.held = slices.Delete(q.held, at, at+1)
	return h
}

// has reports whether a datagram waits already, as one does that is read again after a crash.
func (w *waiting) has(o *batch.Observation) bool {
	q := w.byDevice[o.Device]
	return q != nil && o.Datagram.Arrived <= w.restored && slices.ContainsFunc(q.held, func(h *held) bool { return h.ID == o.ID })
}

func (w *waiting) newChunk() *chunk {
	c := &chunk{number: w.unused, held: map[*held]bool{}}
	if last := len(w.free) - 1; last >= 0 {
		c.number, w.free = w.free[last], w.free[:last]
	} else {
		w.unused++
	}
	return c
}

func (w *waiting) add(h *held, c *chunk) *queue {
	q := w.byDevice[h.Device]
	if q == nil {
		q = &queue{told: h.Datagram.Arrived, sizes: map[wanted]int{}}
		w.byDevice[h.Device] = q
	}
	q.held, h.chunk, h.cause, c.held[h] = append(q.held, h), c, h.wants(), true
	w.datagrams++
	w.account(q, h, h.size())
	return q
}

func (w *waiting) account(q *queue, h *held, octets int) {
	w.size, q.size, h.chunk.size, w.changed[h.chunk] = w.size+octets, q.size+octets, h.chunk.size+octets, true
	q.sizes[h.cause] += octets
	if q.sizes[h.cause] == 0 {
		delete(q.sizes, h.cause)
	}
}

// release is for a datagram that the caller takes out of its queue.
func (w *waiting) release(q *queue, h *held) {
	w.datagrams--
	w.account(q, h, -h.size())
	delete(h.chunk.held, h)
	if q.size == 0 {
		delete(w.byDevice, h.Device)
	}
}

func (d *Decoder) drop(q *queue, h *held, reason string) {
	if d.waiting.release(q, h); !h.Partial {
		d.Fault(h.Datagram.From.Addr(), reason, h.wants().String())
	}
}

// wants returns the first template that a datagram lacks.
func (h *held) wants() wanted {
	m, _, _ := cutMessage(h.Datagram.Data, &h.Observation)
	id, _, _, _ := cutSet(m.body)
	return wanted{sessionKey{h.Datagram.From, m.version, m.domain}, id}
}

func (w wanted) String() string {
	return fmt.Sprintf("template %d of domain %d, from port %d", w.id, w.domain, w.from.Port())
}

// retry reads what it now can of a device's waiting data, and drops what has waited too long.
func (d *Decoder) retry(address netip.Addr) {
	q := d.waiting.byDevice[address]
	if q == nil {
		return
	}
	q.held = slices.DeleteFunc(q.held, func(h *held) bool {
		lost := d.read(&h.Observation, false)
		d.finish(&h.Observation, lost)
		switch {
		case len(d.rest) == 0:
			d.waiting.release(q, h)
			return true
		case len(d.rest) < len(h.Datagram.Data):
			d.waiting.account(q, h, len(d.rest)-len(h.Datagram.Data))
			h.Partial, h.Datagram.Data = lost, string(d.rest)
		}
		if d.now-h.Datagram.Arrived < int64(d.Wait) {
			return false
		}
		d.drop(q, h, NoTemplate)
		return true
	})
	if len(q.held) > 0 && d.now-max(q.told, q.held[0].Datagram.Arrived) >= tellAfter {
		q.told = d.now
		d.Fault(q.held[0].Datagram.From.Addr(), Waiting, q.held[0].wants().String())
	}
}
