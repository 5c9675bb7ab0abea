package schedule

import (
	"cmp"
	"context"
	"errors"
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

// findings is what surveys have learned of a device.
type findings struct {
	identified  bool
	engineID    string // snmpEngineID.0
	sysName     string
	sysObjectID oid.OID
	contexts    []config.Context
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
		d.running.Add(1)
		d.mu.Unlock()
		defer d.running.Done()
		var err error
		if d.permits.run(ctx, slow, func() { err = d.survey(ctx, s) }) {
			d.endSurvey(timer, err)
		}
	})
	d.surveyTimer = timer
}

// survey finds out who the device is and, where the target asks, its contexts and profiles.
func (d *device) survey(ctx context.Context, s *inventory.Settings) error {
	err := d.identify(ctx, s)
	if err == nil {
		d.currentEngineID(ctx, s)
	}
	if d.target.Discover && err == nil {
		err = d.discover(ctx, s)
	}
	// A device that is silent in its default context may still answer in those that are listed.
	if d.auto() && (d.identified() || len(d.target.Contexts) > 0) {
		err = cmp.Or(d.probeContexts(ctx, s), err)
	}
	return err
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
	values, err := session.Get(snmp.SysObjectID, snmp.SysName, snmp.EngineID)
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

// currentEngineID is called once the device has answered. If no survey has got
// through yet, it asks now, or the device's first records would get another ID than later ones.
func (d *device) currentEngineID(ctx context.Context, s *inventory.Settings) string {
	known := cmp.Or(d.agent.EngineID(), string(d.target.EngineID))
	if known == "" && !d.identified() && d.identify(ctx, s) != nil {
		known = d.Directory.Learned(d.identity())
	}
	d.mu.Lock()
	if !d.found.identified {
		d.found.identified, d.found.engineID = true, known // until the next survey; asking at every poll would slow them all
	}
	d.engineID = cmp.Or(known, d.found.engineID, contexts.Derive(d.identity()))
	engineID := d.engineID
	d.mu.Unlock()
	d.Directory.Learn(ctx, d.identity(), engineID)
	return engineID
}

const withheldContexts = "left out contexts that are named after a community; list them in the target's contexts, under other names"

// discover drops a context only when a complete discovery has not found it.
func (d *device) discover(ctx context.Context, s *inventory.Settings) error {
	access := s.Access(d.target.Credential, config.Context{})
	session, end, err := d.open(ctx, s, access)
	if err != nil {
		return err
	}
	defer end()
	list, withheld, err := contexts.Discover(func(roots ...oid.OID) ([]snmp.Varbind, error) {
		r := session.Walk(roots...)
		return r.Under(""), r.Err()
	}, access.Community, s.IsCommunity)
	if _, fromWalk := errors.AsType[*poll.Fault](err); err != nil && !fromWalk {
		err = &poll.Fault{Reason: poll.MaxContexts, Detail: err.Error()}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if err != nil {
		list = slices.Concat(list, d.found.contexts)
		slices.SortStableFunc(list, func(a, b config.Context) int { return cmp.Compare(a.Name, b.Name) })
		list = slices.CompactFunc(list, func(a, b config.Context) bool { return a.Name == b.Name })
		list = list[:min(len(list), contexts.Max)]
	} else if withheld != d.found.withheld {
		if d.found.withheld = withheld; withheld > 0 {
			d.tel.Log.Warn(withheldContexts, d.fields(zap.Int("count", withheld))...)
		}
	}
	if !slices.EqualFunc(list, d.found.contexts, func(a, b config.Context) bool { return a.Name == b.Name }) {
		var names []string
		for _, c := range list[:min(len(list), 64)] {
			names = append(names, c.Name)
		}
		d.tel.Log.Info("found a device's contexts", d.fields(zap.Int("count", len(list)), zap.Strings("contexts", names))...)
	}
	d.found.contexts = list
	d.planJobs()
	return err
}
