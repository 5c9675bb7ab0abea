package egress

import (
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/pause"
)

const (
	// listenEvery is how often a UDP session looks for late refusals, while one could matter.
	listenEvery = 100 * time.Millisecond
	// probeEvery is how long a session that is being refused stays silent.
	probeEvery = time.Second
	// lookupEvery is how often a collector's name is looked up, unless template_refresh is shorter.
	lookupEvery = 5 * time.Second
)

// noteWrite takes the result of a write over UDP, and returns an error that ends
// the session. A refusal does not: waiting for the collector would fill the bus.
// The caller holds s.writing.
func (s *session) noteWrite(octets int, err error) error {
	now := time.Now()
	if octets > 0 {
		s.wroteAt = now
		s.tally.wrote(now)
		pause.Wake(s.busy)
	}
	refusal, ok := errors.AsType[*transport.RefusedError](err)
	if !ok {
		return err
	}
	for _, r := range refusal.Refusals {
		s.tally.refuse(r, now)
	}
	s.refusals.Add(1)
	s.collector.metrics.refused.Inc()
	if s.health.get(trouble{kind: refused}) == nil {
		pause.Wake(s.lookUp)
	}
	s.health.set(trouble{kind: refused}, refusal)
	return nil
}

// listen follows what becomes of a UDP session's datagrams, and sleeps while nothing is in doubt.
func (s *session) listen() {
	for {
		if refusing, waiting := s.tally.state(); !refusing && !waiting {
			select {
			case <-s.busy:
			case <-s.reading.Done():
			}
		}
		if !pause.For(s.reading, listenEvery) {
			return
		}
		if err := s.ask(); err != nil && s.reading.Err() == nil {
			s.abort(err)
		}
	}
}

// ask fetches late refusals. While the collector is away and nothing else is
// sent, it draws them with an empty message, since only their end shows its return.
func (s *session) ask() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	var err error
	now := time.Now()
	if refusing, _ := s.tally.state(); refusing && now.Sub(s.wroteAt) >= probeEvery {
		err = s.writeEmpty(now)
	} else {
		err = s.noteWrite(0, s.conn.Write(nil, 0, true))
	}
	s.countDecided(false)
	if refusing, _ := s.tally.state(); !refusing {
		s.health.set(trouble{kind: refused}, nil)
	}
	return err
}

// writeEmpty asks whether the collector is there. The caller holds s.writing.
func (s *session) writeEmpty(now time.Time) error {
	message := s.next.Empty(now)
	s.tally.begin(&attempt{first: s.next, empty: true, ended: now})
	return s.noteWrite(len(message), s.conn.Write(message, 0, true))
}

func (s *session) countDecided(last bool) { s.collector.addDecided(s.tally.decide(time.Now(), last)) }

// noteRefusals has templates sent again with every batch while the collector is
// away, and once after that: it may return at any time, and has none.
func (s *session) noteRefusals(d *domain) {
	if s.tally == nil {
		return
	}
	refusing, _ := s.tally.state()
	n := s.refusals.Load()
	if refusing || d.refusing || n != d.refusals {
		d.encoder.Refresh()
	}
	d.refusing, d.refusals = refusing, n
}

// followName ends the session when the collector is to be found at another address.
func (s *session) followName() {
	c, set := s.collector, s.settings
	for failing := false; pause.ForOr(s.reading, min(lookupEvery, set.TemplateRefresh), s.lookUp); {
		moved, err := c.route.Moved(s.reading, set.url, c.transport(set), s.health.get(trouble{kind: refused}) != nil)
		if s.reading.Err() != nil {
			return
		}
		if err != nil && !failing {
			c.noisy.Warn("a collector's name can't be looked up, so it keeps its address", zap.String("url", set.URL), zap.Error(err))
		}
		failing = err != nil
		if moved {
			s.stopReading()
			c.noisy.Info("a collector is at another address, so a new session begins", zap.String("url", set.URL))
		}
	}
}
