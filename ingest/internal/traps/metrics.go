package traps

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Why a datagram was dropped. SNMPv3's reasons come from usm.Refusal.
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
	dropLoop           = "forwarding_loop"
	dropRateLimit      = "rate_limit"
	dropRepeat         = "repeated_inform"
	dropTooBig         = "inform_too_big"
	dropOverflow       = "socket_overflow"
	dropBusUnavailable = outbox.DropBusUnavailable
	dropStorm          = outbox.DropStorm
)

type metrics struct {
	received, answered       prometheus.Counter
	unreadable, null, secret prometheus.Counter
	dropped                  *prometheus.CounterVec
}

func newMetrics(tel telemetry.Telemetry) metrics {
	values := tel.ValuesDropped("ingest")
	m := metrics{
		received: tel.Counter("datagrams_received_total", "Datagrams sent to the trap sockets, with those that the kernel had no room for.").WithLabelValues(),
		answered: tel.Counter("informs_answered_total", "Informs answered, which happens once they are on the bus.").WithLabelValues(),
		dropped:  tel.Dropped("ingest"),

		unreadable: values.WithLabelValues("malformed"), null: values.WithLabelValues("no_value"), secret: values.WithLabelValues("secret"),
	}
	// A series that starts at zero lets an alert see its first increase.
	for _, reason := range []string{dropDiscovery, dropRepeat, dropOverflow} {
		m.dropped.WithLabelValues(reason)
	}
	return m
}
