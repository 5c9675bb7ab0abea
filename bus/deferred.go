package bus

import (
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mibflow/mibflow/bus/internal/wal"
)

// deferred is the end of an embedded stream that JetStream has not been given. While every
// reader keeps up, a message only goes to the write-ahead log and to the tail, under the number that
// it would have in JetStream. Most are needed no longer before anyone asks JetStream for them.
//
// It is nil for a stream that JetStream is always given at once.
type deferred struct {
	number uint32 // of the stream in the write-ahead log

	// mu is held for whatever moves the stream's ends, or asks where they are. It is taken before the log's.
	mu sync.Mutex
	// held is at least the octets that JetStream has.
	held int64
	// notBefore keeps a stream that could not stay deferred from trying again at once.
	notBefore time.Time
	span
}

// span is zero while JetStream has the whole stream.
type span struct {
	base, last uint64 // the last message in JetStream, and the last of all
	floor      uint64 // the last that nobody needs any more
	messages   []deferredMessage
	ids        map[string]struct{}
	octets     int64
	lastTime   time.Time
}

type deferredMessage struct {
	wal.Record
	id string
}

// storedOverhead is more than JetStream adds to a message and its ID.
const storedOverhead = 256

func (m deferredMessage) room() int64 { return m.Size() + storedOverhead }

func (d *deferred) lock() (unlock func()) {
	if d == nil {
		return func() {}
	}
	d.mu.Lock()
	return d.mu.Unlock
}

func (s *span) add(r wal.Record, id string) {
	if s.last == 0 {
		s.base, s.ids = r.Sequence-1, map[string]struct{}{}
	}
	m := deferredMessage{r, id}
	s.messages, s.ids[id], s.octets = append(s.messages, m), struct{}{}, s.octets+m.room()
	s.last, s.lastTime = r.Sequence, time.Now()
}

// release forgets the messages up to and including one.
func (s *span) release(through uint64) {
	for len(s.messages) > 0 && s.messages[0].Sequence <= through {
		s.dropFirst()
	}
	s.floor = max(s.floor, through)
}

func (s *span) dropFirst() {
	delete(s.ids, s.messages[0].id)
	s.octets, s.messages = s.octets-s.messages[0].room(), s.messages[1:]
}

func (s *span) receipts() (all []receipt) {
	for _, m := range s.messages {
		all = append(all, receiptOf(m.Record))
	}
	return all
}

// trim frees the messages up to one, and reports whether that leaves nothing for JetStream to purge.
func (d *deferred) trim(through uint64) bool {
	defer d.lock()()
	if d == nil || d.held > 0 || through <= d.base || through > d.last {
		return false
	}
	d.release(through)
	return true
}

// passed reports whether all that JetStream has lies before a deferred message.
func (d *deferred) passed(sequence uint64) bool {
	defer d.lock()()
	return d != nil && d.last > 0 && sequence >= d.base
}

// purged follows a purge in JetStream, which moves a stream's end up if it reaches beyond that. d.mu is held.
func (d *deferred) purged(through uint64) {
	if d == nil || d.last == 0 {
		return
	}
	if d.release(through); through >= d.base {
		d.base, d.held = through, 0
	}
	if through >= d.last {
		d.span = span{}
	}
}

// complete turns JetStream's state into that of the whole stream, and notes what JetStream holds. d.mu is held.
func (d *deferred) complete(state *jetstream.StreamState) {
	if d == nil {
		return
	}
	if d.held = int64(state.Bytes); d.last == 0 {
		return
	}
	if state.Msgs == 0 || d.floor >= d.base {
		*state = jetstream.StreamState{FirstSeq: max(d.floor, d.base) + 1}
	}
	state.Msgs, state.Bytes = state.Msgs+uint64(len(d.messages)), state.Bytes+uint64(d.octets)
	state.LastSeq, state.LastTime = d.last, d.lastTime
}

// count returns the deferred observations after one message, up to and including
// another, and the last message of that range that is for JetStream to count.
func (d *deferred) count(after, through uint64) (observations int, rest uint64) {
	defer d.lock()()
	if d == nil || d.last == 0 {
		return 0, through
	}
	for _, m := range d.messages {
		if m.Sequence > after && m.Sequence <= through {
			observations += int(m.Observations)
		}
	}
	if d.floor >= d.base {
		return observations, 0
	}
	return observations, min(through, d.base)
}

// putOff keeps the stream from being deferred for a while. d.mu is held.
func (d *deferred) putOff(pause time.Duration) {
	if until := time.Now().Add(pause); until.After(d.notBefore) {
		d.notBefore = until
	}
}

// holdsBack reports whether JetStream can't give the stream from a message on.
func (d *deferred) holdsBack(sequence uint64) bool {
	defer d.lock()()
	return d != nil && d.last > 0 && (sequence > d.base || d.floor >= d.base)
}
