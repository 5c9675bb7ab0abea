// Package shaper groups each observation's varbinds into typed conceptual rows,
// decodes flows, and annotates both. Shape is the pure core; Shaper runs it
// between the streams of the bus.
package shaper

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/pause"
	"github.com/mibflow/mibflow/internal/refusals"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/shaper/internal/annotate"
)

// Shape returns an observation's rows.
func Shape(catalog *mib.Catalog, o *batch.Observation) batch.Shaped {
	return *newBuilder(catalog).shape(o)
}

// Shaper shapes the partitions that fall to this node.
type Shaper struct {
	bus      *bus.Bus
	tel      telemetry.Telemetry
	settings atomic.Pointer[settings]
	metrics  metrics
	refusals *refusals.List
	observer Observer // may be nil
}

// Observer is shown what a shaper makes, by several goroutines. It must be quick, and copy what it keeps.
type Observer interface {
	// Keep is for notifications and polls.
	Keep(*batch.Shaped)
	KeepFlows(message []byte)
}

// Observe must come before Run.
func (s *Shaper) Observe(o Observer) { s.observer = o }

// settings are what a reload can change.
type settings struct {
	catalogOf    func(profile string) *mib.Catalog
	rules        *annotate.Rules // nil without annotations
	templateWait time.Duration
}

// New returns a shaper that is not yet running.
func New(c *config.Config, b *bus.Bus, tel telemetry.Telemetry) *Shaper {
	tel = tel.Named("shaper")
	s := &Shaper{bus: b, tel: tel, metrics: newMetrics(tel), refusals: newRefusals(tel)}
	s.Reload(c)
	return s
}

// Reload shapes later batches with another configuration's MIBs and annotations.
func (s *Shaper) Reload(c *config.Config) {
	s.settings.Store(&settings{catalogOf: c.CatalogOf, rules: annotate.NewRules(c), templateWait: c.Flows.TemplateWait})
}

// Refusals returns the exporters whose flows had faults most recently.
func (s *Shaper) Refusals() []status.Refusal { return s.refusals.Latest() }

// Run works until ctx ends.
func (s *Shaper) Run(ctx context.Context) { s.bus.Share(ctx, bus.Shaper, s.work) }

// partition is one lease's work. Flows have a worker of their own, so that they hold up nothing else.
type partition struct {
	*Shaper
	lease *bus.Lease
	known known
}

func (s *Shaper) work(lease *bus.Lease) {
	reader, err := lease.Read(lease.Wanted)
	if err != nil {
		return
	}
	defer reader.Close()
	reader.Borrow()
	p := &partition{Shaper: s, lease: lease}
	p.known.keeper = newKeeper(lease, "names", s.tel.Noisy)
	var flows sync.WaitGroup
	defer flows.Wait()
	if s.bus.HasFlows() {
		flows.Go(func() { p.shapeFlows(reader) })
	}
	p.shapeRows(reader)
}

// shapeRows returns when the lease is no longer wanted.
func (p *partition) shapeRows(reader *bus.Reader) {
	t := transcoder{observer: p.observer}
	for {
		m, err := reader.Next(p.lease.Wanted)
		if err != nil {
			return
		}
		t.catalogOf = p.settings.Load().catalogOf
		var live bool
		if t.notes, live = p.notesFor(t.notes); !live {
			return
		}
		if err := t.transcode(m.Data); err != nil {
			reader.SetAside(p.lease.Held, m, err)
		} else if !p.publish(bus.Rows, m.Sequence, t.messages) {
			return // unacknowledged, so the next owner shapes it again
		} else {
			p.metrics.add(&t.counts)
		}
		p.saveNotes(t.notes)
		reader.Ack(m.Sequence)
	}
}

// publish keeps trying while the lease is wanted, which is how a full stream holds up the one before it.
func (p *partition) publish(stream bus.Stream, sequence uint64, messages [][]byte) bool {
	for i, message := range messages {
		if stream == bus.Flows && p.observer != nil {
			p.observer.KeepFlows(message)
		}
		// The hash is there because a node with other MIBs may divide the same input differently.
		id := fmt.Sprintf("%d.%d.%x", sequence, i, xxhash.Sum64(message))
		for {
			err := p.bus.Append(p.lease.Held, stream, p.lease.Partition, id, message)
			if err == nil {
				break
			}
			p.tel.Noisy.Warn("can't store "+string(stream)+", and will try again", zap.Int("partition", p.lease.Partition), zap.Error(err))
			if !pause.For(p.lease.Wanted, 200*time.Millisecond) {
				return false
			}
		}
	}
	return true
}
