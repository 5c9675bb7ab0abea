package bus

import (
	"context"
	"math/bits"
	"slices"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/pause"
)

// tail holds the messages that the embedded bus has just stored, until this node's
// readers have taken them. Nobody else writes to that bus, so a reader that keeps up
// need not have JetStream send them back. One that falls behind gets a consumer.
type tail struct {
	mu       sync.Mutex
	known    bool // that last is the stream's last message
	last     uint64
	messages []*tailMessage // up to last
	octets   int
	readers  map[*Reader]uint64 // the last message that each has had
}

// tailMessage is a message's copy. Its memory takes another once the tail and every reader are done with it.
type tailMessage struct {
	data    []byte
	holders int // under the tail's mu
}

// spareMessages has a pool for each power of two, so that no message holds more than twice its size.
var spareMessages [bits.UintSize]sync.Pool

func newTailMessage(message []byte) *tailMessage {
	class := bits.Len(uint(len(message)))
	m, spare := spareMessages[class].Get().(*tailMessage)
	if !spare {
		m = &tailMessage{data: make([]byte, 1<<class)}
	}
	m.data, m.holders = append(m.data[:0], message...), 1
	return m
}

func (m *tailMessage) letGo() {
	if m.holders--; m.holders == 0 {
		spareMessages[bits.Len(uint(len(m.data)))].Put(m)
	}
}

// begin is for a stream that nobody writes to yet.
func (t *tail) begin(last uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.known, t.last = true, last
}

// add takes a copy of a message that JetStream has acknowledged.
func (t *tail) add(sequence uint64, message []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if sequence <= t.last {
		return // a later one has overtaken it, which has sent the readers to JetStream
	}
	if sequence != t.last+1 || len(t.readers) == 0 {
		t.messages, t.octets = nil, 0
	}
	t.known, t.last = true, sequence
	if len(t.readers) > 0 {
		t.messages, t.octets = append(t.messages, newTailMessage(message)), t.octets+len(message)
	}
	for t.octets > prefetchBytes {
		t.dropFirst()
	}
	t.wake()
}

// doubt is for a message that may have been stored though it was not acknowledged.
func (t *tail) doubt() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.known, t.last, t.messages, t.octets = false, 0, nil, 0
	t.wake()
}

// endsBy reports whether the stream is known to have no message after this one.
func (t *tail) endsBy(sequence uint64) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.known && t.last <= sequence
}

// followedBy returns the stream's last message, and whether this many readers need none before the tail.
func (t *tail) followedBy(readers int) (last uint64, followed bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, had := range t.readers {
		if had+1 < t.first() {
			return 0, false
		}
	}
	return t.last, t.known && len(t.readers) >= readers
}

func (t *tail) wake() {
	for r := range t.readers {
		pause.Wake(r.stored)
	}
}

func (t *tail) first() uint64 { return t.last + 1 - uint64(len(t.messages)) }

func (t *tail) dropFirst() {
	t.octets -= len(t.messages[0].data)
	t.messages[0].letGo()
	t.messages[0], t.messages = nil, t.messages[1:]
}

// take returns the message after a reader's last, if there is one yet. behind says that only JetStream has it.
func (t *tail) take(r *Reader) (m *delivery, behind bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if r.borrowed != nil && r.borrowedFrom == t {
		r.borrowed.letGo()
	}
	r.borrowed = nil
	had := r.last.sequence
	behind = !t.known || had+1 < t.first()
	if !behind && had < t.last {
		had++
		next := t.messages[had-t.first()]
		if next.holders++; r.borrows {
			r.borrowed, r.borrowedFrom = next, t
		}
		m = &delivery{position{sequence: had}, slices.Clip(next.data)}
	}
	if t.readers == nil {
		t.readers = map[*Reader]uint64{}
	}
	t.readers[r] = had
	t.release()
	return m, behind
}

func (t *tail) leave(r *Reader) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.readers, r)
	t.release()
}

// release drops what every reader has had.
func (t *tail) release() {
	slowest := t.last
	for _, had := range t.readers {
		slowest = min(slowest, had)
	}
	for len(t.messages) > 0 && t.first() <= slowest {
		t.dropFirst()
	}
}

// follow is receive for a reader that keeps up with the embedded bus. It reports whether this one does.
func (r *Reader) follow(ctx context.Context) (m *delivery, keepsUp bool, err error) {
	for r.silence.Reset(silenceLimit); ; {
		m, behind := r.history.tail.take(r)
		if behind {
			return nil, false, nil
		}
		r.dropConsumer()
		if m != nil {
			return m, true, nil
		}
		select {
		case <-r.stored:
		case <-r.silence.C:
			return nil, true, nil
		case <-r.history.current.Done():
			return nil, true, errNewHistory
		case <-ctx.Done():
			return nil, true, ctx.Err()
		}
	}
}

// follower is a Reader's part of following a tail.
type follower struct {
	stored  chan struct{} // says that the tail has changed
	silence *time.Timer

	borrows      bool
	borrowed     *tailMessage // the last that the caller was given, or nil
	borrowedFrom *tail
}

// Borrow promises that the caller is done with each message's Data, and all views of it, when it calls Next again.
// That saves the embedded bus most of its garbage.
func (r *Reader) Borrow() { r.borrows = true }

func newFollower() follower {
	return follower{stored: make(chan struct{}, 1), silence: time.NewTimer(silenceLimit)}
}
