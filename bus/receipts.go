package bus

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// maxReceipts bounds a partition's receipts. Beyond it, a loss is counted too low.
const maxReceipts = 1 << 16

// receipt is for a message that this node stored. Only its publisher can miss a
// message that nobody has read, and say how much it held.
type receipt struct {
	sequence     uint64
	id           uint64 // a hash of its ID, or 0 if that is not known
	observations int
}

func hashID(id string) uint64 { return xxhash.Sum64String(id) | 1 }

// matches reports whether a stored message's headers are those of this one.
func (r receipt) matches(header nats.Header) bool {
	return r.id == 0 || r.id == hashID(header.Get(jetstream.MsgIDHeader))
}

// receipts lists, in order, those of the messages that some reader still needs.
type receipts struct {
	mu    sync.Mutex
	list  []receipt
	added time.Time // of the last
}

// add also forgets those up to the message that every reader is done with.
func (rs *receipts) add(r receipt, read uint64) {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	rs.forget(read)
	at, known := slices.BinarySearchFunc(rs.list, r.sequence, bySequence)
	if known {
		return // it was published twice
	}
	rs.list, rs.added = slices.Insert(rs.list, at, r), time.Now()
	if len(rs.list) > maxReceipts {
		rs.list = rs.list[1:]
	}
}

func bySequence(r receipt, sequence uint64) int { return cmp.Compare(r.sequence, sequence) }

// drop forgets those up to a message.
func (rs *receipts) drop(through uint64) {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	rs.forget(through)
}

func (rs *receipts) forget(read uint64) {
	for len(rs.list) > 0 && rs.list[0].sequence <= read {
		rs.list = rs.list[1:]
	}
}

// unread returns the first and last receipt after a message, which are zero if there is none, and when the last was added.
func (rs *receipts) unread(read uint64) (first, last receipt, added time.Time) {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	rs.forget(read)
	if len(rs.list) == 0 {
		return receipt{}, receipt{}, rs.added
	}
	return rs.list[0], rs.list[len(rs.list)-1], rs.added
}

// has reports whether one is for a message whose ID has this hash.
func (rs *receipts) has(id uint64) bool {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	return slices.ContainsFunc(rs.list, func(r receipt) bool { return r.id == id })
}

// after returns a copy of those after a message.
func (rs *receipts) after(read uint64) []receipt {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	rs.forget(read)
	return slices.Clone(rs.list)
}

// within returns the loss of a range of messages. One without a receipt counts as one observation.
func (rs *receipts) within(g gap) loss {
	rs.mu.Lock()
	defer rs.mu.Unlock()
	l := loss{messages: int(g.Through - g.From + 1)}
	l.observations = l.messages
	first, _ := slices.BinarySearchFunc(rs.list, g.From, bySequence)
	for _, r := range rs.list[first:] {
		if r.sequence > g.Through {
			break
		}
		l.observations += r.observations - 1
	}
	return l
}

func sum(receipts []receipt) (l loss) {
	for _, r := range receipts {
		l.messages, l.observations = l.messages+1, l.observations+r.observations
	}
	return l
}

// delivered returns the last message whose receipt is no longer needed. After a break
// in the connection, a cursor may have passed other messages with the same numbers.
func (b *Bus) delivered(l *partitionLog, h *history) uint64 {
	if at := l.beforeBreak.Load(); at != nil && at.Epoch == h.epoch {
		return at.Sequence
	}
	return b.cursors.slowest(l, h)
}

// noteBreak stops cursors from releasing receipts until each stream is verified again.
func (b *Bus) noteBreak() {
	if !b.opened.Load() {
		return
	}
	for _, l := range b.allLogs() {
		h := l.history.Load()
		l.beforeBreak.Store(&cursor{Epoch: h.epoch, Sequence: b.delivered(l, h)})
		l.doubted.Store(true)
	}
}
