package series

import (
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/mib"
)

const (
	jobSeries = 3
	// surveyProfile is the pollProfile of a device of which nothing is polled yet.
	surveyProfile = "auto"
)

// job is the last status of one profile in one scope.
type job struct {
	time               int64
	heard              time.Time
	complete, failed   bool
	incremental        bool
	reason             string
	duration, interval time.Duration
	reboots            int
}

// health is what statuses say of an agent.
type health struct {
	reported bool
	answered bool // ever
	// lost says that since the last answer, a poll has failed which was answered before.
	// A profile that always fails does not take the device down each time.
	lost bool
}

// readStatus also returns the scalars that are no part of it, which in the mapped form are annotations.
func readStatus(values []value) (j job, profile string, others []value) {
	for _, v := range values {
		n, _ := v.Int()
		switch v.object.oid {
		case mib.PollProfile:
			profile = v.label().value
		case mib.PollResult:
			j.complete, j.failed = n == 1, n == 3
		case mib.PollReason:
			j.reason = v.label().value
		case mib.PollRebooted:
			j.reboots = int(n & 1) // true is 1, and false 2
		case mib.PollIncremental:
			j.incremental = n == 1
		case mib.PollDuration:
			j.duration = time.Duration(uint32(n)) * time.Millisecond
		case mib.PollInterval:
			j.interval = time.Duration(uint32(n)) * time.Millisecond
		default:
			if !v.object.oid.Under(mib.PollStatus) {
				others = append(others, v)
			}
		}
	}
	return j, profile, others
}

// endPoll takes a poll's status, which follows its rows.
func (s *Store) endPoll(r *collect.Record, sorted *record) {
	status, profile, notes := readStatus(sorted.rows[0].columns)
	status.time, status.heard = r.Time.UnixMilli(), s.now
	if profile == "" || status.reason == "" || status.interval == 0 { // a small message size or a filter has divided it
		s.left[leftInvalid]++
		return
	} else if status.reason == "stopped" {
		return // the mediator did, which says nothing of the device
	}
	a, sc := s.find(r, r.Context)
	var j *job
	if sc != nil {
		j = sc.jobs[profile]
	}
	switch {
	case j == nil:
		if a, sc = s.admit(r, r.Context, jobSeries); sc == nil {
			return
		}
		j = &job{}
		sc.jobs[profile] = j
	case !s.newer(status.time, j.time):
		s.left[leftLate]++
		return
	case status.failed && !j.failed:
		a.lost = true
	}
	status.reboots += j.reboots
	status.incremental = status.incremental || status.failed && j.incremental
	*j, a.reported = status, true
	if !j.failed {
		first := !a.answered
		a.answered, a.lost = true, false
		if first {
			s.forgetGuesses(deviceOf(r))
		}
	}
	sc.note(append(sorted.deviceNotes, notes...), r.Time, s.now)
	s.settleRows(sc, j, r.FlowID)
}

// settleRows gives a poll's cells to its job. The job's others are gone, unless the poll may have missed them.
func (s *Store) settleRows(sc *scope, j *job, poll uint64) {
	final := (j.complete || j.failed) && !j.incremental
	for _, col := range sc.columns {
		s.end(col, func(c *cell) bool {
			if c.id == poll {
				c.job = j
			}
			return final && c.job == j && c.id != poll && c.time <= j.time
		})
	}
}

// forgetGuesses follows an agent's first answer. Until then, its statuses have a profile
// and an engine ID that only stand in for its own, and would stay down beside them.
func (s *Store) forgetGuesses(device string) {
	for _, a := range s.devices[device] {
		for _, sc := range a.scopes {
			for profile := range sc.jobs {
				if profile == surveyProfile || !a.answered {
					delete(sc.jobs, profile)
					s.series -= jobSeries
				}
			}
		}
	}
}
