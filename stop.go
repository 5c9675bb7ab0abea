package mibflow

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/pause"
)

// quietSpell is how long nothing must arrive before the traffic is taken to have moved.
const quietSpell = time.Second

// intake reports whether this node has open sockets, and room for what they take.
func (m *Mediator) intake() (open, room bool) {
	if m.ingest == nil {
		return false, false
	}
	return m.ingest.Receiving()
}

// outlast returns a context that ends once the node has done receiving after a request to stop.
func (m *Mediator) outlast(asked context.Context) (life context.Context, end func()) {
	life, cancel := context.WithCancel(context.WithoutCancel(asked))
	if asked.Err() != nil {
		cancel()
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer cancel()
		select {
		case <-asked.Done():
		case <-life.Done():
			return
		}
		m.stopping.Store(true)
		if open, _ := m.intake(); open {
			m.awaitTrafficToMove(life)
			m.awaitLateBus(life)
		}
	}()
	return life, func() { cancel(); <-done }
}

// awaitTrafficToMove gives a load balancer stop_delay to notice that we are unready, and as much again if it is slow.
func (m *Mediator) awaitTrafficToMove(ctx context.Context) {
	delay := m.config.Load().StopDelay
	if delay == 0 {
		return
	}
	m.tel.Log.Info("unready, and receiving until the traffic has moved", zap.Duration("stop_delay", delay))
	arrivals := func() float64 {
		samples := m.tel.Snapshot()
		return samples.Sum("datagrams_received_total") + samples.Sum("flow_datagrams_received_total")
	}
	if !awaitQuiet(ctx, delay, arrivals) {
		m.tel.Log.Warn("datagrams are still arriving, and later ones will be lost: raise stop_delay, or have the load balancer check /readyz")
	}
}

// awaitQuiet waits for at least delay and at most twice that, and reports whether it ended in a quiet spell.
func awaitQuiet(ctx context.Context, delay time.Duration, arrivals func() float64) bool {
	limit, spell := time.Now().Add(2*delay), min(quietSpell, delay)
	pause.For(ctx, delay-spell)
	for time.Until(limit) > 0 {
		before := arrivals()
		pause.For(ctx, spell)
		if ctx.Err() != nil || arrivals() == before {
			return true
		}
	}
	return false
}

// awaitLateBus gives a node that has never had its bus the time that a running one has to store what it holds.
func (m *Mediator) awaitLateBus(ctx context.Context) {
	if closed(m.ready) {
		return
	}
	m.ingest.Measure()
	if m.tel.Snapshot().Sum("ingest_queued_observations") > 0 {
		pause.ForOr(ctx, m.config.Load().Drain/2, m.ready)
	}
}
