// Package refusals counts what a stage drops, and remembers whose it was, for the log and the console.
package refusals

import (
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Max is how many senders and reasons a List remembers.
const Max = 256

// Reason is how one reason for a drop is told.
type Reason struct {
	Why   string // in plain words
	Level zapcore.Level
	// Reminder, if set, is how often a sender is logged. Were it at every drop, the
	// heaviest would use up the log's allowance, and the others go unnamed.
	Reminder time.Duration
	// Uncounted marks a fault that costs no datagram that we have.
	Uncounted bool
}

// Warn returns the usual Reason.
func Warn(why string) Reason { return Reason{Why: why, Level: zap.WarnLevel} }

// List has the latest senders. It is safe for concurrent use.
type List struct {
	log     *zap.Logger
	dropped *prometheus.CounterVec
	reasons map[string]Reason
	// messages has a log message for each reason, so that a flood of one kind
	// does not use up the log's allowance for the others.
	messages map[string]string

	mu     sync.Mutex
	recent *simplelru.LRU[key, *entry]
}

type key struct {
	source netip.Addr
	reason string
}

type entry struct {
	status.Refusal
	logged time.Time
}

// New returns a list that counts in dropped, by reason.
func New(tel telemetry.Telemetry, dropped *prometheus.CounterVec, reasons map[string]Reason) *List {
	l := &List{log: tel.Noisy, dropped: dropped, reasons: reasons, messages: map[string]string{}}
	l.recent, _ = simplelru.NewLRU[key, *entry](Max, nil) // it refuses only a size below 1
	for name, r := range reasons {
		l.messages[name] = r.Why
		if !r.Uncounted {
			l.messages[name] = "dropped a datagram: " + r.Why
			dropped.WithLabelValues(name) // a series that starts at zero lets an alert see its first increase
		}
	}
	return l
}

// Add counts one drop. A reason that the list was not given names no sender: it is the protocol at work.
func (l *List) Add(source netip.Addr, reason, detail string, now time.Time) {
	r, notable := l.reasons[reason]
	if !r.Uncounted {
		l.dropped.WithLabelValues(reason).Inc()
	}
	if !notable {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	e, known := l.recent.Get(key{source, reason})
	if !known {
		e = &entry{Refusal: status.Refusal{Source: source, Reason: reason, Why: r.Why}}
		l.recent.Add(key{source, reason}, e)
	}
	e.Count, e.Last, e.Detail = e.Count+1, now, detail
	if r.Reminder > 0 && now.Sub(e.logged) <= r.Reminder {
		return
	}
	if line := l.log.Check(r.Level, l.messages[reason]); line != nil {
		fields := []zap.Field{zap.Stringer("source", source), zap.String("reason", reason)}
		if detail != "" {
			fields = append(fields, zap.String("detail", detail))
		}
		line.Write(fields...)
		e.logged = now
	}
}

// Latest returns the senders that were refused most recently.
func (l *List) Latest() (list []status.Refusal) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.recent.Values() {
		list = append(list, e.Refusal)
	}
	return list
}
