//go:build integration

package faults

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"
)

var (
	faultCount = flag.Int("faults", 10, "how many faults to inject")
	seed       = flag.Uint64("seed", 1, "the seed that chooses them")
)

// fault is something done to the process of one role.
type fault struct{ action, role string }

// deck returns every fault once, shuffled so that the first few already cover each role and action.
func deck(random *rand.Rand) (faults []fault) {
	actions, roles := []string{"kill", "pause", "restart", "cut"}, []string{"ingest", "shaper", "egress", "nats", "collector"}
	random.Shuffle(len(actions), func(i, j int) { actions[i], actions[j] = actions[j], actions[i] })
	random.Shuffle(len(roles), func(i, j int) { roles[i], roles[j] = roles[j], roles[i] })
	for i := range len(actions) * len(roles) {
		if f := (fault{actions[i%len(actions)], roles[i%len(roles)]}); f != (fault{"cut", "collector"}) { // it shares the devices' host
			faults = append(faults, f)
		}
	}
	return faults
}

// inject does a fault, and returns what undoes it.
func (c *cluster) inject(action string, h *host) (undo func()) {
	switch action {
	case "kill":
		h.Kill()
		return h.start
	case "restart":
		h.Signal(syscall.SIGTERM)
		return func() {
			if status := h.Wait(); status != 0 && h.role != "nats" {
				c.t.Fatalf("%s left with status %d", h.name, status)
			}
			h.start()
		}
	case "pause":
		h.Signal(syscall.SIGSTOP)
		return func() { h.Signal(syscall.SIGCONT) }
	default:
		c.cut(h.name)
		return func() { c.mend(h.name) }
	}
}

// together reports whether two faults may overlap. One NATS server may fail at
// a time. The collector fails alone: stalled, with data from two egress nodes
// in its sockets, it would read them in an order that no exporter controls.
func together(a, b fault) bool {
	return a.role != b.role && a.role != "collector" && b.role != "collector"
}

func TestEveryAnsweredInformArrivesThroughFaults(t *testing.T) {
	c, l, random := newCluster(t), newLedger(t), rand.New(rand.NewPCG(*seed, 0))
	hosts := map[string][]*host{"collector": {l.collector()}}
	for _, role := range []string{"ingest", "shaper", "egress"} {
		for number := range 2 {
			hosts[role] = append(hosts[role], c.mediator(role, number+1, "collectors: [{url: "+collectorURL+"}]"))
		}
	}
	var to receivers
	to.set(hosts["ingest"]...)
	stop := l.send(c.network, &to)
	l.await(2)

	var pending []fault
	var recoveries []time.Duration
	done := map[fault]int{}
	for injected := 0; injected < *faultCount; {
		if len(pending) == 0 {
			pending = deck(random)
		}
		round := pending[:1]
		if len(pending) > 1 && together(pending[0], pending[1]) {
			round = pending[:2]
		}
		pending, injected = pending[len(round):], injected+len(round)
		leader := c.leader([]string{"", "KV_mediator_leases", "KV_mediator_state", "mediator_raw_0", "mediator_rows_1"}[random.IntN(5)])
		hosts["nats"] = []*host{leader}
		var undo []func()
		var names []string
		for _, f := range round {
			h := hosts[f.role][random.IntN(len(hosts[f.role]))]
			if h.mediator != nil {
				h.mediator.AwaitReady() // a signal before its handler is set would be no clean restart
			}
			undo, names = append(undo, c.inject(f.action, h)), append(names, f.action+" "+h.name)
			done[f]++
		}
		// Some faults end before a lease runs out, and some after.
		lasting := time.Duration(random.Int64N(int64(9 * time.Second)))
		time.Sleep(lasting)
		for _, mend := range undo {
			mend()
		}
		recoveries = append(recoveries, l.await(1))
		t.Logf("%3d  %v for %.1f s; all devices flow again %.1f s later", injected, names, lasting.Seconds(), recoveries[len(recoveries)-1].Seconds())
	}
	stop()
	l.await(0)
	for _, role := range []string{"ingest", "shaper", "egress"} {
		for _, h := range hosts[role] {
			if h.Exited() {
				t.Errorf("%s ended by itself", h.name)
			}
		}
	}
	slices.Sort(recoveries)
	t.Logf("seed %d: %s", *seed, l.summary())
	t.Logf("recovery: median %.1f s, longest %.1f s; faults: %s", recoveries[len(recoveries)/2].Seconds(), recoveries[len(recoveries)-1].Seconds(), fmt.Sprint(done))
}
