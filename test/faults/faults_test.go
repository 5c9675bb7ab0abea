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

	"github.com/mibflow/mibflow/internal/testenv"
)

var (
	faultCount = flag.Int("faults", 12, "how many faults to inject")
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
	for _, f := range storeFaults {
		faults = slices.Insert(faults, random.IntN(8), f)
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
// in its sockets, it would read them in an order that no exporter controls. So does the bus's store.
func together(a, b fault) bool {
	alone := func(f fault) bool { return f.role == "collector" || f.role == "bus" }
	return a.role != b.role && !alone(a) && !alone(b)
}

func (c *cluster) breakProcesses(round []fault, lasting time.Duration, hosts map[string][]*host, random *rand.Rand) (names []string) {
	for _, f := range round {
		h := hosts[f.role][random.IntN(len(hosts[f.role]))]
		if h.mediator != nil {
			h.mediator.AwaitReady() // a signal before its handler is set would be no clean restart
		}
		if f == (fault{"pause", "collector"}) {
			awaitShares(c.t, hosts["egress"]) // a handover that an earlier fault set off would not leave it alone
		}
		defer c.inject(f.action, h)()
		names = append(names, f.action+" "+h.name)
	}
	time.Sleep(lasting)
	return names
}

func (c *cluster) breakStore(action string, lasting time.Duration, hosts map[string][]*host, l *ledger, random *rand.Rand) (name string) {
	for _, role := range []string{"ingest", "shaper", "egress"} {
		for _, h := range hosts[role] {
			h.mediator.AwaitReady()
		}
	}
	defer c.inject("kill", hosts["collector"][0])()
	switch action {
	case "fill":
		c.fill(l, hosts["ingest"])
		time.Sleep(lasting / 3)
	case "restore":
		c.restore(lasting)
	default:
		time.Sleep(lasting)
		action += " " + c.damage(random)
	}
	return action
}

func TestEveryAnsweredInformArrivesOrIsReportedThroughFaults(t *testing.T) {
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
	var lastLoss time.Time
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
		// Some faults end before a lease runs out, and some after.
		lasting := time.Duration(random.Int64N(int64(9 * time.Second)))
		absent, reported := l.expectLoss(round[0].mayLose()), c.reported()
		t.Logf("     next: %v", round)
		var names []string
		if round[0].role == "bus" {
			names = []string{c.breakStore(round[0].action, lasting, hosts, l, random)}
		} else {
			names = c.breakProcesses(round, lasting, hosts, random)
		}
		for _, f := range round {
			done[f]++
		}
		recoveries = append(recoveries, l.await(1))
		lost := l.expectLoss(false) - absent
		testenv.Eventually(t, fmt.Sprintf("a report of the %d informs that %v cost", lost, names), func() bool { return c.reported()-reported >= lost })
		reported = c.reported() - reported
		// A node that was down or cut off tells of a loss a little later.
		if round[0].mayLose() {
			lastLoss = time.Now()
		} else if reported > 0 && time.Since(lastLoss) > time.Minute {
			t.Errorf("%v lose nothing, but %d observations were reported as lost", names, reported)
		}
		t.Logf("%3d  %v for %.1f s; all devices flow again %.1f s later; %d lost, %d reported",
			injected, names, lasting.Seconds(), recoveries[len(recoveries)-1].Seconds(), lost, reported)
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
	t.Logf("seed %d: %s; %d reported as lost", *seed, l.summary(), c.reported())
	t.Logf("recovery: median %.1f s, longest %.1f s; faults: %s", recoveries[len(recoveries)/2].Seconds(), recoveries[len(recoveries)-1].Seconds(), fmt.Sprint(done))
}
