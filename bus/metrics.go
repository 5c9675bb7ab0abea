package bus

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow/internal/telemetry"
)

type metrics struct {
	discarded, aside, missing, lost, incidents, readFailures *prometheus.CounterVec
	capacity, used, waiting, owned                           *prometheus.GaugeVec
	up                                                       prometheus.Gauge
}

func newMetrics(tel telemetry.Telemetry) metrics {
	m := metrics{
		discarded:    tel.Counter("backlog_dropped_total", "Observations discarded from a collector's backlog.", "collector", "reason"),
		aside:        tel.Counter("bus_set_aside_total", "Bus messages that could not be decoded.", "stream"),
		missing:      tel.Counter("bus_missing_total", "Bus messages that were damaged, rolled back or deleted by something else before they were read.", "stream"),
		lost:         tel.Counter("bus_lost_observations_total", "Observations in the missing messages, as far as this node knows.", "stream"),
		incidents:    tel.Counter("bus_incidents_total", "Times that the bus was found to have lost something that it had stored.", "kind"),
		readFailures: tel.Counter("bus_read_failures_total", "Failed tries to read a stream, once they have gone on for some seconds.", "stream"),
		capacity:     tel.Gauge("bus_capacity_bytes", "The room in each partition of a stream.", "stream"),
		used:         tel.Gauge("bus_used_bytes", "What the fullest partition that this node reads holds.", "stream"),
		waiting:      tel.Gauge("backlog_observations", "Observations waiting on the bus, in this node's partitions.", "stage", "collector"),
		owned:        tel.Gauge("partitions_owned", "Partitions that this node works on.", "stage", "collector"),
		up:           tel.Gauge("bus_up", "Whether the bus can be reached, and stores what it is given.").WithLabelValues(),
	}
	m.start(Raw)
	m.start(Rows)
	for _, kind := range []incident{damaged, rolledBack, replaced} {
		m.incidents.WithLabelValues(string(kind))
	}
	return m
}

// start makes a stream's series. One that starts at zero lets an alert see its first increase.
func (m *metrics) start(stream Stream) {
	for _, counter := range []*prometheus.CounterVec{m.aside, m.missing, m.lost, m.readFailures} {
		counter.WithLabelValues(string(stream))
	}
}
