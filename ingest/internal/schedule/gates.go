package schedule

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mibflow/mibflow/ingest/internal/poll"
)

// gates keep the load on one device, which is an address and a port, within its device_concurrency.
type gates struct {
	requests *poll.Gate
	// polls is passed before a permit is taken, so that a device's queue holds up no
	// other. Polls that were last met by silence pass slow too, and so leave room for the rest.
	polls, slow *poll.Gate
	// waiting counts those that have yet to pass, and needPermit those that have, and wait for the node.
	waiting, needPermit atomic.Int32
}

func newGates() *gates {
	return &gates{requests: poll.NewGate(), polls: poll.NewGate(), slow: poll.NewGate()}
}

func (g *gates) setLimit(requests, permits int) {
	g.requests.SetLimit(requests)
	// More polls than requests run, so that short ones need not wait for long ones to end.
	g.polls.SetLimit(max(min(2*requests+2, permits/2), 1))
	g.slow.SetLimit(max(requests/2, 1))
}

// inTurn calls do once both the device and the node have room, and reports whether that was before ctx ended.
func (d *device) inTurn(ctx context.Context, slow bool, p *progress, do func()) (done bool) {
	var first *poll.Gate
	if slow {
		first = d.gates.slow
	}
	d.gates.waiting.Add(1)
	passed := sync.OnceFunc(func() { d.gates.waiting.Add(-1) })
	defer passed()
	withPermit := func() {
		passed()
		p.enter(awaitingNode, time.Now())
		d.gates.needPermit.Add(1)
		done = d.permits.run(ctx, slow, func() {
			d.gates.needPermit.Add(-1)
			p.enter(reading, time.Now())
			do()
		})
		if !done {
			d.gates.needPermit.Add(-1)
		}
	}
	_ = first.Do(ctx, func() { _ = d.gates.polls.Do(ctx, withPermit) }) // done tells
	return done
}
