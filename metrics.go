package mibflow

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// measureTimeout keeps a scrape from waiting on a bus that does not answer.
const measureTimeout = 3 * time.Second

// measure brings the gauges that are too costly to keep current up to date.
func (m *Mediator) measure(ctx context.Context) {
	if open, _ := m.intake(); open || m.ingest != nil && m.serving.Load() {
		m.ingest.Measure()
	}
	if !m.serving.Load() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, measureTimeout)
	defer cancel()
	m.bus.Measure(ctx)
}

// register gives the program's registry the metrics, or takes over from a mediator that has stopped.
func (m *Mediator) register() (err error) {
	if m.registerer == nil {
		return nil
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the Registerer panicked, as one does that is not from prometheus.NewRegistry: %v", cause)
		}
	}()
	e := &exposed{}
	e.mediator.Store(m)
	err = m.registerer.Register(claim{e})
	if err == nil {
		err = m.registerer.Register(e)
	} else if taken, ok := errors.AsType[prometheus.AlreadyRegisteredError](err); ok {
		if earlier, ours := taken.ExistingCollector.(claim); ours {
			return earlier.exposed.passTo(m)
		}
	}
	if err != nil {
		return fmt.Errorf("registering the metrics: %w", err)
	}
	return nil
}

// exposed collects a mediator's metrics. It describes none, because a reload may add some.
type exposed struct{ mediator atomic.Pointer[Mediator] }

func (e *exposed) Describe(chan<- *prometheus.Desc) {}

func (e *exposed) Collect(metrics chan<- prometheus.Metric) {
	m := e.mediator.Load()
	m.measure(context.Background())
	m.tel.Registry.Collect(metrics)
}

func (e *exposed) passTo(next *Mediator) error {
	if last := e.mediator.Load(); !closed(last.done) || !e.mediator.CompareAndSwap(last, next) {
		return errors.New("the Registerer has the metrics of a mediator that is running: give each its own labels with prometheus.WrapRegistererWith")
	}
	return nil
}

// claim lets a registry notice a second mediator, which it can't for a collector that describes nothing.
type claim struct{ exposed *exposed }

func (claim) Describe(descriptions chan<- *prometheus.Desc) {
	descriptions <- prometheus.NewDesc("mediator_registered", "Never collected.", nil, nil)
}

func (claim) Collect(chan<- prometheus.Metric) {}
