package ingest

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Why a datagram or an observation was dropped. SNMPv3's reasons come from usm.Refusal.
const (
	dropMalformed      = "malformed"
	dropVersion        = "unsupported_version"
	dropSecurityModel  = "wrong_security_model"
	dropCommunity      = "wrong_community"
	dropSource         = "source_not_allowed"
	dropDiscovery      = "discovery"
	dropNotATrap       = "not_a_notification"
	dropNoTrapOID      = "no_trap_oid"
	dropContext        = "bad_context_name"
	dropDenied         = "denied_by_rule"
	dropRateLimit      = "rate_limit"
	dropRepeat         = "repeated_inform"
	dropTooBig         = "inform_too_big"
	dropOverflow       = "socket_overflow"
	dropBusFull        = "bus_full"
	dropBusUnavailable = "bus_unavailable"
)

type metrics struct {
	received, answered, varbinds            prometheus.Counter
	unreadable, null, secret, oversize      prometheus.Counter
	stored                                  map[batch.Kind]prometheus.Counter
	dropped, polls, faults, refused, missed *prometheus.CounterVec
	queued                                  prometheus.Gauge
	targets                                 *prometheus.GaugeVec
	duration                                prometheus.Histogram
}

func newMetrics(tel telemetry.Telemetry) metrics {
	values, stored := tel.ValuesDropped("ingest"), tel.Observations("ingest")
	m := metrics{
		received: tel.Counter("datagrams_received_total", "Datagrams sent to the trap sockets, with those that the kernel had no room for.").WithLabelValues(),
		answered: tel.Counter("informs_answered_total", "Informs answered, which happens once they are on the bus.").WithLabelValues(),
		varbinds: tel.Counter("polled_varbinds_total", "Values read by polls.").WithLabelValues(),

		unreadable: values.WithLabelValues("malformed"), null: values.WithLabelValues("no_value"),
		secret: values.WithLabelValues("secret"), oversize: values.WithLabelValues("row_too_large"),
		stored: map[batch.Kind]prometheus.Counter{
			batch.Notification: stored.WithLabelValues(batch.Notification.String()), batch.Poll: stored.WithLabelValues(batch.Poll.String()),
		},

		dropped:  tel.Dropped("ingest"),
		polls:    tel.Counter("polls_total", "Polls made: complete, partial, or failed with nothing to export.", "result"),
		missed:   tel.Counter("polls_skipped_total", "Polls that were due and not made.", "reason"),
		faults:   tel.Counter("poll_faults_total", "What went wrong in polls.", "reason"),
		refused:  tel.Counter("poll_answers_refused_total", "Datagrams that a poll would not take as its answer.", "reason"),
		queued:   tel.Gauge("ingest_queued_observations", "Observations in memory, on their way to the bus.").WithLabelValues(),
		targets:  tel.Gauge("targets", "Targets that this node polls.", "state"),
		duration: tel.Histogram("poll_duration_seconds", "How long polls take.", prometheus.ExponentialBuckets(0.004, 4, 9)),
	}
	// A series that starts at zero lets an alert see its first increase.
	for _, reason := range []string{dropDiscovery, dropRepeat, dropOverflow, dropBusFull} {
		m.dropped.WithLabelValues(reason)
	}
	for _, result := range []string{resultComplete, resultPartial, resultFailed} {
		m.polls.WithLabelValues(result)
	}
	for _, reason := range []string{skipOverrun, skipBackoff, dropBusFull} {
		m.missed.WithLabelValues(reason)
	}
	return m
}
