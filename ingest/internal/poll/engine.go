package poll

import (
	"fmt"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// keysFor returns nil while the engine is unknown or in doubt.
func (a *Agent) keysFor(u *usm.User) *usm.Keys {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.engineID == "" || a.doubted {
		return nil
	}
	if a.keys[u] == nil {
		a.keys[u] = u.Localize(a.engineID)
	}
	return a.keys[u]
}

func (a *Agent) doubt() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.doubted = true
}

// adopt takes the engine that a message names as the agent's, if its ID is legal.
func (a *Agent) adopt(p *snmp.USM) bool {
	if len(p.EngineID) < 5 || len(p.EngineID) > 32 {
		return false
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if p.EngineID != a.engineID {
		if a.engineID != "" && a.Changed != nil {
			a.Changed(fmt.Sprintf("its engine ID changed from %x to %x", a.engineID, p.EngineID))
		}
		a.engineID, a.keys, a.clock = strings.Clone(p.EngineID), map[*usm.User]*usm.Keys{}, usm.Clock{}
	}
	a.noteRestart(p)
	a.clock.Set(p.Boots, p.Time, time.Now())
	a.doubted = false
	return true
}

func (a *Agent) noteRestart(p *snmp.USM) {
	// Some agents give zeros in discovery, and the truth only to an authentic request.
	if boots, _ := a.clock.Read(time.Now()); boots != 0 && p.Boots != 0 && boots != p.Boots && a.Changed != nil {
		a.Changed(fmt.Sprintf("it restarted: engineBoots went from %d to %d", boots, p.Boots))
	}
}

func (a *Agent) timely(p *snmp.USM) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if boots, _ := a.clock.Read(time.Now()); p.Boots > boots { // fewer is a replay, not a restart
		a.noteRestart(p)
	}
	return a.clock.Admit(p.Boots, p.Time, time.Now())
}

// parameters returns what the engine's clock should say now.
func (a *Agent) parameters() snmp.USM {
	a.mu.Lock()
	defer a.mu.Unlock()
	boots, seconds := a.clock.Read(time.Now())
	return snmp.USM{Boots: boots, Time: seconds}
}
