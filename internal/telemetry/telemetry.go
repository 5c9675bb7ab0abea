// Package telemetry is how a component reports on itself: logs, and metrics
// under the prefix mediator_.
package telemetry

import (
	"errors"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

const namespace = "mediator"

// Telemetry is the log and the metrics of one process.
type Telemetry struct {
	Log *zap.Logger
	// Noisy is for what outsiders can cause at will. It writes each distinct
	// message a few times a minute, so put what varies in fields.
	Noisy    *zap.Logger
	Registry *prometheus.Registry
}

// New returns telemetry that writes to log and has no metrics yet.
func New(log *zap.Logger) Telemetry {
	noisy := log.WithOptions(zap.WrapCore(func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, time.Minute, 5, 0)
	}))
	return Telemetry{Log: log, Noisy: noisy, Registry: prometheus.NewRegistry()}
}

// Named returns the same telemetry with a component's name in its log lines.
func (t Telemetry) Named(name string) Telemetry {
	return Telemetry{Log: t.Log.Named(name), Noisy: t.Noisy.Named(name), Registry: t.Registry}
}

// Counter returns the counter mediator_<name>, which is made on first use.
func (t Telemetry) Counter(name, help string, labels ...string) *prometheus.CounterVec {
	return register(t, prometheus.NewCounterVec(prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help}, labels))
}

// Gauge returns the gauge mediator_<name>, which is made on first use.
func (t Telemetry) Gauge(name, help string, labels ...string) *prometheus.GaugeVec {
	return register(t, prometheus.NewGaugeVec(prometheus.GaugeOpts{Namespace: namespace, Name: name, Help: help}, labels))
}

// Histogram returns the histogram mediator_<name>, which is made on first use.
func (t Telemetry) Histogram(name, help string, buckets []float64) prometheus.Histogram {
	return register(t, prometheus.NewHistogram(prometheus.HistogramOpts{Namespace: namespace, Name: name, Help: help, Buckets: buckets}))
}

// Observations counts, by kind, the observations that a stage stored on the bus.
func (t Telemetry) Observations(stage string) *prometheus.CounterVec {
	return t.Counter("observations_total", "Notifications, polls and datagrams of flows that a stage passed on.",
		"stage", "kind").MustCurryWith(prometheus.Labels{"stage": stage})
}

// Dropped counts, by reason, what a stage discarded whole.
func (t Telemetry) Dropped(stage string) *prometheus.CounterVec {
	return t.Counter("dropped_total", "Datagrams and observations discarded before they reached a collector's backlog.",
		"stage", "reason").MustCurryWith(prometheus.Labels{"stage": stage})
}

// ValuesDropped counts, by reason, the values that a stage left out of an
// observation that it kept.
func (t Telemetry) ValuesDropped(stage string) *prometheus.CounterVec {
	return t.Counter("values_dropped_total", "Single values left out of an observation that was kept.",
		"stage", "reason").MustCurryWith(prometheus.Labels{"stage": stage})
}

func register[C prometheus.Collector](t Telemetry, c C) C {
	var taken prometheus.AlreadyRegisteredError
	if err := t.Registry.Register(c); errors.As(err, &taken) {
		return taken.ExistingCollector.(C)
	} else if err != nil {
		panic(err) // two definitions of one metric: a mistake in the program
	}
	return c
}
