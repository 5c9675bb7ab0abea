package egress

import (
	"context"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/pause"
)

func (c *collector) keepConnected(ctx context.Context) {
	var wait time.Duration
	for ctx.Err() == nil {
		began := time.Now()
		s, err := c.connect(ctx)
		if err == nil || ctx.Err() != nil || s != c.settings.Load() {
			wait = 0
			continue
		}
		c.setUp(false, err)
		// Only a session that lasted proves the collector well: some accept and close at once.
		if time.Since(began) > 2*s.ReconnectMax {
			wait = 0
		}
		wait = min(max(2*wait, s.ReconnectMin), s.ReconnectMax)
		c.metrics.reconnects.Inc()
		pause.ForOr(ctx, wait, c.changed)
	}
	c.setUp(false, nil)
}

// connect runs one session. Its error is nil if the session ended because we wanted it to.
func (c *collector) connect(ctx context.Context) (*settings, error) {
	attempt, hangUp := context.WithCancel(ctx)
	defer hangUp()
	c.mu.Lock()
	s := c.settings.Load()
	c.dialing, c.hangUp = true, hangUp
	c.mu.Unlock()
	conn, err := transport.Dial(attempt, s.url, c.transport(s))
	if err == nil {
		err = c.hold(ctx, newSession(c, s, conn))
	}
	c.setSession(nil, err == nil)
	return s, err
}

// hold runs a session. That it could be opened does not prove well a collector that has just failed.
func (c *collector) hold(ctx context.Context, s *session) error {
	switch {
	case c.refusal != nil && s.tally != nil:
		s.tally.refusing = true
		s.health.set(trouble{kind: refused}, c.refusal)
	case c.breaks >= 2:
		s.health.set(trouble{kind: unproven}, c.broke)
	default:
		c.setUp(true, nil)
	}
	c.setSession(s, false)
	began := time.Now()
	err := s.run(ctx)
	c.refusal, c.broke = s.health.get(trouble{kind: refused}), err
	c.breaks++
	if err == nil || time.Since(began) > shortSession {
		c.breaks = 0
	}
	return err
}

func (c *collector) setSession(s *session, dialing bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.session, c.dialing = s, dialing; s != nil {
		close(c.opened)
		c.opened = make(chan struct{})
	}
}
