package schedule

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/internal/telemetry"
)

type metrics struct {
	varbinds                               prometheus.Counter
	unreadable, null, secret, oversize     prometheus.Counter
	values, polls, faults, refused, missed *prometheus.CounterVec
	targets                                *prometheus.GaugeVec
	duration                               prometheus.Histogram
}

func newMetrics(tel telemetry.Telemetry) metrics {
	values := tel.ValuesDropped("ingest")
	m := metrics{
		varbinds: tel.Counter("polled_varbinds_total", "Values read by polls.").WithLabelValues(),

		values: values, unreadable: values.WithLabelValues("malformed"), null: values.WithLabelValues("no_value"),
		secret: values.WithLabelValues("secret"), oversize: values.WithLabelValues("row_too_large"),

		polls:    tel.Counter("polls_total", "Polls made: complete, partial, or failed with nothing to export.", "result"),
		missed:   tel.Counter("polls_skipped_total", "Polls that were due and not made.", "reason"),
		faults:   tel.Counter("poll_faults_total", "What went wrong in polls.", "reason"),
		refused:  tel.Counter("poll_answers_refused_total", "Datagrams that a poll would not take as its answer.", "reason"),
		targets:  tel.Gauge("targets", "Targets that this node polls.", "state"),
		duration: tel.Histogram("poll_duration_seconds", "How long polls take.", prometheus.ExponentialBuckets(0.004, 4, 9)),
	}
	// A series that starts at zero lets an alert see its first increase.
	for _, result := range []string{resultComplete, resultPartial, resultFailed} {
		m.polls.WithLabelValues(result)
	}
	for _, reason := range []string{skipOverrun, skipConcurrency, skipBackoff, skipLate, outbox.DropBusFull} {
		m.missed.WithLabelValues(reason)
	}
	return m
}
