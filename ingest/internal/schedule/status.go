package schedule

import (
	"cmp"
	"encoding/hex"
	"slices"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/status"
)

// Devices returns the targets that this node polls, and those that no node can
// because their names do not resolve. Each has its polls if withPolls says so.
func (sch *Scheduler) Devices(withPolls func(target string) bool) (devices []status.Device) {
	f, all := sch.current()
	for _, d := range all {
		if s, polled := d.status(withPolls); polled {
			devices = append(devices, s)
		}
	}
	for _, u := range f.Unresolved {
		s := status.Device{
			Name: u.Config.Label(), Target: u.Config.Address.String() + engineSuffix(u.Config), Partition: -1, State: status.Waiting,
			Version: f.Config.Credentials[u.Config.Credential].Version, Contexts: []string{},
		}
		if u.Err != nil {
			s.State, s.Reason, s.Error = status.Failing, "unresolved", "its name does not resolve: "+u.Err.Error()
		}
		devices = append(devices, s)
	}
	return devices
}

// Measure brings the gauge of targets up to date.
func (sch *Scheduler) Measure() {
	counts := map[string]int{status.Failing: 0, status.Partial: 0, status.Waiting: 0, status.OK: 0}
	for _, d := range sch.Devices(func(string) bool { return false }) {
		counts[d.State]++
	}
	for state, n := range counts {
		sch.metrics.targets.WithLabelValues(state).Set(float64(n))
	}
}

func (d *device) status(withPolls func(target string) bool) (s status.Device, polled bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.lease == nil {
		return s, false
	}
	s = status.Device{
		Name: cmp.Or(d.target.Name, d.found.sysName, d.target.Address.Host), Target: d.target.Address.String() + engineSuffix(d.target),
		Address: d.identity().String(), SysName: d.found.sysName, Version: d.settings.Config.Credentials[d.target.Credential].Version,
		EngineID: hex.EncodeToString([]byte(d.engineID)), Partition: d.partition, Contexts: []string{},
	}
	for _, c := range d.contexts() {
		s.Contexts = append(s.Contexts, c.Name)
	}
	inUse, full := d.size(d.settings)
	s.Request, s.RequestSize, s.FullRequestSize, s.Unpolled = inUse.String(), inUse.Varbinds, full.Varbinds, d.found.unpolled
	if d.surveyFault != nil {
		s.Error, s.Reason = d.surveyFault.Detail, d.surveyFault.Reason
	}
	var polls []status.Poll
	for _, j := range d.jobs {
		p := j.last
		p.Profile, p.Context, p.Interval, p.Next = j.profile, j.context.Name, j.slots.interval.Seconds(), j.next
		polls = append(polls, p)
	}
	slices.SortFunc(polls, func(a, b status.Poll) int {
		return cmp.Or(cmp.Compare(a.Context, b.Context), cmp.Compare(a.Profile, b.Profile))
	})
	summarize(&s, polls)
	if withPolls(s.Target) {
		s.Polls = polls
	}
	return s, true
}

func (d *device) size(s *inventory.Settings) (inUse, full poll.Size) {
	return d.agent.Size(s.Config.Credentials[d.target.Credential].SNMPVersion())
}

// summarize gives a device its state, its latest poll, and its latest error.
func summarize(s *status.Device, polls []status.Poll) {
	results := map[string]int{}
	var faulty status.Poll
	for _, p := range polls {
		if results[p.Result]++; p.Time.After(s.LastPoll) {
			s.LastPoll = p.Time
		}
		if p.Error != "" && p.Time.After(faulty.Time) {
			faulty = p
		}
	}
	if faulty.Error != "" {
		s.Error, s.Reason = faulty.Error, faulty.Reason
	}
	gave := results[resultComplete]+results[resultPartial] > 0
	switch {
	case !gave && s.Error != "":
		s.State = status.Failing
	case !gave:
		s.State = status.Waiting
	case s.Error != "":
		s.State = status.Partial
	default:
		s.State = status.OK
	}
}
