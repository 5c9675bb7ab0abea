// Package forward passes notifications on to other SNMP managers, as traps that name
// the original device. Each manager has a queue of its own, so none can delay the
// export or another manager.
package forward

import (
	"context"
	"encoding/binary"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/internal/telemetry"
)

const (
	idSize = 8
	// maxHops ends a chain that is not a loop, but is surely a mistake.
	maxHops = 8
	// closeTime is how long a manager's queue may take to empty once it is closed.
	closeTime = time.Second
)

// idOf names an installation in a notification's path. Its ingest nodes share their engine, so they are one.
func idOf(engine usm.Engine) (id [idSize]byte) {
	binary.BigEndian.PutUint64(id[:], xxhash.Sum64String(engine.ID))
	return id
}

// Forwarder is safe for concurrent use.
type Forwarder struct {
	fleet         func() *inventory.Fleet
	engine        func() usm.Engine
	dial          func(ctx context.Context, network, address string) (net.Conn, error)
	tel           telemetry.Telemetry
	sent, dropped *prometheus.CounterVec
	running       sync.WaitGroup

	mu       sync.Mutex
	managers map[config.Manager]*manager
}

// New returns a forwarder that opens nothing until it has a notification. Close must follow.
func New(fleet func() *inventory.Fleet, engine func() usm.Engine, tel telemetry.Telemetry) *Forwarder {
	f := &Forwarder{
		fleet: fleet, engine: engine, dial: new(net.Dialer).DialContext, tel: tel, managers: map[config.Manager]*manager{},
		sent:    tel.Counter("forwarded_total", "Notifications sent on to each manager of traps.forward.", "to"),
		dropped: tel.Counter("forward_dropped_total", "Notifications that a manager of traps.forward did not get, by reason.", "to", "reason"),
	}
	for _, to := range fleet().Config.Traps.Forward {
		f.startSeries(to.To.String())
	}
	return f
}

// startSeries lets an alert see a manager's first loss.
func (f *Forwarder) startSeries(address string) (sent, filtered prometheus.Counter) {
	for reason := range explanations {
		f.dropped.WithLabelValues(address, reason)
	}
	return f.sent.WithLabelValues(address), f.dropped.WithLabelValues(address, dropFiltered)
}

// Passed reports whether a value of Forwarders has this installation in it.
func (f *Forwarder) Passed(path string) bool {
	own := idOf(f.engine())
	for ; len(path) >= idSize; path = path[idSize:] {
		if path[:idSize] == string(own[:]) {
			return true
		}
	}
	return false
}

// Send queues a notification for the managers that want it. It never waits for one.
func (f *Forwarder) Send(n *Notification) {
	f.mu.Lock()
	defer f.mu.Unlock()
	fleet := f.fleet()
	all := fleet.Config.Traps.Forward
	for i := range all {
		to := &all[i]
		m := f.managers[to.To]
		if m == nil {
			m = f.start(to.To)
		}
		next := queued{n, n.From}
		if to.Credential != "" {
			access := fleet.Access(to.Credential, config.Context{})
			next.as = Identity{access.Version, access.Community, access.User}
		}
		switch {
		case !config.Passes(&to.Allow, &to.Deny, n.Device, n.OID):
			m.filtered.Inc()
		case len(n.Path) >= maxHops*idSize:
			m.drop(dropHops, n, nil)
		default:
			m.enqueue(next)
		}
	}
	if len(f.managers) > len(all) {
		f.keepOnly(all)
	}
}

// keepOnly closes the managers that a reload has removed.
func (f *Forwarder) keepOnly(wanted []config.Forward) {
	maps.DeleteFunc(f.managers, func(to config.Manager, m *manager) bool {
		gone := !slices.ContainsFunc(wanted, func(w config.Forward) bool { return w.To == to })
		if gone {
			m.close()
		}
		return gone
	})
}

// Close returns once what was queued is sent or counted. No Send may follow.
func (f *Forwarder) Close() {
	f.mu.Lock()
	f.keepOnly(nil)
	f.mu.Unlock()
	f.running.Wait()
}
