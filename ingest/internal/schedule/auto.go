package schedule

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// probeContexts asks new contexts which profiles they support, and from time to time all of them.
func (d *device) probeContexts(ctx context.Context, s *inventory.Settings) (first error) {
	d.mu.Lock()
	all, known, sysObjectID := d.contexts(), d.found.profiles, d.found.sysObjectID
	again := time.Since(d.found.probed) > resurveyEvery-time.Second
	if d.found.profiles = map[string][]string{}; again {
		d.found.probed = time.Now()
	}
	due := make(chan config.Context, len(all))
	for _, c := range all {
		if d.found.profiles[c.Name] = known[c.Name]; again || d.found.unsure[c.Name] || len(known[c.Name]) == 0 {
			due <- c
		}
	}
	close(due)
	d.found.unsure = map[string]bool{}
	workers := d.target.DeviceConcurrency
	if d.surveyMiss > 0 { // silent contexts must leave room for the others' polls
		workers = max(workers/2, 1)
	}
	d.mu.Unlock()
	work := func() {
		for c := range due {
			supported, err := d.probe(ctx, s, c, sysObjectID, known[c.Name])
			if err != nil && c.Name != "" {
				fault := poll.AsFault(err)
				err = &poll.Fault{Reason: fault.Reason, Detail: fmt.Sprintf("context %q: %s", c.Name, fault.Detail)}
			}
			d.mu.Lock()
			if first, d.found.unsure[c.Name] = cmp.Or(first, err), err != nil; !slices.Equal(supported, d.found.profiles[c.Name]) {
				d.found.profiles[c.Name] = supported
				d.planContext(c)
			}
			d.mu.Unlock()
		}
	}
	// Each holds a socket, so each beyond the survey's own needs a permit.
	var others sync.WaitGroup
	for range min(workers, len(due), max(cap(d.permits.all)/4, 1)) - 1 {
		if d.permits.tryAcquire() {
			others.Go(func() { work(); d.permits.release() })
		}
	}
	work()
	others.Wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.planJobs()
	return first
}

// probe returns the profiles that auto picks for one context. One that the
// device gives no answer for stays as it was, and costs no other its place.
func (d *device) probe(ctx context.Context, s *inventory.Settings, c config.Context, sysObjectID oid.OID, before []string) (supported []string, first error) {
	session, end, err := d.open(ctx, s, s.Access(d.target.Credential, c))
	if err != nil {
		return before, err
	}
	defer end()
	alive, vendors := false, vendorSearch{session: session, sysObjectID: sysObjectID}
	for _, name := range s.AutoProfiles() {
		if !alive {
			if _, err := session.Get(snmp.SysUpTime); !poll.Passing(err) {
				return before, err
			}
		}
		matches := s.Config.Profiles[name].SysObjectIDs
		picked, err := matches.Cover(sysObjectID), error(nil)
		if matches == nil {
			picked, err = vendors.supports(s.Plans[name])
		}
		if alive = err == nil; !alive {
			first, picked = cmp.Or(first, err), slices.Contains(before, name)
		}
		if picked {
			supported = append(supported, name)
		}
	}
	return supported, first
}
