package schedule

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config"
)

// device is a target at one address. It has a job for each profile in each
// context, each on a schedule of its own, so that none holds up another.
type device struct {
	*common
	target    *config.Target
	address   netip.AddrPort
	partition int
	agent     *poll.Agent
	gates     *gates
	host      atomic.Pointer[host]
	clockMu   sync.Mutex // of a meter's clock on the bus

	mu       sync.Mutex
	lease    *lease // nil while another node polls it
	settings *inventory.Settings
	// since is when polling began, or where the last owner stopped if handedOver.
	// It is kept until the first survey ends, for the jobs that only that reveals.
	since        time.Time
	handedOver   bool
	jobs         map[jobKey]*job
	contextCount int

	surveyTimer *time.Timer
	surveyDue   time.Time // zero while one runs
	surveyAgain bool      // as soon as the one that runs has ended
	surveyFault *poll.Fault
	surveyMiss  int // silent surveys in a row
	found       findings
	engineID    string // that its polls are exported with
}

type jobKey struct{ profile, context string }

func newDevice(c *common, t *inventory.Target, g *gates) *device {
	d := &device{common: c, gates: g, target: t.Config, address: t.Address, partition: c.Bus.Partition(t.Identity())}
	d.agent = &poll.Agent{
		Address: t.Address,
		Settings: poll.Settings{
			Timeout: d.target.Timeout, Retries: *d.target.Retries, MaxRepetitions: d.target.MaxRepetitions, GetNextOnly: d.target.GetNextOnly,
			TCP: d.target.Address.TCP, ContextEngineID: string(d.target.ContextEngineID), AnySource: d.target.AnySource,
		},
		Gate:    g.requests,
		Resized: d.logSize,
		Refused: func(reason string) { c.metrics.refused.WithLabelValues(reason).Inc() },
		Changed: func(what string) {
			c.tel.Noisy.Info("a device's SNMPv3 engine changed", d.fields(zap.String("change", what))...)
		},
	}
	for _, other := range d.target.OtherAddresses {
		d.agent.OtherAddresses = append(d.agent.OtherAddresses, other.Addr)
	}
	return d
}

func (d *device) logSize(to poll.Size, cause string) {
	if cause == "" {
		d.tel.Noisy.Info("a device takes larger requests again", d.fields(zap.Stringer("size", to))...)
	} else {
		d.tel.Noisy.Warn("asking a device for less at a time", d.fields(zap.Stringer("size", to), zap.String("cause", cause))...)
	}
}

// key tells the device's agent from all others, in what is stored of it and in its schedule.
func (d *device) key() string { return d.address.String() + engineSuffix(d.target) }

// engineSuffix tells apart the agents behind one proxy.
func engineSuffix(t *config.Target) string {
	if t.ContextEngineID == "" {
		return ""
	}
	return fmt.Sprintf("/%x", string(t.ContextEngineID))
}

// identity is the address that the device's records carry.
func (d *device) identity() netip.Addr { return d.address.Addr().WithZone("") }

func (d *device) fields(more ...zap.Field) []zap.Field {
	fields := []zap.Field{zap.String("target", d.target.Address.String()+engineSuffix(d.target))}
	if d.target.Name != "" {
		fields = append(fields, zap.String("name", d.target.Name))
	}
	return append(fields, more...)
}

// schedule starts polling, or goes on with new settings. since is where the
// partition's last owner stopped, or zero.
func (d *device) schedule(l *lease, settings *inventory.Settings, since time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	starting := d.lease == nil
	changed := !starting && d.auto() && d.settings.AutoChoices != settings.AutoChoices
	if !starting && !slices.Equal(d.settings.Whole[config.AnnotationProfile], settings.Whole[config.AnnotationProfile]) {
		d.readAnnotationsSoon(settings)
	}
	d.lease, d.settings = l, settings
	if starting {
		d.since, d.handedOver, d.jobs = cmp.Or(since, time.Now()), !since.IsZero(), map[jobKey]*job{}
	}
	if starting || changed {
		d.found.probed = time.Time{}
		first := newSlots(d.key(), surveyStretch(d.shortestInterval(), len(settings.Config.Targets))).soon(time.Now(), len(settings.Config.Targets), surveyRoom)
		// A reload never puts off or cuts short a survey, or frequent ones would let none end.
		d.surveyAgain = !starting && d.surveyDue.IsZero()
		if starting || first.Before(d.surveyDue) {
			d.planSurvey(time.Until(first))
		}
	}
	d.planJobs()
}

// remove stops polling a target that has gone or changed.
func (d *device) remove() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, j := range d.jobs {
		j.remove()
	}
	d.stopTimers()
}

// unschedule hands the device to another node. The polls that were due here are still made.
func (d *device) unschedule() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.stopTimers()
}

func (d *device) stopTimers() {
	d.surveyTimer.Stop()
	for _, j := range d.jobs {
		j.timer.Stop()
	}
	d.lease, d.jobs = nil, nil
}

func (d *device) auto() bool { return slices.Contains(d.target.Profiles, config.Auto) }

func (d *device) interval(profile string) time.Duration {
	if profile == config.AnnotationProfile {
		longest := d.settings.Config.Polling.AnnotateInterval
		return min(cmp.Or(d.target.Interval, longest), longest)
	}
	return cmp.Or(d.target.Interval, d.settings.Config.Profiles[profile].Interval)
}

func (d *device) shortestInterval() time.Duration {
	profiles := d.target.Profiles
	if d.auto() {
		profiles = append(d.settings.AutoProfiles(), profiles...)
	}
	shortest := time.Duration(1 << 62)
	for _, name := range profiles {
		if name != config.Auto {
			shortest = min(shortest, d.interval(name))
		}
	}
	return shortest
}

// planJobs starts the jobs that are missing and stops those no longer wanted.
func (d *device) planJobs() {
	wanted, all := map[jobKey]bool{}, d.contexts()
	d.contextCount = len(all)
	// Flows, and most traps, are in the default context, even if nothing else is polled there.
	if !slices.ContainsFunc(all, func(c config.Context) bool { return c.Name == "" }) {
		d.planProfiles(config.Context{}, config.AnnotationProfile)
		wanted[jobKey{config.AnnotationProfile, ""}] = d.settings.Plans[config.AnnotationProfile] != nil
	}
	for _, c := range all {
		for _, profile := range d.planContext(c) {
			wanted[jobKey{profile, c.Name}] = true
		}
	}
	for key, j := range d.jobs {
		if !wanted[key] {
			j.remove()
			delete(d.jobs, key)
		}
	}
}

// planContext starts the jobs that one context lacks, and returns its profiles.
func (d *device) planContext(c config.Context) []string {
	return d.planProfiles(c, slices.Concat([]string{config.AnnotationProfile}, d.target.Profiles, d.found.profiles[c.Name])...)
}

func (d *device) planProfiles(c config.Context, wanted ...string) (profiles []string) {
	if d.lease == nil {
		return nil
	}
	for _, profile := range wanted {
		if d.settings.Plans[profile] == nil {
			continue
		}
		profiles = append(profiles, profile)
		key := jobKey{profile, c.Name}
		if j := d.jobs[key]; j != nil && j.slots.interval == d.interval(profile) {
			j.context = c
			continue
		} else if j != nil {
			j.remove()
		}
		d.jobs[key] = d.startJob(profile, c)
	}
	return profiles
}
