package main

import (
	"context"

	"github.com/mibflow/mibflow/internal/console"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// newConsole is called once the node has its stages.
func (n *node) newConsole() *console.Console {
	p := console.Process{
		Version: buildVersion(), Config: n.config.Load, Serving: n.serving.Load, Bus: n.bus, Shaper: n.shaper != nil,
		Metrics: func(ctx context.Context) telemetry.Samples {
			n.measure(ctx)
			return n.tel.Snapshot()
		},
	}
	// A nil pointer in an interface would pass for a stage.
	if n.ingest != nil {
		p.Ingest = n.ingest
	}
	if n.egress != nil {
		p.Egress = n.egress
	}
	return console.New(p)
}
