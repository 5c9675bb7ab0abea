package poll

import (
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Uptime reads sysUpTime apart from any poll's result. It is zero if the agent gives none.
func (s *Session) Uptime() Uptime {
	var r Result
	s.get(&r, []oid.OID{snmp.SysUpTime})
	return r.Uptime
}

// Incremental reports whether a poll with these options asked only for the rows that had changed.
func (o Options) Incremental(r *Result) bool { return timeMark(o.Since, r.Uptime) != 0 }

// Rebooted reports whether the agent has restarted between two readings. Restarted errs
// towards yes, since reading too much is harmless. This goes to collectors as a fact, so
// neither a sysUpTime that wraps after 497 days nor one that stands still counts.
func Rebooted(since, now Uptime) bool {
	const tick = 10 * time.Millisecond
	if since.At.IsZero() || now.At.IsZero() || now.Ticks == since.Ticks {
		return false
	}
	passed, up := now.At.Sub(since.At), time.Duration(now.Ticks)*tick
	expected, slack := time.Duration(since.Ticks)*tick+passed, passed/100+2*time.Second
	if (expected - (1<<32)*tick - up).Abs() <= slack {
		return false
	}
	return now.Ticks < since.Ticks || up < min(passed, expected-slack)
}
