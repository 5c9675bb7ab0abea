package ingest

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/outbox"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/ingest/internal/schedule"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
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
	// Unpolled has the contexts that the device lists, and that the target neither lists nor discovers.
	Unpolled []string
	// Fault is what kept the survey from being complete, if anything did.
	Fault error

	probe *schedule.Probe
}

// ProbedContext is a context, and what to poll in it.
type ProbedContext struct {
	config.Context
	Profiles []string
}

// forgetful is the store of a node that has no bus.
type forgetful struct{ *bus.Bus }

func (forgetful) RememberUnsynced(context.Context, string, []byte) error     { return nil }
func (forgetful) Remember(context.Context, string, []byte) error             { return nil }
func (forgetful) Recall(context.Context, string) ([]byte, error)             { return nil, nil }
func (forgetful) Follow(context.Context, string, func(string, []byte)) error { return nil }

// NewProbe surveys the configuration's only target. It fails if the device gives no answer.
func NewProbe(ctx context.Context, c *config.Config, tel telemetry.Telemetry) (*Probe, error) {
	b, inv := bus.New(c, tel), inventory.New(c, tel)
	inv.Resolve(ctx)
	s := schedule.New(schedule.Dependencies{Fleet: inv.Current, Outbox: outbox.New(b, tel), Bus: forgetful{b}, Directory: contexts.NewDirectory(forgetful{}, tel)}, tel)
	found, err := s.Probe(ctx)
	if err != nil {
		if poll.AsFault(err).Reason == poll.Timeout && c.Credentials[c.Targets[0].Credential].SNMPVersion() == snmp.V2c {
			err = fmt.Errorf("%w; an old device may need --snmp-version 1", err)
		}
		return nil, err
	}
	p := &Probe{Address: found.Address, EngineID: found.EngineID, Withheld: found.Withheld, Unpolled: found.Unpolled, Fault: found.Fault, probe: found}
	for _, c := range found.Contexts {
		p.Contexts = append(p.Contexts, ProbedContext{c, found.Profiles(c)})
	}
	p.System = found.Read(ctx, config.Context{}, func(s *poll.Session) *poll.Result {
		return s.Poll(poll.NewPlan(c.Catalog, []oid.OID{snmp.SysName, snmp.SysDescr, snmp.SysObjectID, snmp.SysUpTime}), poll.Options{})
	}).Scalars
	return p, nil
}

// Poll reads one profile in one context, and returns the observation in parts.
func (p *Probe) Poll(ctx context.Context, c config.Context, profile string) ([]batch.Observation, *poll.Result, time.Duration) {
	start := time.Now()
	parts, r := p.probe.Poll(ctx, c, profile)
	return parts, r, time.Since(start)
}

// Limit says how much the device is asked for at a time, if the polls so far have found that it takes less than usual.
func (p *Probe) Limit() string {
	if inUse, full := p.probe.Size(); inUse != full {
		return inUse.String()
	}
	return ""
}

// Walk reads all that the device has in one context, but for our own communities.
func (p *Probe) Walk(ctx context.Context, c config.Context) *poll.Result {
	// LLDP and other IEEE modules are under 1.0.
	return p.probe.Read(ctx, c, func(s *poll.Session) *poll.Result { return s.Walk(oid.MustParse("1.0"), oid.MustParse("1.3")) })
}
