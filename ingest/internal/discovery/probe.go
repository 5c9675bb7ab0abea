package discovery

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	system        oid.OID = "\x2b\x06\x01\x02\x01\x01"             // 1.3.6.1.2.1.1
	ifPhysAddress oid.OID = "\x2b\x06\x01\x02\x01\x02\x02\x01\x06" // 1.3.6.1.2.1.2.2.1.6
	ipAdEntAddr   oid.OID = "\x2b\x06\x01\x02\x01\x04\x14\x01\x01" // 1.3.6.1.2.1.4.20.1.1

	// How many values are read of each of those columns.
	maxMACs, maxAddresses = 16, 1024
)

// prober asks the addresses of one entry.
type prober struct {
	settings *inventory.Settings
	entry    *config.Discovery
	pace     func(context.Context) error
}

// outcome is empty for a silent address.
type outcome struct {
	answer  *answer
	refusal string // of an agent that takes no credential
	unsent  error
}

// order puts SNMPv3 first, so that a device that has it is sent no community. Within
// each kind, the one that worked last time spares the device its authenticationFailure traps.
func (p prober) order(known string) []string {
	rank := func(name string) (n int) {
		if p.settings.Config.Credentials[name].SNMPVersion() != snmp.V3 {
			n += 2
		}
		if name != known {
			n++
		}
		return n
	}
	return slices.SortedStableFunc(slices.Values(p.entry.Credentials), func(a, b string) int { return rank(a) - rank(b) })
}

// probe returns an error only if the sweep can't go on.
func (p prober) probe(ctx context.Context, address netip.AddrPort, known string) (o outcome, err error) {
	agent := &poll.Agent{Address: address, Pace: p.pace, Settings: poll.Settings{
		Timeout: p.entry.Timeout, MaxRepetitions: p.entry.Target.MaxRepetitions, GetNextOnly: p.entry.Target.GetNextOnly, AnySource: p.entry.Target.AnySource,
	}}
	noV3 := false
	for _, name := range p.order(known) {
		access := p.settings.Access(name, config.Context{})
		if access.Version == snmp.V3 && noV3 {
			continue
		}
		// What has answered once is worth more patience, or a lost packet would change its credential.
		patient := max(p.entry.Retries, *p.entry.Target.Retries)
		if agent.Retries = p.entry.Retries; name == known {
			agent.Retries = patient
		}
		var first oid.OID
		var fault error
		if err := converse(ctx, agent, access, 1, func(s *poll.Session) { first, fault = s.Next(system) }); err != nil {
			return o, err
		}
		switch {
		case first != "":
			agent.Retries = patient
			o.answer, err = p.identify(ctx, agent, name)
			return o, err
		case fault == nil:
			o.refusal = "it answers to credential " + name + ", but shows it nothing"
		case poll.AsFault(fault).Reason == poll.Network:
			return outcome{unsent: fault}, nil
		case poll.AsFault(fault).Reason != poll.Timeout:
			o.refusal = "it takes none of the credentials; of " + name + ": " + fault.Error()
		case access.Version != snmp.V3:
		case agent.EngineID() == "":
			noV3 = true
		default:
			o.refusal = "it speaks SNMPv3, but is silent to credential " + name + ": check its priv settings"
		}
	}
	return o, nil
}

func converse(ctx context.Context, agent *poll.Agent, access poll.Access, maxVarbinds int, talk func(*poll.Session)) error {
	s, err := agent.Open(ctx, access, maxVarbinds)
	if err != nil {
		return err
	}
	defer s.Close()
	talk(s)
	return ctx.Err()
}

// identify reads what tells a device from others. What it does not give stays empty.
func (p prober) identify(ctx context.Context, agent *poll.Agent, credential string) (*answer, error) {
	a := &answer{address: agent.Address, credential: credential}
	access := p.settings.Access(credential, config.Context{})
	err := converse(ctx, agent, access, maxAddresses, func(s *poll.Session) {
		values, _ := s.Get(snmp.SysUpTime, snmp.SysName, snmp.SysDescr, snmp.SysObjectID, snmp.EngineID)
		a.takeScalars(values, time.Now())
		for _, v := range column(s, ipAdEntAddr) {
			if held, ok := netip.AddrFromSlice([]byte(v.Octets)); ok && v.Type == snmp.IPAddress {
				a.holds = append(a.holds, held)
			}
		}
		slices.SortFunc(a.holds, netip.Addr.Compare)
	})
	if err != nil {
		return nil, err
	}
	if a.engineID == "" {
		a.engineID = agent.EngineID()
	}
	if !p.settings.Mentions(a.name) {
		a.label = inventory.CleanName(a.name)
	}
	return a, converse(ctx, agent, access, maxMACs, func(s *poll.Session) {
		for _, v := range column(s, ifPhysAddress) {
			if a.mac == "" && strings.Trim(v.Octets, "\x00") != "" {
				a.mac = strings.Clone(v.Octets)
			}
		}
	})
}

// column returns a column's first values, or nothing if a fault could have made them differ from another reading.
func column(s *poll.Session, root oid.OID) (values []snmp.Varbind) {
	r := s.Walk(root)
	if err := r.Err(); err != nil && poll.AsFault(err).Reason != poll.MaxVarbinds {
		return nil
	}
	for _, t := range r.Tables {
		values = append(values, slices.Concat(t.Runs...)...)
	}
	return values
}
