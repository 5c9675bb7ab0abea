// Package poll reads objects from SNMP agents, including those that break the
// rules. gosnmp builds the requests; answers are read by package snmp, so that
// one bad value does not cost the whole answer.
package poll

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// relearnAfter is how long a device's weaknesses are believed. A burst of
// packet loss looks like one, and must not slow its polls for ever.
const relearnAfter = time.Hour

// Settings say how to treat an agent.
type Settings struct {
	Timeout        time.Duration // for each answer
	Retries        int
	MaxRepetitions int
	// Answers may come from OtherAddresses too, or with AnySource, from anywhere.
	OtherAddresses []netip.Addr
	AnySource      bool
}

// Agent is a device's SNMP agent, and what polls have taught us about it.
// Sessions with it may run at the same time.
type Agent struct {
	Address netip.AddrPort
	Settings
	// Refused is told why each datagram that a session ignored was not an answer.
	Refused func(reason string)
	// Changed is told when the agent's SNMPv3 engine restarts, or becomes another.
	Changed func(what string)

	mu      sync.Mutex
	step    int  // of the ladder of request sizes
	unsplit bool // its tables must be walked in one lane, from one end to the other
	taught  time.Time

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

// size is how much one request asks for.
type size struct {
	lanes       int // subtrees walked side by side
	repetitions int // 0 means GETNEXT
}

const maxLanes = 4

// smallest is the request that every agent can answer.
var smallest = size{lanes: 1}

// ladder lists the sizes to try, from the largest down.
func (a *Agent) ladder(version snmp.Version) []size {
	if version == snmp.V1 {
		return []size{{lanes: maxLanes}, smallest}
	}
	most := a.MaxRepetitions
	sizes := []size{{maxLanes, most}, {1, most}}
	for _, repetitions := range []int{50, 25, 10, 5, 2} {
		if repetitions < most {
			sizes = append(sizes, size{1, repetitions})
		}
	}
	return append(sizes, smallest)
}

func (a *Agent) habits() (step int, unsplit bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if time.Since(a.taught) > relearnAfter {
		a.step, a.unsplit, a.taught = max(a.step-1, 0), false, time.Now()
	}
	return a.step, a.unsplit
}

func (a *Agent) learn(step int, unsplit bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.step, a.unsplit, a.taught = max(a.step, step), a.unsplit || unsplit, time.Now()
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
