package series

import (
	"maps"
	"slices"
	"time"
)

const (
	sweepEvery = 10 * time.Second
	// A series outlives two lost polls, and a short stall.
	missedPolls      = 3
	shortestLifetime = 10 * time.Second
	// firstLifetime holds until a column's polls have shown their interval.
	firstLifetime = 15 * time.Minute
	longestGap    = 24 * time.Hour
	// unchangedLifetime is for a row of an incremental poll, which never says that one has gone.
	unchangedLifetime = time.Hour
	// memory is how long a column outlives its series, to refuse late records and to show that its device is down.
	memory = 2 * time.Hour
)

// lifetime does not trust the first gap alone, since a mediator's first poll comes ahead of its turn.
func (col *column) lifetime() time.Duration {
	least := shortestLifetime
	if col.gaps[1] == 0 {
		least = firstLifetime
	}
	return max(missedPolls*max(col.gaps[0], col.gaps[1]), least)
}

func (j *job) lifetime() time.Duration {
	each := j.interval + j.duration
	if j.failed {
		return max(10*each, shortestLifetime) // a silent device is asked in one of eight intervals
	}
	return max(missedPolls*each, shortestLifetime)
}

func (c *cell) lifetime(ofColumn time.Duration) time.Duration {
	switch {
	case c.job == nil:
		return ofColumn
	case c.job.incremental:
		return max(c.job.lifetime(), unchangedLifetime)
	}
	return c.job.lifetime()
}

// sweep removes what is too old.
func (s *Store) sweep() {
	s.swept = s.now
	for key, n := range s.notifications {
		if s.now.Sub(n.heard) > notificationLifetime {
			delete(s.notifications, key)
			s.series--
		}
	}
	for device, agents := range s.devices {
		for engineID, a := range agents {
			maps.DeleteFunc(a.scopes, func(_ string, sc *scope) bool { return !s.sweepScope(sc) })
			if len(a.scopes) == 0 {
				delete(agents, engineID)
				s.series--
			}
		}
		if len(agents) == 0 {
			delete(s.devices, device)
		}
	}
}

// sweepScope reports whether anything is left.
func (s *Store) sweepScope(sc *scope) bool {
	now := s.now.UnixMilli()
	for name, col := range sc.columns {
		lifetime := col.lifetime()
		s.end(col, func(c *cell) bool { return now-c.arrived > c.lifetime(lifetime).Milliseconds() })
		if len(col.cells) == 0 && (s.now.Sub(col.heard) > lifetime+memory || s.columns >= s.limit) {
			delete(sc.columns, name)
			s.columns--
		}
	}
	for profile, j := range sc.jobs {
		if s.now.Sub(j.heard) > j.lifetime() {
			delete(sc.jobs, profile)
			s.series -= jobSeries
		}
	}
	sc.notes = slices.DeleteFunc(sc.notes, func(n note) bool { return s.now.Sub(n.heard) > noteLifetime })
	return len(sc.columns)+len(sc.jobs) > 0
}

// up says whether an agent answers. That is not known once its statuses have
// stopped: the target was removed, or the mediator is what is down.
func (a *agent) up(now time.Time) (up, known bool) {
	quiet, quickest, series := now.Sub(a.heard), longestGap*missedPolls, false
	for _, sc := range a.scopes {
		for _, j := range sc.jobs {
			up, known = up || !j.failed, true
		}
		for _, col := range sc.columns {
			series = series || len(col.cells) > 0
			if lifetime := col.lifetime(); a.heard.Sub(col.heard) <= lifetime { // it was still being polled
				quickest = min(quickest, lifetime)
			}
		}
	}
	if known {
		return up && !a.lost, true
	}
	return quiet <= quickest, !a.reported || series && quiet <= quickest
}
