package egress

import (
	"context"
	"errors"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/egress/internal/export"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/pause"
)

var errRemoved = errors.New("the collector was removed")

// maxNamed bounds the unmapped objects that are named in the log, since devices choose them.
const maxNamed = 128

type leftOut struct {
	object oid.OID
	why    export.Reason
}

// collector keeps a session with one collector, and a worker for each partition that falls to this node.
type collector struct {
	exporter   *Exporter
	name       string
	log, noisy *zap.Logger
	metrics    *metrics
	settings   atomic.Pointer[settings]
	changed    chan struct{}
	outputs    sync.Pool // of *export.Output, so that idle partitions hold no buffers

	// What one session passes to the next.
	route   transport.Route
	kept    keptSources
	refusal error // if the network was refusing its datagrams
	breaks  int   // how many in a row broke soon after they opened
	broke   error // why the last did

	previous *collector // of the same name; it must stop first
	stop     context.CancelCauseFunc
	stopped  chan struct{}

	mu      sync.Mutex
	session *session
	opened  chan struct{} // closed, and replaced, when a session opens
	dialing bool
	hangUp  context.CancelFunc // ends the attempt to connect, if there is one
	up      bool
	since   time.Time
	fault   string
	notSent export.NotSent
	named   map[leftOut]bool
}

func (e *Exporter) newCollector(s *settings, previous *collector) *collector {
	label := zap.String("collector", s.Name)
	c := &collector{
		exporter: e, name: s.Name, log: e.tel.Log.With(label), noisy: e.tel.Noisy.With(label), metrics: newMetrics(e.tel, s.Name),
		changed: make(chan struct{}, 1), previous: previous, stopped: make(chan struct{}),
		opened: make(chan struct{}), dialing: true, named: map[leftOut]bool{},
	}
	c.outputs.New = func() any { return new(export.Output) }
	c.settings.Store(s)
	return c
}

func (c *collector) start(ctx context.Context, running *sync.WaitGroup) {
	ctx, c.stop = context.WithCancelCause(ctx)
	running.Go(func() {
		defer close(c.stopped)
		if c.previous != nil {
			<-c.previous.stopped
			c.previous = nil
		}
		c.metrics.start()
		c.route.Lookup = c.exporter.lookup
		c.setUp(false, nil)
		var workers sync.WaitGroup
		workers.Go(func() { c.exporter.bus.Share(ctx, bus.Collector(c.name), c.work) })
		c.keepConnected(ctx)
		if workers.Wait(); errors.Is(context.Cause(ctx), errRemoved) {
			c.metrics.remove()
		}
	})
}

// change takes up new settings, unless they say the same.
func (c *collector) change(s *settings) {
	if reflect.DeepEqual(s.Collector, c.settings.Load().Collector) {
		return
	}
	c.settings.Store(s)
	c.mu.Lock()
	if clear(c.named); c.hangUp != nil {
		c.hangUp()
	}
	c.mu.Unlock()
	pause.Wake(c.changed)
}

// setUp records, and logs a change of, whether the collector takes data.
func (c *collector) setUp(up bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	url := zap.String("url", c.settings.Load().URL)
	if up && !c.up {
		c.noisy.Info("exporting to a collector", url)
	}
	if up != c.up || c.since.IsZero() {
		c.up, c.since = up, time.Now()
	}
	if c.metrics.setUp(up); up {
		c.fault = ""
	} else if err != nil && err.Error() != c.fault {
		c.fault = err.Error()
		c.noisy.Warn("a collector is down", url, zap.Error(err))
	}
}

func (c *collector) status() Status {
	s := c.settings.Load()
	c.mu.Lock()
	defer c.mu.Unlock()
	return Status{Name: c.name, URL: s.URL, Form: s.Form, Connected: c.up, Since: c.since, LastError: c.fault}
}

// work exports one partition, in one session after another.
func (c *collector) work(lease *bus.Lease) {
	for lease.Wanted.Err() == nil {
		c.mu.Lock()
		s, opened := c.session, c.opened
		c.mu.Unlock()
		if s != nil {
			s.serve(lease)
		}
		select {
		case <-opened:
		case <-lease.Wanted.Done():
		}
	}
}

// awaitReaders waits for a session that is being opened to read all of this
// node's partitions, and reports whether there is a session.
func (c *collector) awaitReaders(ctx context.Context) bool {
	b := c.exporter.bus
	for live := true; live; live = pause.For(ctx, 5*time.Millisecond) {
		c.mu.Lock()
		s, dialing := c.session, c.dialing
		c.mu.Unlock()
		want := b.Partitions()
		if !c.exporter.embedded {
			want = len(b.Owned()[bus.Collector(c.name)])
		}
		if b.HasFlows() {
			want *= 2
		}
		if s == nil && !dialing || s != nil && s.reading.Err() == nil && s.ledger.readers() >= want {
			return s != nil
		}
	}
	return false
}

// unmapped names, once, an object that the mapped form leaves out.
func (c *collector) unmapped(object oid.OID, why export.Reason) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.named[leftOut{object, why}] {
		return
	}
	log := c.noisy
	if len(c.named) < maxNamed {
		log, c.named[leftOut{object.Clone(), why}] = c.log, true
	}
	message := "an object's values don't fit its element, and are left out"
	if why == export.Unmapped {
		message = "an object has no number, and is left out until \"mediator mapping add\" gives it one in the mapping file"
	}
	log.Warn(message, zap.String("object", c.exporter.catalog.Load().Name(object)), zap.Stringer("oid", object), zap.Stringer("reason", why))
}

func (c *collector) addDecided(exported, dropped amount) {
	now := time.Now()
	c.metrics.addDecided(exported, dropped)
	c.addNotSent(export.NotSent{Records: uint64(dropped.records), First: now, Last: now})
}

// addNotSent returns the total so far.
func (c *collector) addNotSent(lost export.NotSent) export.NotSent {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.notSent.Add(lost)
	return c.notSent
}
