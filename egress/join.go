package egress

import (
	"runtime"
	"sync"
)

// maxJoined is the most octets of a batch that waits for others. A larger one is worth a write of its own.
const maxJoined = 16 << 10

// joiner gathers the small batches that several partitions have ready at once, for one write to a stream.
type joiner struct {
	mu      sync.Mutex
	waiting []byte
	spare   []byte // under the session's writing
}

// writeJoined returns once the messages are written, by this call or by another's.
func (s *session) writeJoined(messages []byte) error {
	j := s.joiner
	j.mu.Lock()
	j.waiting = append(j.waiting, messages...)
	j.mu.Unlock()
	runtime.Gosched()
	s.writing.Lock()
	defer s.writing.Unlock()
	j.mu.Lock()
	j.waiting, j.spare = j.spare[:0], j.waiting
	j.mu.Unlock()
	if len(j.spare) == 0 {
		return s.conn.Err() // which a failed write has set
	}
	return s.writeAlone(j.spare, 0, true)
}
