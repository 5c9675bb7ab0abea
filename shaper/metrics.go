package shaper

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/refusals"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/shaper/internal/flows"
)

type metrics struct {
	observations                   [batch.Kinds]prometheus.Counter
	rows, flat                     prometheus.Counter
	added, missed, unkept, reboots prometheus.Counter
	flows, options                 prometheus.Counter
	gaps, evicted                  prometheus.Counter
	missing                        *prometheus.CounterVec
	waiting                        prometheus.Gauge
}

func newMetrics(tel telemetry.Telemetry) metrics {
	rows := tel.Counter("rows_total", "Conceptual rows shaped, by whether their index could be decoded.", "index")
	notes := tel.Counter("annotations_total", "Values that records were to be annotated with, by whether they were known.", "result")
	records := tel.Counter("flow_records_total", "Records decoded from NetFlow and IPFIX.", "kind")
	m := metrics{
		rows: rows.WithLabelValues("decoded"), flat: rows.WithLabelValues("undecoded"),
		added: notes.WithLabelValues("added"), missed: notes.WithLabelValues("missed"),
		unkept:  tel.ValuesDropped("shaper").WithLabelValues("annotation_limit"),
		reboots: tel.Counter("annotation_resets_total", "Times that a device's annotations were forgotten because it had restarted.").WithLabelValues(),
		flows:   records.WithLabelValues("flow"), options: records.WithLabelValues("options"),
		gaps:    tel.Counter("flow_sequence_gaps_total", "Gaps in the sequence numbers of flow exporters.").WithLabelValues(),
		missing: tel.Counter("flow_sequence_missing_total", "What those gaps lack: datagrams of NetFlow v9, and records of the others.", "unit"),
		evicted: tel.Counter("flow_templates_evicted_total", "Templates of flow exporters that were forgotten for want of room.").WithLabelValues(),
		waiting: tel.Gauge("flow_waiting_datagrams", "Datagrams with data that waits for its template.").WithLabelValues(),
	}
	m.missing.WithLabelValues("records") // a series that starts at zero lets an alert see its first increase
	m.missing.WithLabelValues("datagrams")
	for kind := batch.Notification; kind < batch.Status; kind++ {
		m.observations[kind] = tel.Observations("shaper").WithLabelValues(kind.String())
	}
	return m
}

func (m *metrics) add(c *counts) {
	for kind, n := range c.observations {
		if n > 0 {
			m.observations[kind].Add(float64(n))
		}
	}
	m.rows.Add(float64(c.rows))
	m.flat.Add(float64(c.flat))
}

func newRefusals(tel telemetry.Telemetry) *refusals.List {
	notice := func(why string) refusals.Reason {
		return refusals.Reason{Why: why, Level: zap.WarnLevel, Reminder: 5 * time.Minute, Uncounted: true}
	}
	return refusals.New(tel, tel.Dropped("shaper"), map[string]refusals.Reason{
		flows.Malformed:     refusals.Warn("it is not valid NetFlow or IPFIX, or does not fit its template"),
		flows.BadVersion:    refusals.Warn("it is not NetFlow v5, NetFlow v9 or IPFIX"),
		flows.NoTemplate:    refusals.Warn("its template did not come within flows.template_wait"),
		flows.WaitingFull:   refusals.Warn("its template has not come, and too much of its exporter's data waits already"),
		flows.Waiting:       notice("flows wait for a template that their exporter has not sent yet"),
		flows.TemplateLimit: notice("a flow exporter's oldest template was forgotten, for want of room"),
		flows.SequenceGap:   notice("a flow exporter's sequence numbers have a gap, so flows were lost on the way"),
	})
}
