package schedule

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	// resurveyEvery is how often a device's identity and supported profiles are read again.
	resurveyEvery = 10 * time.Minute
	// surveyRoom spreads the first surveys, which should come before a device's first trap.
	surveyRoom = 5 * time.Millisecond
)

// surveyStretch is the most time that the first surveys are spread over. A large fleet's get
// more, or its silent devices would hold every permit while their first polls wait too.
func surveyStretch(interval time.Duration, targets int) time.Duration {
	const leastRoom = 2 * time.Millisecond
	return min(max(interval/2, time.Duration(targets)*leastRoom), interval)
}

// findings is what surveys have learned of a device.
type findings struct {
	identified  bool
	engineID    string // snmpEngineID.0
	sysName     string
	sysObjectID oid.OID
	contexts    []config.Context
	unpolled    []string            // the contexts that the device lists, and no target polls
	withheld    int                 // contexts that are named after a community
	profiles    map[string][]string // that auto picked, by context
	unsure      map[string]bool     // the contexts that left a question about a profile unanswered
	probed      time.Time
}

func (d *device) planSurvey(wait time.Duration) {
	if d.surveyTimer != nil {
		d.surveyTimer.Stop()
	}
	var timer *time.Timer
	timer = time.AfterFunc(wait, func() {
		d.mu.Lock()
		if d.lease == nil || d.surveyTimer != timer {
			d.mu.Unlock()
			return
		}
		ctx, s, slow := d.lease.ctx, d.settings, d.surveyMiss > 0
		d.surveyDue = time.Time{}
		d.running.Add(1)
		d.mu.Unlock()
		defer d.running.Done()
		var err error
		survey := func() {
			start := time.Now()
			if err = d.survey(ctx, s); err != nil {
				d.reportSurvey(ctx, s, time.Since(start), poll.AsFault(err))
			}
		}
		if d.inTurn(ctx, slow, newProgress(time.Now()), survey) {
			d.endSurvey(timer, err)
		}
	})
	d.surveyTimer, d.surveyDue = timer, time.Now().Add(wait)
}

// survey finds out who the device is and, where the target asks, its contexts and profiles.
func (d *device) survey(ctx context.Context, s *inventory.Settings) error {
	err := d.identify(ctx, s)
	if err == nil {
		d.currentEngineID(ctx, s)
	}
	answers := err == nil
	if d.target.Discover && answers {
		err = d.discover(ctx, s)
	}
	// A device that is silent in its default context may still answer in those that are listed.
	if d.auto() && (d.identified() || len(d.target.Contexts) > 0) {
		err = cmp.Or(d.probeContexts(ctx, s), err)
		err = cmp.Or(err, d.unfitted())
	}
	if !d.target.Discover && answers && !d.permits.crowded() { // polls come first, and the next survey will do
		d.findUnpolled(ctx, s)
	}
	return err
}

// unfitted returns a fault if auto has found nothing to poll, in the whole device or in a context that the target names.
func (d *device) unfitted() error {
	if slices.ContainsFunc(d.target.Profiles, func(name string) bool { return name != config.Auto }) {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	const cure = "fits no profile: check what the credential may read, or give the target a profile with the device's objects"
	fits := func(c config.Context) bool { return len(d.found.profiles[c.Name]) > 0 }
	if !slices.ContainsFunc(d.contexts(), fits) {
		return &poll.Fault{Reason: poll.NoProfile, Detail: "the device answers, but " + cure}
	}
	for _, c := range d.target.Contexts {
		if c.Name != "" && !fits(c) {
			return &poll.Fault{Reason: poll.NoProfile, Detail: fmt.Sprintf("context %q answers, but %s", c.Name, cure)}
		}
	}
	return nil
}

func (d *device) endSurvey(timer *time.Timer, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.lease == nil || d.surveyTimer != timer {
		return
	}
	shortest, wait := d.shortestInterval(), resurveyEvery
	if d.target.Discover {
		wait = min(d.settings.Config.Polling.DiscoverInterval, 3*shortest)
	}
	previous := d.surveyFault
	d.surveyFault, d.since = nil, time.Time{}
	if d.surveyMiss++; err == nil {
		d.surveyMiss = 0
	} else if d.auto() || d.target.Discover { // other targets' polls tell of their faults themselves
		d.surveyFault = poll.AsFault(err)
		wait = min(wait, shortest*time.Duration(1+newSlots("", shortest).backoff(d.surveyMiss)))
		d.metrics.faults.WithLabelValues(d.surveyFault.Reason).Inc()
		if d.surveyFault.Reason != poll.Stopped && (previous == nil || previous.Reason != d.surveyFault.Reason) {
			d.tel.Log.Warn("can't find out what a device has to poll", d.fields(zap.String("reason", d.surveyFault.Reason), zap.Error(err))...)
		}
	}
	if d.surveyAgain {
		wait, d.surveyAgain, d.found.probed = 0, false, time.Time{}
	}
	d.planSurvey(wait)
}

func (d *device) identified() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.found.identified
}

func (d *device) identify(ctx context.Context, s *inventory.Settings) error {
	session, end, err := d.open(ctx, s, s.Access(d.target.Credential, config.Context{}))
	if err != nil {
		return err
	}
	defer end()
	values, err := session.Scalars(s.Identity)
	if err != nil && len(values) == 0 && !poll.Passing(err) {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.found.identified = true
	for _, v := range values {
		switch text := strings.Clone(v.Octets); {
		case v.Name == snmp.SysObjectID && v.Type == snmp.ObjectIdentifier:
			d.found.sysObjectID = oid.OID(text)
		case v.Name == snmp.SysName && v.Type == snmp.OctetString:
			d.found.sysName = text[:min(len(text), 255)]
		case v.Name == snmp.EngineID && v.Type == snmp.OctetString && contexts.ValidEngineID(text):
			d.found.engineID = text
		}
	}
	return nil
}
