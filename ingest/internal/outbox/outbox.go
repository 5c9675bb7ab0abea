// Package outbox gathers observations into batches, and stores each partition's
// on the bus in order.
package outbox

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/telemetry"
)

const (
	// MaxQueued bounds the notifications that wait in memory, in octets. Polls
	// need no such bound: each holds its permit until it is stored.
	MaxQueued = 64 << 20
	// MaxPart is the most of one observation in one message, and fullBatch is
	// the size at which a batch takes no more. Together they stay under batch.MaxSize.
	MaxPart   = 512 << 10
	fullBatch = 384 << 10
	// fullMemory is how long a refusal is taken to mean that the bus is still full.
	fullMemory = 2 * time.Second
)

// Why an observation was dropped on its way to the bus.
const (
	DropBusFull        = "bus_full"
	DropBusUnavailable = "bus_unavailable"
	DropStorm          = "storm"
)

// Bus is where batches are stored.
type Bus interface {
	Node() string
	Partitions() int
	Partition(device netip.Addr) int
	Publish(ctx context.Context, stream bus.Stream, partition int, id string, message []byte) error
	Append(ctx context.Context, stream bus.Stream, partition int, id string, message []byte) error
	Fill(ctx context.Context, stream bus.Stream, partition int) (float64, error)
	Room(stream bus.Stream) int64
}

// Outbox holds a queue for each partition.
type Outbox struct {
	bus     Bus
	stream  bus.Stream
	prefix  string // of the reasons for drops
	tel     telemetry.Telemetry
	queues  []*queue
	queued  atomic.Int64 // octets
	lastID  atomic.Uint64
	pace    pace
	closing chan struct{}
	stormed func(device netip.Addr)
	name    func(device netip.Addr) string

	stored     [batch.Kinds]prometheus.Counter
	outOfRange prometheus.Counter
	dropped    *prometheus.CounterVec
}

// New returns an outbox for notifications and polls. It stores nothing until Run.
func New(b Bus, tel telemetry.Telemetry) *Outbox {
	return newOutbox(b, tel, bus.Raw, "", batch.Notification, batch.Poll, batch.Annotation)
}

// FlowPrefix starts each reason for which an outbox for flows drops.
const FlowPrefix = "flow_"

// NewForFlows is New for datagrams of flows, which have a queue and a stream of their own.
func NewForFlows(b Bus, tel telemetry.Telemetry) *Outbox {
	return newOutbox(b, tel, bus.RawFlows, FlowPrefix, batch.Flow)
}

func newOutbox(b Bus, tel telemetry.Telemetry, stream bus.Stream, prefix string, kinds ...batch.Kind) *Outbox {
	o := &Outbox{
		bus: b, stream: stream, prefix: prefix, tel: tel, closing: make(chan struct{}), dropped: tel.Dropped("ingest"), stormed: func(netip.Addr) {},
		name:       func(netip.Addr) string { return "" },
		outOfRange: tel.Counter("values_out_of_range_total", "Numbers too large for the type that they came with, which were kept.").WithLabelValues(),
	}
	for _, kind := range kinds {
		o.stored[kind] = tel.Observations("ingest").WithLabelValues(kind.String())
	}
	o.dropped.WithLabelValues(prefix + DropBusFull) // a series that starts at zero lets an alert see its first increase
	for range b.Partitions() {
		o.queues = append(o.queues, newQueue())
	}
	o.pace.begun = make(chan struct{}, 1)
	o.lastID.Store(rand.Uint64N(maxID))
	return o
}

// AddParts queues parts of one poll that together are at most MaxPart, for which
// there is always room. They go into one batch, and stored is called once with the
// outcome. With urgent, the batch does not wait for others to join it.
func (o *Outbox) AddParts(parts []batch.Observation, urgent bool, stored func(error)) {
	if len(parts) == 0 {
		stored(nil)
		return
	}
	for i := range parts {
		o.countOutOfRange(&parts[i])
	}
	o.queued.Add(int64(o.queues[o.bus.Partition(parts[0].Device)].addParts(parts, urgent, stored)))
}

// NameBy sets how Notify finds a device's configured name. It must come before Run.
func (o *Outbox) NameBy(name func(device netip.Addr) string) { o.name = name }

// Notify queues a notification or a datagram of flows, or returns why not. stored is as for AddParts, and is nil for a trap.
func (o *Outbox) Notify(obs *batch.Observation, stored func(error)) (reason string) {
	q, free := o.queues[o.bus.Partition(obs.Device)], MaxQueued-o.queued.Load()
	if free < MaxQueued/reserveParts && q.refuses(obs, free) {
		return o.prefix + DropStorm
	}
	if free < 0 {
		return o.prefix + DropBusUnavailable
	}
	obs.Name = o.name(obs.Device)
	o.pace.arrivals.Add(1)
	o.countOutOfRange(obs)
	o.queued.Add(int64(q.add(obs, stored)))
	return ""
}

// countOutOfRange is here because traps and polls both pass, and the bus does not keep the mark.
func (o *Outbox) countOutOfRange(obs *batch.Observation) {
	for i := range obs.Varbinds {
		if obs.Varbinds[i].OutOfRange {
			o.outOfRange.Inc()
		}
	}
}

// Hold counts memory that waits for the bus elsewhere, such as an inform's
// answer, against MaxQueued. A negative size gives it back. It returns the total.
func (o *Outbox) Hold(octets int) int { return int(o.queued.Add(int64(octets))) }

// Full reports whether the bus has just refused a batch for this partition.
func (o *Outbox) Full(partition int) bool {
	return time.Since(time.Unix(0, o.queues[partition].refusedAt.Load())) < fullMemory
}

// Waiting returns how many observations are in memory.
func (o *Outbox) Waiting() (n int) {
	for _, q := range o.queues {
		n += q.waiting()
	}
	return n
}
