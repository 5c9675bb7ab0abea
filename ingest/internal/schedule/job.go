package schedule

import (
	"context"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/status"
)

// How a poll ended, and why one was not made.
const (
	resultComplete = "complete"
	resultPartial  = "partial"
	resultFailed   = "failed"

	skipOverrun     = "overrun"
	skipConcurrency = "concurrency"
	skipBackoff     = "backoff"
	skipLate        = "late"
)

// job polls one profile in one context of a device. The device's mutex guards it.
type job struct {
	profile string
	context config.Context
	slots   slots
	timer   *time.Timer
	next    time.Time

	task     *task // the poll that waits or runs
	silences int   // polls in a row that got no answer
	skip     int   // slots to let pass
	last     status.Poll
	empty    bool // its last poll found none of the profile's objects
	extra    extraPolls
	uptime   lastUptime
}

func (d *device) startJob(profile string, c config.Context) *job {
	j := &job{profile: profile, context: c, slots: newSlots(d.key()+"/"+profile+"/"+c.Name, d.interval(profile))}
	j.next = j.slots.first(time.Now(), len(d.settings.Config.Targets)+max(d.contextCount-1, 0))
	// A slot that passed during the first survey is made up at once.
	if due := j.slots.after(d.since); !d.since.IsZero() && (d.handedOver || due.Before(j.next)) {
		j.next = due
		if latest := j.slots.after(time.Now().Add(-j.slots.interval)); !d.handedOver && latest.After(due) {
			j.next = latest // until the survey had ended, no poll was due
		}
	}
	if profile == config.AnnotationProfile {
		j.extra.first = make(chan struct{})
		// After a handover too, since the last owner may have had fewer targets or annotations.
		if early := j.slots.soon(time.Now(), len(d.settings.Config.Targets)+d.contextCount, annotationRoom); early.Before(j.next) {
			j.next = early
		}
	}
	j.timer = time.AfterFunc(time.Until(j.next), func() { d.fire(j) })
	return j
}

// remove ends a job that is no longer configured. Its poll must not go on waiting, or
// each reload would lengthen a busy device's queue, and a removed device would still be polled.
func (j *job) remove() {
	j.timer.Stop()
	if j.task != nil {
		j.task.cancel()
	}
}

// fire runs in the timer's own goroutine, so there are never more of them than jobs.
func (d *device) fire(j *job) {
	t, slow := d.begin(j)
	if t == nil {
		return
	}
	defer d.running.Done()
	defer t.cancel()
	d.awaitAnnotations(t)
	var outcome outcome
	d.inTurn(t.wanted, slow, t.progress, func() { outcome = t.run() })
	d.end(j, outcome)
}

// begin sets the timer for the next slot, and returns this one's poll, unless it is to be skipped.
func (d *device) begin(j *job) (t *task, slow bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.jobs[jobKey{j.profile, j.context.Name}] != j {
		return nil, false
	}
	// A timer follows the monotonic clock, so it may fire just before its slot by the wall clock.
	from := time.Now()
	if early := j.next.Sub(from); early > 0 && early < j.slots.interval {
		from = j.next
	}
	if lost := j.slots.between(j.next, from); lost > 0 {
		d.metrics.missed.WithLabelValues(skipLate).Add(float64(lost))
		d.tel.Noisy.Warn("polls were missed: the process was stopped, paused or starved, or the clock was set forward",
			d.fields(zap.String("profile", j.profile), zap.Int("polls", lost), zap.Duration("late", from.Sub(j.next)))...)
	}
	j.next = j.slots.after(from)
	j.timer.Reset(time.Until(j.next))
	var skipped string
	switch {
	case j.task != nil && j.silences == 0:
		skipped = d.explainOverrun(j)
	case j.task != nil || j.skip > 0:
		j.skip, skipped = max(j.skip-1, 0), skipBackoff
	case d.Outbox.Full(d.partition):
		skipped = outbox.DropBusFull
	default:
		t = &task{device: d, ctx: d.lease.ctx, settings: d.settings, profile: j.profile, context: j.context, interval: j.slots.interval, progress: newProgress(time.Now())}
		t.uptime = &j.uptime
		t.wanted, t.cancel = context.WithCancel(t.ctx)
		j.task = t
		d.running.Add(1)
		return t, j.silences > 0
	}
	d.metrics.missed.WithLabelValues(skipped).Inc()
	return nil, false
}

// end logs only changes, so that a device that stays broken is named once.
func (d *device) end(j *job, outcome outcome) {
	d.mu.Lock()
	defer d.mu.Unlock()
	j.task = nil
	if j.profile == config.AnnotationProfile {
		d.planExtraPoll(j, outcome.Result == resultComplete)
	}
	if outcome.Result == "" || outcome.Reason == poll.Stopped {
		return
	}
	j.silences++
	if !outcome.silent {
		j.silences = 0
	}
	j.skip = j.slots.backoff(j.silences)
	j.empty = outcome.Reason == poll.NoObjects
	if j.empty && d.mayBeEmpty(j) {
		outcome.Reason, outcome.Error, outcome.Note = "", "", "this context has none of the profile's objects"
	} else if j.empty {
		d.metrics.faults.WithLabelValues(poll.NoObjects).Inc()
	}
	if outcome.Reason != j.last.Reason || (outcome.Reason != "" && outcome.Result != j.last.Result) {
		fields := d.fields(zap.String("profile", j.profile), zap.String("context", j.context.Name))
		if outcome.Reason == "" {
			d.tel.Log.Info("polls are complete again", fields...)
		} else {
			message := map[string]string{resultComplete: "poll has a warning", resultPartial: "poll is partial", resultFailed: "poll failed"}[outcome.Result]
			d.tel.Log.Warn(message, append(fields, zap.String("reason", outcome.Reason), zap.String("error", outcome.Error))...)
		}
	}
	j.last = outcome.Poll
}

// mayBeEmpty reports whether it is no mistake that a job finds nothing: a profile
// need not fit every context that was discovered, so long as it fits one.
func (d *device) mayBeEmpty(j *job) bool {
	if j.profile == config.AnnotationProfile {
		return true // a context need have none of its own
	}
	if !d.target.Discover || slices.ContainsFunc(d.target.Contexts, func(c config.Context) bool { return c.Name == j.context.Name }) {
		return false
	}
	for _, other := range d.jobs {
		if other.profile == j.profile && !other.empty {
			return true
		}
	}
	return !d.since.IsZero() // the first survey may yet find more
}

// open starts a session that is bound by the limits on a poll.
func (d *device) open(ctx context.Context, s *inventory.Settings, access poll.Access) (session *poll.Session, end func(), err error) {
	ctx, cancel := context.WithTimeout(ctx, s.Config.Polling.MaxDuration)
	if session, err = d.agent.Open(ctx, access, s.Config.Polling.MaxVarbinds); err != nil {
		cancel()
		return nil, nil, err
	}
	return session, func() { session.Close(); cancel() }, nil
}
