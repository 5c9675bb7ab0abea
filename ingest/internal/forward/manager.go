package forward

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
)

// Why a manager did not get a notification.
const (
	dropFiltered    = "filtered"
	dropHops        = "too_many_hops"
	dropQueueFull   = "queue_full"
	dropNotV1       = "not_in_snmpv1"
	dropTooLarge    = "too_large"
	dropRefused     = "refused"
	dropUnreachable = "unreachable"
	dropStopped     = "stopped"
)

var explanations = map[string]string{
	dropHops:        "it has already passed eight mediators",
	dropQueueFull:   "the manager's queue is full",
	dropNotV1:       "SNMPv1 can't carry it: give the manager a credential of version 2c or 3",
	dropTooLarge:    "it no longer fits a datagram",
	dropRefused:     "nothing listens at the manager's port",
	dropUnreachable: "the manager can't be reached",
	dropStopped:     "the manager was removed or the process is stopping, and its queue did not empty in time",
}

const (
	// A manager's queue holds this many notifications, and this many octets.
	maxQueued, maxQueuedOctets = 16384, 16 << 20
	// patience is how long resolving a name or one write may take.
	patience = 5 * time.Second
	// redialAfter keeps a name that does not resolve from costing a query for each notification.
	redialAfter = time.Second
)

type queued struct {
	*Notification
	as Identity
}

// manager is one destination, with the goroutine that sends to it.
type manager struct {
	forwarder      *Forwarder
	address        string
	sent, filtered prometheus.Counter
	queue          chan queued
	octets         atomic.Int64
	giveUp         context.CancelFunc

	// Only the goroutine uses these.
	encoder encoder
	conn    net.Conn
	dialErr error
	redial  time.Time
}

func (f *Forwarder) start(to config.Manager) *manager {
	ctx, giveUp := context.WithCancel(context.Background())
	address := to.String()
	m := &manager{forwarder: f, address: address, queue: make(chan queued, maxQueued), giveUp: giveUp, encoder: encoder{id: rand.Int32()}}
	m.sent, m.filtered = f.startSeries(address)
	f.managers[to] = m
	f.running.Go(func() { m.run(ctx) })
	return m
}

func (m *manager) close() {
	close(m.queue)
	time.AfterFunc(closeTime, m.giveUp)
}

func (m *manager) enqueue(q queued) {
	if m.octets.Add(q.size()) <= maxQueuedOctets {
		select {
		case m.queue <- q:
			return
		default:
		}
	}
	m.octets.Add(-q.size())
	m.drop(dropQueueFull, q.Notification, nil)
}

// drop takes a nil notification where it is not known which one was lost.
func (m *manager) drop(reason string, n *Notification, err error) {
	m.forwarder.dropped.WithLabelValues(m.address, reason).Inc()
	device := zap.Skip()
	if n != nil {
		device = zap.Stringer("device", n.Device)
	}
	m.forwarder.tel.Noisy.Warn("a notification was not forwarded: "+explanations[reason], zap.String("to", m.address), device, zap.Error(err))
}

func (m *manager) run(ctx context.Context) {
	for q := range m.queue {
		if reason, err := m.send(ctx, q); reason != "" {
			m.drop(reason, q.Notification, err)
		} else {
			m.sent.Inc()
		}
		m.octets.Add(-q.size())
	}
	if m.conn != nil {
		m.conn.Close()
	}
	m.forgetMetrics()
}

// forgetMetrics keeps reloads from piling up series. One that has come back by now keeps its own.
func (m *manager) forgetMetrics() {
	f := m.forwarder
	f.mu.Lock()
	defer f.mu.Unlock()
	for to := range f.managers {
		if to.String() == m.address {
			return
		}
	}
	f.sent.DeleteLabelValues(m.address)
	f.dropped.DeletePartialMatch(prometheus.Labels{"to": m.address})
}

func (m *manager) send(ctx context.Context, q queued) (reason string, err error) {
	// The manager knows the user only by our real engine ID.
	for q.as.User != nil && m.forwarder.engine().Provisional && ctx.Err() == nil {
		time.Sleep(100 * time.Millisecond)
	}
	if ctx.Err() != nil {
		return dropStopped, nil
	}
	if m.connect(ctx); m.conn == nil {
		return dropUnreachable, m.dialErr
	}
	datagram := m.encoder.encode(q.Notification, q.as, m.forwarder.engine())
	if datagram == nil {
		return dropNotV1, nil
	}
	_ = m.conn.SetWriteDeadline(time.Now().Add(patience)) // it fails only on a closed socket, and then so does the write
	_, err = m.conn.Write(datagram)
	if errors.Is(err, syscall.ECONNREFUSED) {
		// That is the answer to an earlier datagram, and it has kept this one from being sent.
		m.drop(dropRefused, nil, nil)
		_, err = m.conn.Write(datagram)
	}
	switch {
	case err == nil:
		return "", nil
	case errors.Is(err, syscall.EMSGSIZE):
		return dropTooLarge, nil
	}
	// The route, or our own address, may have changed.
	if soon := time.Now().Add(redialAfter); soon.Before(m.redial) {
		m.redial = soon
	}
	return dropUnreachable, err
}

// connect resolves the manager's name when that is due. While it can't, the last address stays in use.
func (m *manager) connect(ctx context.Context) {
	if time.Now().Before(m.redial) {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	conn, err := m.forwarder.dial(ctx, "udp", m.address)
	wait := m.forwarder.fleet().Config.Polling.ResolveInterval
	if m.dialErr = err; err == nil {
		if m.conn != nil {
			m.conn.Close()
		}
		m.conn = conn
	} else if m.conn == nil {
		wait = redialAfter
	}
	m.redial = time.Now().Add(wait)
}
