package egress

import (
	"fmt"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/pause"
)

const (
	// stallLimit is how long a collector may take none of the data that waits for it before it shows as down.
	stallLimit = 15 * time.Second
	// After two sessions in a row broke within shortSession, as on a full disk, the
	// next must last for probation before the collector shows as up.
	shortSession = 5 * time.Second
	probation    = 2 * time.Second
)

// trouble is a reason why a collector is down although it has a session.
type trouble struct {
	kind   troubleKind
	domain *domain // nil where it is the whole session's
}

type troubleKind int

const (
	refused troubleKind = iota
	stalled
	unproven
	unclaimed
)

// health shows a collector as up while its session has no trouble.
type health struct {
	collector *collector

	mu       sync.Mutex
	troubles map[trouble]error
}

// set notes a trouble, or with a nil error its end.
func (h *health) set(t trouble, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err != nil {
		h.troubles[t] = err
		h.collector.setUp(false, err)
		return
	}
	if h.troubles[t] == nil {
		return
	}
	delete(h.troubles, t)
	var left error
	for _, err := range h.troubles {
		left = err
	}
	h.collector.setUp(left == nil, left)
}

func (h *health) get(t trouble) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.troubles[t]
}

func (s *session) endProbation() {
	if pause.ForOr(s.reading, probation, s.conn.Done()) && s.conn.Err() == nil {
		s.health.set(trouble{kind: unproven}, nil)
	}
}

// watchProgress notices a collector that keeps its connection and takes nothing. It is not cut off.
func (s *session) watchProgress() {
	limit := s.collector.exporter.stallLimit
	errStuck := fmt.Errorf("it has taken nothing for %v, so its backlog waits on the bus", limit)
	var last int64
	for moved := time.Now(); pause.For(s.reading, limit/15); {
		written := s.conn.Written()
		taken := written
		if s.settings.url.Scheme != "file" { // asking would sync it
			taken, _ = s.conn.Settled() // an error ends the session anyway
		}
		if written+taken != last || taken == written && !s.inWrite.Load() {
			last, moved = written+taken, time.Now()
			s.health.set(trouble{kind: stalled}, nil)
		} else if time.Since(moved) >= limit {
			s.health.set(trouble{kind: stalled}, errStuck)
		}
	}
}
