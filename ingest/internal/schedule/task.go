package schedule

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/status"
)

// task is one poll, from its first request until the bus has it.
type task struct {
	device   *device
	ctx      context.Context
	settings *inventory.Settings
	profile  string
	context  config.Context
	interval time.Duration
	progress *progress
	uptime   *lastUptime
	// wanted ends when the configuration no longer has the poll. One that has begun goes on.
	wanted context.Context
	cancel context.CancelFunc
}

// outcome is how a task ended.
type outcome struct {
	status.Poll
	silent bool // it waited for answers, and got nothing
}

func (t *task) run() outcome {
	d, start := t.device, time.Now()
	marks := t.timeMarks()
	options := marks.options()
	options.Budget = d.budget
	var uptime poll.Uptime
	r := d.read(t.ctx, t.settings, t.context, func(s *poll.Session) *poll.Result {
		r := s.Poll(t.settings.Plans[t.profile], options)
		if t.reported() {
			uptime = t.readUptime(s, r)
		}
		return r
	})
	defer r.Release()
	t.progress.enter(storing, time.Now())
	outcome := outcome{Poll: status.Poll{Result: resultComplete, Time: start, Duration: time.Since(start).Seconds(), Values: r.Values()}}
	if len(r.Faults) > 0 {
		outcome.Result = resultPartial
	}
	id, lost := d.Outbox.NextID(), ""
	if len(r.Faults) > 0 && outcome.Values == 0 {
		outcome.Result, outcome.silent = resultFailed, r.Faults[0].Waited
	} else if whole, err := t.publish(id, r); err != nil {
		// The device did its part. The outbox counts and logs the loss, as the bus's.
		outcome.Note = "its rows were dropped, through no fault of the device: " + err.Error()
		lost = lostNotStored
	} else {
		if !whole {
			lost = lostOversize
		}
		if len(r.Faults) == 0 {
			marks.advance(r.Uptime)
		}
	}
	if t.reported() {
		t.report(id, r, &outcome, uptime, options.Incremental(r), lost)
	}
	faults := slices.Concat(r.Faults, r.Warnings)
	for _, f := range faults {
		if f.Reason != poll.NoObjects { // which is a fault only in some contexts
			d.metrics.faults.WithLabelValues(f.Reason).Inc()
		}
	}
	if len(faults) > 0 {
		outcome.Reason, outcome.Error = faults[0].Reason, faults[0].Detail
	}
	d.metrics.polls.WithLabelValues(outcome.Result).Inc()
	d.metrics.duration.Observe(outcome.Duration)
	d.metrics.varbinds.Add(float64(outcome.Values))
	d.metrics.unreadable.Add(float64(r.Unreadable))
	d.metrics.null.Add(float64(r.Null))
	if r.Unreadable > 0 {
		d.tel.Noisy.Warn("left unreadable values out of a poll", d.fields(zap.String("profile", t.profile), zap.Int("values", r.Unreadable))...)
	}
	return outcome
}

// read runs one session in a context.
func (d *device) read(ctx context.Context, s *inventory.Settings, c config.Context, how func(*poll.Session) *poll.Result) *poll.Result {
	session, end, err := d.open(ctx, s, s.Access(d.target.Credential, c))
	if err != nil {
		return &poll.Result{Faults: []*poll.Fault{poll.AsFault(err)}}
	}
	defer end()
	return how(session)
}

// publish waits for each message's worth of parts in turn, so a large poll is not in memory twice.
// whole is false if a row fits in no message.
func (t *task) publish(id uint64, r *poll.Result) (whole bool, err error) {
	d := t.device
	header := pollHeader(r, t.profile, t.context.Name)
	header.ID, header.Device, header.EngineID = id, d.identity(), d.currentEngineID(t.ctx, t.settings)
	if t.settings.Named {
		header.Name = d.target.Name
	}
	d.metrics.secret.Add(float64(t.settings.Withhold(r)))
	var flowBoots map[oid.Suffix]int64
	header.Boot, flowBoots = t.flowBoots(r)
	parts, oversize := stamp(header, r, grain(t.interval), flowBoots)
	d.metrics.oversize.Add(float64(oversize))
	if last := &parts[len(parts)-1]; !header.Partial {
		last.Whole = t.settings.Whole[t.profile]
		last.Began = slices.MinFunc(parts, func(a, b part) int { return cmp.Compare(a.Time, b.Time) }).Time
	}
	stored := make(chan error, 1)
	for rest := parts; len(rest) > 0; {
		n := fitting(rest)
		t.add(rest[:n], n < len(rest) || t.urgent(), func(err error) { stored <- err })
		if n == len(rest) {
			r.Release() // the outbox has it all, and may take a moment
		}
		if err := <-stored; err != nil {
			for i := 0; i < len(rest) && len(rest) < len(parts); i++ { // the outbox counts a poll that is lost whole
				d.metrics.values.WithLabelValues(lostNotStored).Add(float64(rest[i].values))
			}
			return false, err
		}
		rest = rest[n:]
	}
	return oversize == 0, nil
}

// urgent reports whether anything would suffer if the poll waited a moment for others to share its write to the bus.
func (t *task) urgent() bool {
	const leastInterval = 2 * time.Second
	d := t.device
	return t.interval < leastInterval || t.profile == config.AnnotationProfile || d.gates.waiting.Load() > 0 || d.permits.scarce()
}

var scratches = sync.Pool{New: func() any { return new([]snmp.Varbind) }}

// add hands a message's worth of parts to the outbox, which copies them.
func (t *task) add(parts []part, urgent bool, stored func(error)) {
	scratch := scratches.Get().(*[]snmp.Varbind)
	defer scratches.Put(scratch)
	var all []batch.Observation
	all, *scratch = observations(parts, *scratch)
	for i := range all {
		// On an external bus, a shaper of an earlier release might get the batch.
		all[i].Relative = t.settings.Config.Bus.Embedded()
	}
	t.device.Outbox.AddParts(all, urgent, stored)
}

func pollHeader(r *poll.Result, profile, context string) batch.Header {
	h := batch.Header{Kind: batch.Poll, Partial: len(r.Faults) > 0, Time: r.Time.UnixMilli(), Boot: r.Uptime.Boot(), Context: context, Profile: profile}
	if profile == config.AnnotationProfile {
		h.Kind = batch.Annotation
	}
	if r.Time.IsZero() {
		h.Time = time.Now().UnixMilli()
	}
	return h
}
