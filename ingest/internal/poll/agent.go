// Package poll reads objects from SNMP agents, including those that break the
// rules. One bad value does not cost the whole answer, nor one bad answer the poll.
package poll

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// Settings say how to treat an agent.
type Settings struct {
	Timeout        time.Duration // for each answer
	Retries        int
	MaxRepetitions int
	GetNextOnly    bool
	TCP            bool
	// ContextEngineID, if set, is asked for in place of the engine that answers, which is then a proxy.
	ContextEngineID string
	// Answers may come from OtherAddresses too, or with AnySource, from anywhere.
	OtherAddresses []netip.Addr
	AnySource      bool
}

// Agent is a device's SNMP agent, and what polls have taught us about it.
// Sessions with it may run at the same time.
type Agent struct {
	Address netip.AddrPort
	Settings
	// Gate, if set, bounds the outstanding requests. Agents at one address and port share it.
	Gate *Gate
	// Pace, if set, is called before each datagram is sent, and may hold it back.
	Pace func(context.Context) error
	// Refused is told why each datagram that a session ignored was not an answer.
	Refused func(reason string)
	// Changed is told when the agent's SNMPv3 engine restarts, or becomes another.
	Changed func(what string)
	// Resized is told when requests shrink, with the cause, or grow, with none.
	Resized func(to Size, cause string)

	mu     sync.Mutex
	habits habits

	engineID string
	clock    usm.Clock
	doubted  bool // discover the engine again before the next request
	keys     map[*usm.User]*usm.Keys
}

// Access is how to reach one context of an agent.
type Access struct {
	Version   snmp.Version
	Community secret.Text // SNMPv1 and v2c, where it also selects the context
	User      *usm.User   // SNMPv3
	Context   string      // SNMPv3
}

// EngineID returns the SNMPv3 engine that last answered, or "".
func (a *Agent) EngineID() string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.engineID
}

// answersFrom reports whether a datagram from source may be the agent's.
func (a *Agent) answersFrom(source netip.Addr) bool {
	source = source.Unmap().WithZone("")
	return source == a.Address.Addr().WithZone("") || a.AnySource || slices.Contains(a.OtherAddresses, source)
}
