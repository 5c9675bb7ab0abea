package ingest

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/poll"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Probe examines one target with the service's own code, but without a bus or a schedule.
type Probe struct {
	Address  netip.AddrPort
	EngineID string // as the device's records would carry it
	// System has what the device gave of sysName, sysDescr, sysObjectID and sysUpTime.
	System []snmp.Varbind
	// Contexts has every context found, and the profiles that a poll would read in it.
	Contexts []ProbedContext
	// Withheld counts the contexts that were left out for being named after a community.
	Withheld int
	// Fault is what kept the survey from being complete, if anything did.
	Fault error

	device   *device
	settings *settings
}

// ProbedContext is a context, and what to poll in it.
type ProbedContext struct {
	config.Context
	Profiles []string
}

// forgetful is the store of a node that has no bus.
type forgetful struct{}

func (forgetful) Remember(context.Context, string, []byte) error             { return nil }
func (forgetful) Follow(context.Context, string, func(string, []byte)) error { return nil }

// NewProbe surveys the configuration's only target. It fails if the device gives no answer.
func NewProbe(ctx context.Context, c *config.Config, tel telemetry.Telemetry) (*Probe, error) {
	in := New(c, bus.New(c, tel), tel)
	in.directory = contexts.NewDirectory(forgetful{}, tel)
	in.inventory.resolve(ctx)
	f := in.inventory.current()
	if len(f.unresolved) > 0 {
		return nil, cmp.Or(f.unresolved[0].err, ctx.Err())
	}
	d := f.devices[0]
	p := &Probe{Address: d.address, device: d, settings: f.settings}
	if p.Fault = d.survey(ctx, f.settings); !d.identified() && len(d.target.Contexts) == 0 {
		return nil, p.Fault
	}
	p.EngineID, p.Withheld = d.currentEngineID(ctx, f.settings), d.found.withheld
	named := slices.DeleteFunc(slices.Clone(d.target.Profiles), func(name string) bool { return name == config.Auto })
	for _, c := range d.contexts() {
		profiles := slices.Concat(named, d.found.profiles[c.Name])
		slices.Sort(profiles)
		p.Contexts = append(p.Contexts, ProbedContext{c, slices.Compact(profiles)})
	}
	p.System = p.read(ctx, config.Context{}, func(s *poll.Session) *poll.Result {
		return s.Poll(&poll.Plan{Instances: []oid.OID{snmp.SysName, snmp.SysDescr, snmp.SysObjectID, snmp.SysUpTime}}, poll.Options{})
	}).Scalars
	return p, nil
}

func (p *Probe) read(ctx context.Context, c config.Context, how func(*poll.Session) *poll.Result) *poll.Result {
	r := p.device.read(ctx, p.settings, c, how)
	p.settings.withhold(r)
	return r
}

// Poll reads one profile in one context, and returns the observation in parts.
func (p *Probe) Poll(ctx context.Context, c config.Context, profile string) ([]batch.Observation, *poll.Result, time.Duration) {
	start := time.Now()
	r := p.read(ctx, c, func(s *poll.Session) *poll.Result { return s.Poll(p.settings.plans[profile], poll.Options{}) })
	header := pollHeader(r, profile, c.Name)
	header.ID, header.Device, header.EngineID = p.device.in.lastID.Add(1), p.device.identity(), p.EngineID
	parts, _ := divide(header, r) // the service counts a row of half a megabyte; a probe need not
	return parts, r, time.Since(start)
}

// Walk reads all that the device has in one context, but for our own communities.
func (p *Probe) Walk(ctx context.Context, c config.Context) *poll.Result {
	// LLDP and other IEEE modules are under 1.0.
	return p.read(ctx, c, func(s *poll.Session) *poll.Result { return s.Walk(oid.MustParse("1.0"), oid.MustParse("1.3")) })
}
