// Package bus is where the stages meet: partitioned JetStream streams, leases
// that say who works on each partition, and a little shared state. No other
// package imports NATS.
//
// A stream keeps a message until every reader's cursor has passed it. Cursors
// live in a bucket, not in durable consumers, so that a new owner of a
// partition resumes at once and in order, with no redelivery timer to wait for.
package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"hash/fnv"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/time/rate"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/pause"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// requestTimeout bounds one request to JetStream. It is short, because a
// request to a leader that has just died gets no answer at all.
const requestTimeout = 2 * time.Second

// retryPause is the wait between tries of a request that must succeed in the end.
const retryPause = 100 * time.Millisecond

// Bus is one process's connection to the bus.
type Bus struct {
	config    config.Bus
	flows     config.Flows
	annotates bool
	dataDir   string
	node      string // random, so that a restarted process is a new node
	tel       telemetry.Telemetry
	metrics   metrics
	// lossLines bounds the log's reports of lost data.
	lossLines *rate.Limiter

	server *embedded // nil on an external bus
	disk   *disk     // nil where JetStream syncs each write
	ahead  *ahead    // nil on an external bus
	turns  turns
	conn   *nats.Conn
	js     jetstream.JetStream
	logins logins
	sought time.Time // when we first tried to connect

	logs                   map[Stream][]*partitionLog
	state, devices, leases jetstream.KeyValue
	knowledge              knowledge
	cursors                cursors
	opened                 atomic.Bool
	watching               bool // the cursors
	members                members
	doubts                 doubts
	taps                   atomic.Int32 // that are open

	mu      sync.Mutex
	readers map[*Reader]struct{}
	held    map[Group]map[int]bool

	background sync.WaitGroup
	stop       context.CancelFunc
	failed     chan error
	urgent     chan struct{} // wakes maintain
}

// New returns a bus that is not yet open.
func New(c *config.Config, tel telemetry.Telemetry) *Bus {
	return &Bus{
		config: c.Bus, flows: c.Flows, annotates: len(c.Annotate) > 0, dataDir: c.DataDir, node: rand.Text()[:12], tel: tel.Named("bus"), metrics: newMetrics(tel),
		lossLines: rate.NewLimiter(1, 1024),
		readers:   map[*Reader]struct{}{}, held: map[Group]map[int]bool{},
		failed: make(chan error, 1), urgent: make(chan struct{}, 1), stop: func() {},
		logins:  logins{wanted: loginOf(c.Bus)},
		members: members{rescan: make(chan struct{}, 1)},
	}
}

// Open starts or reaches JetStream and creates what is missing there. It keeps
// trying an external bus until ctx ends, unless the fault is one of configuration.
func (b *Bus) Open(ctx context.Context) error {
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	b.stop = stop
	for {
		err := b.open(ctx, life)
		if err == nil {
			break
		}
		if b.config.Embedded() || errors.As(err, &permanentError{}) || ctx.Err() != nil {
			b.Close()
			return err
		}
		b.warn("waiting for the bus", err)
		pause.For(ctx, time.Second)
	}
	b.opened.Store(true)
	b.background.Go(func() { b.maintain(life) })
	if !b.config.Embedded() {
		b.members.stored = time.Now() // setting up has shown as much
		b.background.Go(func() { b.attend(life) })
		b.background.Go(func() { b.audit(life) })
	}
	return nil
}

func (b *Bus) open(ctx, life context.Context) error {
	if b.conn == nil || b.conn.IsClosed() {
		if err := b.connect(); err != nil {
			return err
		}
	}
	if err := b.provision(ctx); err != nil {
		return err
	}
	if !b.watching {
		if err := b.watch(ctx, life, b.state, cursorPrefix+">", b.cursors.apply); err != nil {
			return err
		}
		b.watching = true
	}
	for _, l := range b.allLogs() {
		if err := b.recall(ctx, l); err != nil {
			return fmt.Errorf("verifying %s: %w", l.name, err)
		}
	}
	if err := b.disk.syncAll(); err != nil || b.ahead == nil {
		return err
	}
	return b.emptyAhead(ctx)
}

func (b *Bus) allLogs() []*partitionLog {
	return slices.Concat(b.logs[Raw], b.logs[Rows], b.logs[RawFlows], b.logs[Flows])
}

// permanentError is a fault that trying again can't mend.
type permanentError struct{ error }

func permanent(format string, args ...any) error { return permanentError{fmt.Errorf(format, args...)} }

// Close disconnects, and stops an embedded server. Call it after the stages have stopped.
func (b *Bus) Close() {
	b.stop()
	b.background.Wait()
	b.metrics.up.Set(0)
	if b.server != nil {
		b.closeAhead()
	}
	if b.conn != nil {
		b.conn.Close()
	}
	if b.server != nil {
		b.server.stop()
		if err := b.disk.syncAll(); err != nil {
			b.warn("could not sync data_dir", err)
		}
		b.server = nil
	}
}

// Failed delivers a fault that the process can't recover from while it runs.
func (b *Bus) Failed() <-chan error { return b.failed }

func (b *Bus) fail(err error) {
	select {
	case b.failed <- err:
	default:
	}
}

// Connected reports whether an open bus can be reached now.
func (b *Bus) Connected() bool { return b.conn.IsConnected() }

// Partitions returns how many partitions there are.
func (b *Bus) Partitions() int { return b.config.Partitions }

// Partition returns a device's partition. Stored backlogs and observation
// domains depend on this function, so it must never change.
func (b *Bus) Partition(device netip.Addr) int {
	address, h := device.As16(), fnv.New64a()
	h.Write(address[:])
	// FNV's low bits mix poorly, and devices are often numbered in steps of 4 or 8.
	sum := h.Sum64()
	sum = (sum ^ sum>>33) * 0xff51afd7ed558ccd
	return int((sum ^ sum>>33) % uint64(b.config.Partitions))
}

// request runs one JetStream request under the time limit.
func request[T any](ctx context.Context, do func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return do(ctx)
}
