// Package console is the read-only web console and its JSON API. Any node shows
// the whole cluster, by asking the others over the bus when someone looks.
// While nobody does, it only notes its rates and losses, and package recent copies what passes.
package console

import (
	"context"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/egress"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/console/recent"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Bus is what the console needs of a bus.Bus.
type Bus interface {
	Node() string
	Connected() bool
	Partitions() int
	Owned() map[bus.Group][]int
	Ask(ctx context.Context, question []byte) (map[string][]byte, error)
	Tap(see func(message []byte, missed int)) (stop func(), err error)
}

// Ingest is what the console needs of the first stage.
type Ingest interface {
	Devices(withPolls func(target string) bool) []status.Device
	Refusals() []status.Refusal
	Sources() []status.Source
}

// Shaper is what the console needs of the second stage.
type Shaper interface{ Refusals() []status.Refusal }

// Egress is what the console needs of the last stage.
type Egress interface{ Status() []egress.Status }

// Phase is where a node is in its life.
type Phase int

// The phases.
const (
	Starting Phase = iota
	Serving
	Stopping
)

// Process is the node that a console runs in.
type Process struct {
	Version string
	// Config returns the configuration in force, which a reload may replace.
	Config func() *config.Config
	// Phase says whether the stages run. Until they do, the bus may not be open.
	Phase func() Phase
	// Mistakes returns why the last reload was refused, if it was, without secrets.
	Mistakes func() []string
	// Metrics returns the node's metrics, with its gauges brought up to date.
	Metrics func(context.Context) telemetry.Samples

	Bus    Bus
	Ingest Ingest // nil without that role
	Shaper Shaper // likewise
	Egress Egress // nil without that role
	// Recent is nil without a shaper, and where http.history is 0.
	Recent *recent.Store
}

// Console serves the page and the API, and answers other nodes' consoles.
type Console struct {
	process Process
	started time.Time

	report  memo[*report]
	devices memo[[]listed]
	cluster memo[*cluster]
	history *history
	growth  growth
	trail   trail
	live    *hub
	lookups allowance
}

// New returns a console that has opened nothing.
func New(p Process) *Console {
	return &Console{
		process: p, started: time.Now(), devices: memo[[]listed]{lifetime: listLifetime}, history: newHistory(), live: &hub{process: p},
		lookups: newAllowance(lookupsPerSecond, lookupBurst), trail: trail{readings: newHistory()},
	}
}

func (p *Process) onBus() bool { return p.Phase() == Serving && p.Bus.Connected() }
