// Package recent keeps what has lately passed a shaper, within a budget of memory:
// traps, the latest polls of as many devices as fit, and their ports' rates.
//
// It works in the shaper's goroutines, so it only copies octets, in the format of
// the bus. A reader gets messages that never change, and decodes them without a lock.
package recent

import (
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
)

const (
	// Flows are only a sample: the start of a message, at most this often.
	flowEvery  = 100 * time.Millisecond
	flowOctets = 8 << 10
)

// Store is safe for concurrent use.
type Store struct {
	devices devices
	traps   traps

	mu      sync.Mutex // of the flows
	flows   queue
	sampled time.Time
}

// New divides a budget in octets, and takes none of it yet. The part that is not given out is for the writers' buffers.
func New(budget int) *Store {
	s := &Store{}
	s.devices.init(budget * 3 / 4)
	s.traps.quiet.limit, s.traps.loud.limit, s.traps.senders.size = budget/12, budget/24, budget/24/senderOctets
	s.flows.limit = budget / 96
	return s
}

// Keep takes a notification, or a part of a poll.
func (s *Store) Keep(o *batch.Shaped) {
	switch o.Kind {
	case batch.Notification:
		s.traps.keep(o)
	case batch.Poll:
		s.devices.keep(o)
	default:
	}
}

// KeepFlows takes a message of flows.
func (s *Store) KeepFlows(message []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now := time.Now(); now.Sub(s.sampled) >= flowEvery {
		s.sampled = now
		s.flows.add(message[:min(len(message), flowOctets)])
	}
}

// Flows returns messages, the oldest first. Each may break off within an observation.
func (s *Store) Flows() [][]byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.flows.lend()
}
