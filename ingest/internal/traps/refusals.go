package traps

import (
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

const (
	maxRefusals = 256
	// stormReminder is how often a storming device is named. Were it at every drop,
	// the heaviest would use up the log's allowance, and the others go unnamed.
	stormReminder = 5 * time.Minute
)

// refusals counts refused datagrams, and remembers the latest senders for the console.
type refusals struct {
	tel     telemetry.Telemetry
	dropped *prometheus.CounterVec
	// messages has a log message for each reason, so that a flood of one kind
	// does not use up the log's allowance for the others.
	messages map[string]string

	mu     sync.Mutex
	recent *simplelru.LRU[refusalKey, *refusal]
}

type refusal struct {
	status.Refusal
	logged time.Time
}

type refusalKey struct {
	source netip.Addr
	reason string
}

const refusalPrefix = "dropped a datagram: "

func newRefusals(tel telemetry.Telemetry, dropped *prometheus.CounterVec) *refusals {
	messages := map[string]string{
		dropMalformed:      "it is not valid SNMP",
		dropVersion:        "it is not SNMPv1, v2c or v3",
		dropSecurityModel:  "it names a security model other than USM",
		dropCommunity:      "its community is not among traps.credentials",
		dropSource:         "its credential does not allow its source network",
		dropNotATrap:       "it is neither a trap nor an inform",
		dropNoTrapOID:      "it has no readable snmpTrapOID",
		dropContext:        "its context name is too long, is not UTF-8, or is a community",
		dropDenied:         "traps.allow or traps.deny rules it out",
		dropRateLimit:      "its device is over traps.rate_limit",
		dropTooBig:         "its answer would be larger than its own msgMaxSize, or than a datagram",
		dropStorm:          "its device is storming, and the last room on the bus is kept for the others",
		dropBusUnavailable: "the bus is not keeping up, and the queue for it is full",

		usm.UnsupportedLevel.Reason(): "its security level is not the one that its user has",
		usm.NotInTimeWindow.Reason(): "it is stale: a replay, an inform whose sender has yet to learn our clock, or a trap whose sender's engineTime stands still " +
			"or was reset without raising engineBoots, which ignore_time_window accepts",
		usm.UnknownUser.Reason():      "its user is not among traps.credentials",
		usm.UnknownEngineID.Reason():  "its engine ID is illegal, or it is an inform for another engine",
		usm.WrongDigest.Reason():      "authentication failed, so the sender has another auth protocol or password",
		usm.DecryptionError.Reason():  "decryption failed, so the sender has another priv protocol or password",
		usm.EngineNotAllowed.Reason(): "its credential does not allow its engine ID",
	}
	for reason, text := range messages {
		messages[reason] = refusalPrefix + text
		dropped.WithLabelValues(reason) // a series that starts at zero lets an alert see its first increase
	}
	return &refusals{tel: tel, dropped: dropped, messages: messages, recent: newLRU[refusalKey, *refusal](maxRefusals)}
}

func (r *refusals) add(source netip.Addr, reason, detail string, now time.Time) {
	r.dropped.WithLabelValues(reason).Inc()
	message, notable := r.messages[reason]
	if !notable {
		return // discovery and repeated informs are the protocol at work
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	entry, known := r.recent.Get(refusalKey{source, reason})
	if !known {
		entry = &refusal{Refusal: status.Refusal{Source: source, Reason: reason, Why: message[len(refusalPrefix):]}}
		r.recent.Add(refusalKey{source, reason}, entry)
	}
	entry.Count, entry.Last, entry.Detail = entry.Count+1, now, detail
	if reason != dropStorm || now.Sub(entry.logged) > stormReminder {
		r.log(message, entry)
	}
}

func (r *refusals) log(message string, entry *refusal) {
	level := zap.WarnLevel
	if entry.Reason == dropDenied {
		level = zap.DebugLevel // the user asked for it
	}
	line := r.tel.Noisy.Check(level, message)
	if line == nil {
		return
	}
	fields := []zap.Field{zap.Stringer("source", entry.Source), zap.String("reason", entry.Reason)}
	if entry.Detail != "" {
		fields = append(fields, zap.String("detail", entry.Detail))
	}
	line.Write(fields...)
	entry.logged = entry.Last
}

func (r *refusals) list() (list []status.Refusal) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, entry := range r.recent.Values() {
		list = append(list, entry.Refusal)
	}
	return list
}
