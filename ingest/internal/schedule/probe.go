package schedule

import (
	"cmp"
	"context"
	"net/netip"
	"slices"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
)

// Probe examines one device with the scheduler's own code, but at once.
type Probe struct {
	Address  netip.AddrPort
	EngineID string
	Contexts []config.Context
	Withheld int      // contexts that are named after a community
	Unpolled []string // contexts that the device lists, and the target leaves out
	Fault    error    // what kept the survey from being complete

	device   *device
	settings *inventory.Settings
}

// Probe surveys the fleet's only target. It fails if the device gives no answer.
func (s *Scheduler) Probe(ctx context.Context) (*Probe, error) {
	f, devices := s.current()
	if len(f.Unresolved) > 0 {
		return nil, cmp.Or(f.Unresolved[0].Err, ctx.Err())
	}
	d := devices[0]
	p := &Probe{Address: d.address, Fault: d.survey(ctx, f.Settings), device: d, settings: f.Settings}
	if !d.identified() && len(d.target.Contexts) == 0 {
		return nil, p.Fault
	}
	p.EngineID, p.Contexts, p.Withheld = d.currentEngineID(ctx, f.Settings), d.contexts(), d.found.withheld
	p.Unpolled = d.found.unpolled
	return p, nil
}

// Size returns how much the device is asked for at a time, and how much it would be if it had shown no limit.
func (p *Probe) Size() (inUse, full poll.Size) { return p.device.size(p.settings) }

// Profiles returns those that a poll would read in a context.
func (p *Probe) Profiles(c config.Context) []string {
	named := slices.DeleteFunc(slices.Clone(p.device.target.Profiles), func(name string) bool { return name == config.Auto })
	return slices.Compact(slices.Sorted(slices.Values(append(named, p.device.found.profiles[c.Name]...))))
}

// Read runs a session in one context, and takes the secrets out of its result.
func (p *Probe) Read(ctx context.Context, c config.Context, how func(*poll.Session) *poll.Result) *poll.Result {
	r := p.device.read(ctx, p.settings, c, how)
	p.settings.Withhold(r)
	return r
}

// Poll reads one profile in one context, and returns the observation in parts.
func (p *Probe) Poll(ctx context.Context, c config.Context, profile string) ([]batch.Observation, *poll.Result) {
	r := p.Read(ctx, c, func(s *poll.Session) *poll.Result { return s.Poll(p.settings.Plans[profile], poll.Options{}) })
	header := pollHeader(r, profile, c.Name)
	header.ID, header.Device, header.EngineID = p.device.Outbox.NextID(), p.device.identity(), p.EngineID
	parts, _ := stamp(header, r, grain(p.settings.Config.Profiles[profile].Interval), nil) // the service counts a row of half a megabyte; a probe need not
	all, _ := observations(parts, nil)
	return all, r
}
