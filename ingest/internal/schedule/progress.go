package schedule

import (
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"
)

// step is what a poll spends its time on.
type step int

const (
	awaitingDevice step = iota
	awaitingNode
	reading
	storing
	steps
)

// overrunMessages say what to do about a step that made a poll outlast its interval.
var overrunMessages = [steps]string{
	awaitingDevice: "a poll was skipped: the one before it waited for the device's other polls; lengthen the interval, or raise device_concurrency",
	awaitingNode:   "a poll was skipped: the one before it waited for other devices' polls; raise polling.concurrency, or add a node",
	reading:        "a poll was skipped: the device was still answering the one before it; lengthen the interval, or poll fewer objects",
	storing:        "a poll was skipped: the one before it waited for the bus",
}

// progress is how long a poll has spent on each step.
type progress struct {
	mu      sync.Mutex
	current step
	since   time.Time
	spent   [steps]time.Duration
}

func newProgress(due time.Time) *progress { return &progress{since: due} }

func (p *progress) enter(next step, now time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.spent[p.current] += now.Sub(p.since)
	p.current, p.since = next, now
}

// longest returns the step that has taken the most time so far.
func (p *progress) longest(now time.Time) step {
	p.mu.Lock()
	defer p.mu.Unlock()
	spent := p.spent
	spent[p.current] += now.Sub(p.since)
	return step(slices.Index(spent[:], slices.Max(spent[:])))
}

// explainOverrun logs why a job's last poll has not ended, and returns the reason to count.
func (d *device) explainOverrun(j *job) string {
	cause := j.task.progress.longest(time.Now())
	if cause == awaitingDevice && d.gates.needPermit.Load() > 0 {
		cause = awaitingNode // as those ahead of it are
	}
	d.tel.Noisy.Warn(overrunMessages[cause], d.fields(zap.String("profile", j.profile), zap.String("context", j.context.Name))...)
	if cause == awaitingNode {
		return skipConcurrency
	}
	return skipOverrun
}
