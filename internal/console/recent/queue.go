package recent

import "slices"

const (
	// sliceOctets is a message's place in a list, which may have grown to twice its length.
	sliceOctets = 48
	// spareOctets is the most that a queue keeps beside its limit.
	spareOctets = 16 << 10
)

// queue has the latest messages that fit its limit, the oldest first.
type queue struct {
	messages      [][]byte
	octets, limit int
	// forgot says that an older message has had to go.
	forgot bool
	// spare is the memory of one that no reader has had. Without it, a storm would keep the garbage collector running.
	spare []byte
	lent  int // how many of the oldest a reader may have
}

func (q *queue) add(message []byte) {
	if len(message) <= cap(q.spare) {
		message, q.spare = append(q.spare[:0], message...), nil
	} else {
		message = slices.Clone(message)
	}
	q.messages, q.octets = append(q.messages, message), q.octets+cap(message)+sliceOctets
	for q.octets > q.limit {
		q.dropOldest()
	}
}

func (q *queue) dropOldest() {
	oldest := q.messages[0]
	if q.lent > 0 {
		q.lent--
	} else if cap(oldest) <= spareOctets {
		q.spare = oldest
	}
	q.messages[0] = nil
	q.messages, q.octets, q.forgot = q.messages[1:], q.octets-cap(oldest)-sliceOctets, true
}

// lend returns the messages, which then never change.
func (q *queue) lend() [][]byte {
	q.lent = len(q.messages)
	return slices.Clone(q.messages)
}
