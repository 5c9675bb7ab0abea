// Package shaper groups each observation's varbinds into typed conceptual rows.
// Shape is the pure core; Shaper runs it between the two streams of the bus.
package shaper

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Shape returns an observation's rows.
func Shape(catalog *mib.Catalog, o *batch.Observation) batch.Shaped {
	return *newBuilder(catalog).shape(o)
}

// Shaper shapes the partitions that fall to this node.
type Shaper struct {
	bus    *bus.Bus
	tel    telemetry.Telemetry
	config atomic.Pointer[config.Config]

	notifications, polls, rows, flat prometheus.Counter
}

// New returns a shaper that is not yet running.
func New(c *config.Config, b *bus.Bus, tel telemetry.Telemetry) *Shaper {
	observations := tel.Observations("shaper")
	rows := tel.Counter("rows_total", "Conceptual rows shaped, by whether their index could be decoded.", "index")
	s := &Shaper{
		bus: b, tel: tel.Named("shaper"),
		notifications: observations.WithLabelValues(batch.Notification.String()), polls: observations.WithLabelValues(batch.Poll.String()),
		rows: rows.WithLabelValues("decoded"), flat: rows.WithLabelValues("undecoded"),
	}
	s.Reload(c)
	return s
}

// Reload shapes later batches with another configuration's MIBs.
func (s *Shaper) Reload(c *config.Config) { s.config.Store(c) }

// Run works until ctx ends.
func (s *Shaper) Run(ctx context.Context) { s.bus.Share(ctx, bus.Shaper, s.work) }

func (s *Shaper) work(lease *bus.Lease) {
	reader, err := lease.Read(lease.Wanted)
	if err != nil {
		return
	}
	defer reader.Close()
	var t transcoder
	for {
		m, err := reader.Next(lease.Wanted)
		if err != nil {
			return
		}
		t.catalogOf = s.config.Load().CatalogOf
		if err := t.transcode(m.Data); err != nil {
			reader.SetAside(lease.Held, m, err)
		} else if !s.publish(lease, m.Sequence, t.messages) {
			return // unacknowledged, so the next owner shapes it again
		} else {
			s.notifications.Add(float64(t.counts.notifications))
			s.polls.Add(float64(t.counts.polls))
			s.rows.Add(float64(t.counts.rows))
			s.flat.Add(float64(t.counts.flat))
		}
		reader.Ack(m.Sequence)
	}
}

// publish keeps trying while the lease is wanted, which is how a full stream holds up the one before it.
func (s *Shaper) publish(lease *bus.Lease, sequence uint64, messages [][]byte) bool {
	for i, message := range messages {
		// The hash is there because a node with other MIBs may divide the same input differently.
		id := fmt.Sprintf("%d.%d.%x", sequence, i, xxhash.Sum64(message))
		for {
			err := s.bus.Publish(lease.Held, bus.Rows, lease.Partition, id, message)
			if err == nil {
				break
			}
			s.tel.Noisy.Warn("can't store rows, and will try again", zap.Int("partition", lease.Partition), zap.Error(err))
			select {
			case <-lease.Wanted.Done():
				return false
			case <-time.After(200 * time.Millisecond):
			}
		}
	}
	return true
}
