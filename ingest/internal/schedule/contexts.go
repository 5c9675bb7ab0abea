package schedule

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const withheldContexts = "left out contexts that are named after a community; list them in the target's contexts, under other names"

func (d *device) listContexts(ctx context.Context, s *inventory.Settings) (list []config.Context, withheld int, err error) {
	access := s.Access(d.target.Credential, config.Context{})
	session, end, err := d.open(ctx, s, access)
	if err != nil {
		return nil, 0, err
	}
	defer end()
	list, withheld, err = contexts.Discover(func(roots ...oid.OID) ([]snmp.Varbind, error) {
		r := session.Walk(roots...)
		return r.Under(""), r.Err()
	}, access.Community, s.IsCommunity)
	if _, fromWalk := errors.AsType[*poll.Fault](err); err != nil && !fromWalk {
		err = &poll.Fault{Reason: poll.MaxContexts, Detail: err.Error()}
	}
	return list, withheld, err
}

// discover drops a context only when a complete discovery has not found it.
func (d *device) discover(ctx context.Context, s *inventory.Settings) error {
	list, withheld, err := d.listContexts(ctx, s)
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
		names := namesOf(list[:min(len(list), maxLogged)])
		d.tel.Log.Info("found a device's contexts", d.fields(zap.Int("count", len(list)), zap.Strings("contexts", names))...)
	}
	d.found.contexts = list
	d.planJobs()
	return err
}

// maxLogged is how many contexts a log line names.
const maxLogged = 64

const unpolledContexts = "a device has contexts that are not polled; to poll them, give its target contexts: discover, or run with --contexts discover"

// findUnpolled looks for contexts that no target polls. Nothing depends on that, so a failure only leaves what was known.
func (d *device) findUnpolled(ctx context.Context, s *inventory.Settings) {
	var targets []*config.Target
	for _, other := range d.host.Load().devices {
		if other.address == d.address && other.target.ContextEngineID == d.target.ContextEngineID {
			targets = append(targets, other.target)
		}
	}
	var names []string
	if !slices.ContainsFunc(targets, func(t *config.Target) bool { return t.Discover }) {
		list, _, err := d.listContexts(ctx, s)
		if err != nil && len(list) <= 1 {
			return
		}
		for _, t := range targets {
			list = unlisted(t, list)
		}
		names = slices.DeleteFunc(namesOf(list), func(name string) bool { return name == "" })
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(names) > 0 && !slices.Equal(names, d.found.unpolled) {
		log := d.tel.Log.Warn
		if len(d.target.Contexts) > 0 { // whoever listed some has most likely chosen
			log = d.tel.Log.Info
		}
		log(unpolledContexts, d.fields(zap.Int("count", len(names)), zap.Strings("contexts", names[:min(len(names), maxLogged)]))...)
	}
	d.found.unpolled = names
}

func namesOf(list []config.Context) (names []string) {
	for _, c := range list {
		names = append(names, c.Name)
	}
	return names
}

func (d *device) contexts() []config.Context { return mergeContexts(d.target, d.found.contexts) }

// mergeContexts returns the listed contexts, and then the others that were discovered.
func mergeContexts(t *config.Target, discovered []config.Context) []config.Context {
	if !t.Discover && len(t.Contexts) == 0 {
		return []config.Context{{}}
	}
	return append(slices.Clone(t.Contexts), unlisted(t, discovered)...)
}

// unlisted returns the contexts that a target does not name.
func unlisted(t *config.Target, all []config.Context) []config.Context {
	listed := map[string]bool{}
	for _, c := range t.Contexts {
		listed[c.Name] = true
	}
	return slices.DeleteFunc(slices.Clone(all), func(c config.Context) bool { return listed[c.Name] })
}
