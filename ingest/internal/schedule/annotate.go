package schedule

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
)

const (
	// annotationRoom spreads the first polls for annotations: 10,000 devices have theirs within 50 s.
	annotationRoom = 5 * time.Millisecond
	// firstPollWait is the longest that a job's first poll waits for the annotations that its rows are to carry.
	firstPollWait = 2 * time.Second
	// The polls that reboots cause are this far apart, since anyone can forge a coldStart.
	extraPollGap = 5 * time.Second
	// settleTime is how long after a reboot a device may still be finding its ports.
	settleTime = time.Minute
)

// extraPolls is what a job for annotations needs to poll between its slots.
type extraPolls struct {
	first    chan struct{} // closed when its first poll has ended, and then nil
	asked    time.Time     // for when the last was asked
	again    bool          // one was asked for while a poll ran
	settling bool          // one more is to follow
	failures int           // in a row
}

// awaitAnnotations holds up a poll while the device's first poll for annotations is under way.
func (d *device) awaitAnnotations(t *task) {
	if t.profile == config.AnnotationProfile || t.settings.Plans[config.AnnotationProfile] == nil {
		return
	}
	ctx, cancel := context.WithTimeout(t.wanted, min(firstPollWait, t.interval/2))
	defer cancel()
	for _, name := range []string{"", t.context.Name} {
		var first chan struct{}
		d.mu.Lock()
		if j := d.jobs[jobKey{config.AnnotationProfile, name}]; j != nil && (j.task != nil || time.Until(j.next) < firstPollWait) {
			first = j.extra.first
		}
		d.mu.Unlock()
		if first != nil {
			select {
			case <-first:
			case <-ctx.Done():
			}
		}
	}
}

// advance brings a job's next poll forward.
func (j *job) advance(to time.Time) {
	if to.Before(j.next) {
		j.next, j.skip = to, 0
		j.timer.Reset(time.Until(to))
	}
}

// planExtraPoll follows each poll for annotations. Records go without names until one is complete.
func (d *device) planExtraPoll(j *job, complete bool) {
	e := &j.extra
	if e.first != nil {
		close(e.first)
		e.first = nil
	}
	if e.failures++; complete {
		e.failures = 0
	}
	switch {
	case d.jobs[jobKey{j.profile, j.context.Name}] != j:
	case e.again:
		e.again = false
		j.advance(e.asked)
	case !complete:
		j.advance(time.Now().Add(extraPollGap << min(e.failures-1, 10)))
	case e.settling:
		e.settling = false
		j.advance(time.Now().Add(settleTime))
	}
}

// readAnnotationsSoon is for a device whose annotations the shaper lacks. d.mu is held.
func (d *device) readAnnotationsSoon(s *inventory.Settings) {
	now := time.Now()
	for _, j := range d.jobs {
		e := &j.extra
		if j.profile != config.AnnotationProfile || e.asked.After(now) {
			continue
		}
		e.asked = slices.MaxFunc([]time.Time{e.asked.Add(extraPollGap), j.slots.soon(now, len(s.Config.Targets), annotationRoom)}, time.Time.Compare)
		e.settling, e.again, e.failures = true, j.task != nil, 0
		if !e.again {
			j.advance(e.asked)
		}
	}
}

// followReboots listens to the shapers, from when there are annotations until ctx ends.
func (s *Scheduler) followReboots(ctx context.Context) {
	for ctx.Err() == nil {
		f := s.Fleet()
		var retry <-chan time.Time
		if f.Plans[config.AnnotationProfile] != nil {
			err := s.Bus.Follow(ctx, batch.RebootPrefix, s.rebooted)
			if err == nil || ctx.Err() != nil {
				return
			}
			s.tel.Noisy.Warn("can't learn of reboots from the bus, and will try again", zap.Error(err))
			retry = time.After(time.Second)
		}
		select {
		case <-f.Replaced:
		case <-retry:
		case <-ctx.Done():
		}
	}
}

func (s *Scheduler) rebooted(_ string, value []byte) {
	var r batch.Reboot
	if json.Unmarshal(value, &r) != nil || time.Since(r.Seen) > settleTime {
		return
	}
	f, devices := s.current()
	for _, d := range devices {
		if d.identity() == r.Device {
			d.mu.Lock()
			d.readAnnotationsSoon(f.Settings)
			d.mu.Unlock()
		}
	}
}
