package egress

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow/egress/internal/export"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// metrics are one collector's. What is sent again after a broken session is counted again.
type metrics struct {
	name string

	observations, records, octets, messages prometheus.Counter
	oversize, escaped, defined, withdrawn   prometheus.Counter
	reconnects, refused, lost               prometheus.Counter
	dropped, valuesDropped                  [export.Reasons]prometheus.Counter
	unkept                                  [export.Unkepts]prometheus.Counter

	// The gauges go when the collector does, so that no alert waits for it.
	up, templatesByCollector *prometheus.GaugeVec
	templates                prometheus.Gauge
}

func newMetrics(tel telemetry.Telemetry, name string) *metrics {
	counter := func(metric, help string) prometheus.Counter {
		return tel.Counter(metric, help, "collector").WithLabelValues(name)
	}
	m := &metrics{
		name:         name,
		observations: counter("exported_observations_total", "Notifications, polls and datagrams of flows written to a collector."),
		records:      counter("exported_records_total", "Data records of observations written to a collector."),
		octets:       counter("exported_bytes_total", "Octets of IPFIX written to a collector."),
		messages:     counter("exported_messages_total", "IPFIX messages written to a collector."),
		oversize:     counter("export_oversize_messages_total", "Messages above the size limit, because one value could not be split."),
		escaped:      counter("export_values_escaped_total", "Context names and mapped strings that were not UTF-8, and went out escaped."),
		defined:      counter("export_templates_defined_total", "Templates defined, not counting refreshes."),
		withdrawn:    counter("export_templates_withdrawn_total", "Templates withdrawn so that their IDs could be reused."),
		reconnects:   counter("collector_reconnects_total", "Sessions with a collector that broke or could not be opened."),
		refused:      counter("export_refused_total", "Writes over UDP for which the network reported that no collector is there."),

		up:                   tel.Gauge("collector_up", "Whether this node has a session with the collector that takes data.", "collector"),
		templatesByCollector: tel.Gauge("export_templates", "Templates held in the session with a collector.", "collector"),
	}
	dropped := tel.Counter("export_dropped_total", "Observations of which nothing went to a collector.", "collector", "reason")
	values := tel.Counter("export_values_dropped_total", "Values left out of observations that went to a collector.", "collector", "reason")
	m.lost = dropped.WithLabelValues(name, "refused")
	for reason := range export.Reasons {
		m.dropped[reason], m.valuesDropped[reason] = dropped.WithLabelValues(name, reason.String()), values.WithLabelValues(name, reason.String())
	}
	unkept := tel.Counter("export_source_not_kept_total", "Observations that left from the mediator's address in spite of keep_source.", "collector", "reason")
	for why := export.Kept + 1; why < export.Unkepts; why++ {
		m.unkept[why] = unkept.WithLabelValues(name, why.String())
	}
	return m
}

// start makes the gauges, once an earlier collector of this name has removed its own.
func (m *metrics) start() { m.templates = m.templatesByCollector.WithLabelValues(m.name) }

func (m *metrics) remove() {
	m.up.DeleteLabelValues(m.name)
	m.templatesByCollector.DeleteLabelValues(m.name)
}

func (m *metrics) setUp(up bool) {
	value := 0.0
	if up {
		value = 1
	}
	m.up.WithLabelValues(m.name).Set(value)
}

func (m *metrics) addDecided(exported, dropped amount) {
	m.observations.Add(float64(exported.observations))
	m.records.Add(float64(exported.records))
	m.lost.Add(float64(dropped.observations))
}

func (m *metrics) add(out *export.Output) {
	add := func(counter prometheus.Counter, n int) {
		if n > 0 {
			counter.Add(float64(n))
		}
	}
	c := &out.Counts
	add(m.records, c.Records)
	add(m.octets, len(out.Messages))
	add(m.messages, c.Messages)
	add(m.oversize, c.Oversize)
	add(m.escaped, c.Escaped)
	add(m.defined, c.Defined)
	add(m.withdrawn, c.Withdrawn)
	for reason := range export.Reasons {
		add(m.valuesDropped[reason], c.ValuesDropped[reason])
		add(m.dropped[reason], c.Dropped[reason])
	}
	add(m.observations, c.Observations)
}
