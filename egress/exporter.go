// Package egress exports the rows on the bus to IPFIX collectors. Each
// collector has its own backlog and pace, and one transport session on each
// node, in which every partition is an observation domain.
//
// IPFIX has no acknowledgement. A batch leaves a collector's backlog only when
// it has outlived the replay window on a session that is still up, or when the
// session has ended cleanly. A new session starts again from the backlog.
// Over UDP a batch leaves as it is sent, and counts as lost if the network refuses it.
package egress

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/pause"
	"github.com/mibflow/mibflow/internal/telemetry"
)

const (
	// lastCall is how long a stopping exporter waits for collectors that were
	// still connecting when the bus was drained.
	lastCall = 2 * time.Second
	// enrollLimit bounds one attempt to name the collectors to the bus.
	enrollLimit = 5 * time.Second
)

// Exporter is the egress stage of one node.
type Exporter struct {
	bus      *bus.Bus
	tel      telemetry.Telemetry
	node     string
	embedded bool // so this node has every partition
	catalog  atomic.Pointer[mib.Catalog]

	// Tests replace these.
	lookup     func(ctx context.Context, host string) ([]netip.Addr, error)
	stallLimit time.Duration
	renewal    time.Duration // of a DTLS session; 0 is the transport's own

	changing sync.Mutex      // held for a whole change to the set of collectors
	life     context.Context // set while Run is exporting
	ended    bool
	leaving  map[string]*collector // removed, and perhaps still closing
	running  sync.WaitGroup

	collectors atomic.Pointer[[]*collector]
}

// Status is the state of one collector, as this node sees it.
type Status struct {
	Name      string    `json:"name"`
	URL       string    `json:"url"`
	Form      string    `json:"form"`
	Connected bool      `json:"connected"`
	Since     time.Time `json:"since,omitzero"`       // when Connected last changed
	LastError string    `json:"last_error,omitempty"` // why it is not connected
}

// New returns an exporter for a validated configuration. It opens nothing.
func New(c *config.Config, b *bus.Bus, tel telemetry.Telemetry) (*Exporter, error) {
	e := &Exporter{bus: b, tel: tel.Named("egress"), node: c.Node, embedded: c.Bus.Embedded(), leaving: map[string]*collector{}, stallLimit: stallLimit}
	e.catalog.Store(c.Catalog)
	all, err := parseSettings(c)
	if err != nil {
		return nil, err
	}
	collectors := make([]*collector, len(all))
	for i, s := range all {
		collectors[i] = e.newCollector(s, nil)
	}
	e.collectors.Store(&collectors)
	return e, nil
}

// Start refuses collectors that can never work here: a transport that the
// system lacks, a missing privilege, or a file that can't be written. One that is merely down is no error.
func (e *Exporter) Start(context.Context) error {
	var refusals []error
	for _, c := range *e.collectors.Load() {
		refusals = append(refusals, c.settings.Load().usable())
	}
	return errors.Join(refusals...)
}

// Run exports until ctx ends, and then closes each session in order. It takes a
// few seconds at most over that; what was not delivered stays on the bus.
func (e *Exporter) Run(ctx context.Context) error {
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer e.running.Wait()
	defer stop()
	for {
		err := e.launch(life)
		if err == nil {
			break
		}
		e.tel.Noisy.Warn("waiting for the bus", zap.Error(err))
		if !pause.For(ctx, time.Second) {
			return nil
		}
	}
	<-ctx.Done()
	e.changing.Lock()
	e.ended = true
	e.changing.Unlock()

	last, cancel := context.WithTimeout(life, lastCall)
	defer cancel()
	var waits sync.WaitGroup
	for _, c := range *e.collectors.Load() {
		waits.Go(func() {
			if c.awaitReaders(last) {
				e.bus.CatchUp(last, bus.Rows)
				e.bus.CatchUp(last, bus.Flows)
			}
		})
	}
	waits.Wait()
	return nil
}

func (e *Exporter) launch(life context.Context) error {
	e.changing.Lock()
	defer e.changing.Unlock()
	collectors := *e.collectors.Load()
	if err := e.enroll(life, names(collectors)); err != nil {
		return err
	}
	e.life = life
	for _, c := range collectors {
		c.start(life, &e.running)
	}
	return nil
}

func (e *Exporter) enroll(ctx context.Context, names []string) error {
	ctx, cancel := context.WithTimeout(ctx, enrollLimit)
	defer cancel()
	return e.bus.Enroll(ctx, names...)
}

func names(collectors []*collector) (names []string) {
	for _, c := range collectors {
		names = append(names, c.name)
	}
	return names
}

// Status returns the collectors in the order of the configuration.
func (e *Exporter) Status() []Status {
	all := []Status{}
	for _, c := range *e.collectors.Load() {
		all = append(all, c.status())
	}
	return all
}
