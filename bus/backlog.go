package bus

import (
	"context"
	"crypto/rand"
	"errors"
	"strconv"
	"sync"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow/internal/telemetry"
)

type metrics struct {
	discarded, aside, missing          *prometheus.CounterVec
	capacity, used, waiting, owned, up *prometheus.GaugeVec
}

func newMetrics(tel telemetry.Telemetry) metrics {
	return metrics{
		discarded: tel.Counter("backlog_dropped_total", "Observations discarded from a collector's backlog.", "collector", "reason"),
		aside:     tel.Counter("bus_set_aside_total", "Bus messages that could not be decoded.", "stream"),
		missing:   tel.Counter("bus_missing_total", "Bus messages that something else deleted before they were read.", "stream"),
		capacity:  tel.Gauge("bus_capacity_bytes", "The room in each partition of a stream.", "stream"),
		used:      tel.Gauge("bus_used_bytes", "What the fullest partition that this node reads holds.", "stream"),
		waiting:   tel.Gauge("backlog_observations", "Observations waiting on the bus, in this node's partitions.", "stage", "collector"),
		owned:     tel.Gauge("partitions_owned", "Partitions that this node works on.", "stage", "collector"),
		up:        tel.Gauge("bus_up", "Whether the bus can be reached."),
	}
}

// Measure brings the gauges of the bus up to date. It asks JetStream, so it is
// done when someone looks, not on a timer.
func (b *Bus) Measure(ctx context.Context) {
	if b.metrics.up.WithLabelValues().Set(0); !b.Connected() {
		return
	}
	b.metrics.up.WithLabelValues().Set(1)
	states := map[*partitionLog]jetstream.StreamState{}
	fullest := map[Stream]uint64{}
	// Until there is a collector, the shapers report the rows that wait for one.
	owned, nobody := b.Owned(), Collector("")
	if len(b.cursors.of(b.logs[Rows][0])) == 0 && owned[Shaper] != nil {
		owned[nobody] = owned[Shaper]
	} else {
		b.metrics.waiting.DeleteLabelValues(nobody.Stage(), nobody.collector())
	}
	for group, partitions := range owned {
		if group.stream() == "" {
			continue
		}
		waiting := 0
		for _, p := range partitions {
			l := b.logs[group.stream()][p]
			state, known := states[l]
			var err error
			if !known {
				if state, err = b.info(ctx, l); err != nil {
					return // an old figure is better than one that is too low
				}
			}
			states[l], fullest[group.stream()] = state, max(fullest[group.stream()], state.Bytes)
			n, err := b.count(ctx, l, group, max(b.position(group, p).Sequence, max(state.FirstSeq, 1)-1), state.LastSeq)
			if err != nil {
				return
			}
			waiting += n
		}
		b.metrics.waiting.WithLabelValues(group.Stage(), group.collector()).Set(float64(waiting))
	}
	for _, stream := range []Stream{Raw, Rows} {
		b.metrics.used.WithLabelValues(string(stream)).Set(float64(fullest[stream]))
	}
}

// position returns how far a group has got, as its reader on this node knows, or else its cursor.
func (b *Bus) position(group Group, partition int) cursor {
	for _, r := range b.openReaders() {
		if r.group == group && r.partition == partition {
			return cursor{Sequence: r.handled.Load(), Handled: r.handled.Load()}
		}
	}
	return b.cursors.get(b.logs[group.stream()][partition], group)
}

// tally remembers how many observations each message of a group's backlog holds, so
// that a growing backlog is read only once. It is bounded by the stream.
type tally struct {
	mu     sync.Mutex
	after  uint64 // counts[0] is for the message after this one
	counts []int32
}

// count returns the observations in the messages after one, up to and including another.
func (b *Bus) count(ctx context.Context, l *partitionLog, group Group, after, through uint64) (total int, err error) {
	if through <= after {
		return 0, nil
	}
	stored, _ := l.tallies.LoadOrStore(group, &tally{})
	t := stored.(*tally)
	t.mu.Lock()
	defer t.mu.Unlock()
	if end := t.after + uint64(len(t.counts)); after < t.after || after > end {
		t.after, t.counts = after, nil
	} else {
		t.after, t.counts = after, t.counts[after-t.after:]
	}
	if err := b.extendTally(ctx, l, t, through); err != nil {
		return 0, err
	}
	for _, n := range t.counts[:through-after] {
		total += int(n)
	}
	return total, nil
}

func (b *Bus) extendTally(ctx context.Context, l *partitionLog, t *tally, through uint64) error {
	end := func() uint64 { return t.after + uint64(len(t.counts)) }
	if end() >= through {
		return nil
	}
	name := "tally-" + rand.Text()[:8]
	consumer, err := b.consumer(ctx, l, jetstream.ConsumerConfig{Name: name, OptStartSeq: end() + 1, HeadersOnly: true})
	if err != nil {
		return err
	}
	defer b.deleteConsumer(l, name)
	for end() < through && ctx.Err() == nil {
		before := end()
		page, err := consumer.FetchNoWait(int(min(through-end(), 4096)))
		if err != nil {
			return err
		}
		for m := range page.Messages() {
			if meta, err := m.Metadata(); err == nil && meta.Sequence.Stream > end() {
				n, _ := strconv.Atoi(m.Headers().Get(countHeader)) // a foreign message holds none
				t.counts = append(append(t.counts, make([]int32, meta.Sequence.Stream-end()-1)...), int32(n))
			}
		}
		if end() == before {
			return errors.Join(errors.New("the backlog moved while it was being counted"), page.Error())
		}
	}
	return ctx.Err()
}
