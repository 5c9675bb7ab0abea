//go:build integration

package faults

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/testenv"
)

const pollInterval = 3 * time.Second

// awaitShares waits until the replicas of one role own the partitions evenly.
func awaitShares(t *testing.T, replicas []*host) {
	t.Helper()
	for _, h := range replicas {
		h.mediator.AwaitReady()
	}
	testenv.Eventually(t, "even shares among "+replicas[0].role, func() bool {
		time.Sleep(100 * time.Millisecond) // each look asks JetStream about every backlog
		total := 0
		for _, h := range replicas {
			share := int(h.mediator.Metric("partitions_owned"))
			if total += share; share < *partitions/len(replicas) || share > (*partitions+len(replicas)-1)/len(replicas) {
				return false
			}
		}
		return total == *partitions
	})
}

// awaitPolls waits until every device has had two more polls delivered.
func (l *ledger) awaitPolls() {
	count := func(i int) int {
		l.mu.Lock()
		defer l.mu.Unlock()
		return len(l.polls[deviceAddress(i)])
	}
	before := make([]int, *devices)
	for i := range before {
		before[i] = count(i)
	}
	for i := range before {
		testenv.Eventually(l.t, "polls", func() bool { return count(i) >= before[i]+2 })
	}
}

// irregular returns how many polls of the worst device were skipped or doubled.
func (l *ledger) irregular() (worst, polls int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, byID := range l.polls {
		times := slices.SortedFunc(maps.Values(byID), time.Time.Compare)
		// A poll's time is when its answer came, so the earliest in its slot marks the slots.
		start := times[0]
		for i, at := range times {
			if slot := at.Add(-time.Duration(i) * pollInterval); slot.Before(start) && start.Sub(slot) < pollInterval/2 {
				start = slot
			}
		}
		slots, last := map[int]int{}, 0
		for _, at := range times {
			last = int(math.Floor(at.Sub(start).Seconds()/pollInterval.Seconds() + 0.1))
			slots[last]++
		}
		skipped, doubled := last+1-len(slots), len(times)-len(slots)
		worst, polls = max(worst, skipped+doubled), polls+len(times)
	}
	return worst, polls
}

func TestOneReplicaToThreeAndBack(t *testing.T) {
	c, l := newCluster(t), newLedger(t)
	l.collector()
	var targets strings.Builder
	for i := range *devices {
		address := deviceAddress(i)
		c.run("ip address replace %s/24 dev hub", address)
		agent, err := simulate.Listen(address.String()+":161", simulate.NewSwitch("s", simulate.EngineID(address), 1).Device("device-secret"))
		if err != nil {
			t.Fatal(err)
		}
		defer agent.Close()
		fmt.Fprintf(&targets, "  - {address: %s, profiles: [system], interval: %s}\n", address, pollInterval)
	}
	configuration := "collectors: [{url: " + collectorURL + "}]\ntargets:\n" + targets.String()
	roles := []string{"ingest", "shaper", "egress"}
	replicas := map[string][]*host{}
	var to receivers
	settle := func() {
		for _, role := range roles {
			awaitShares(t, replicas[role])
		}
		to.set(replicas["ingest"]...)
		l.awaitPolls()
	}
	for number := range 3 {
		for _, role := range roles {
			replicas[role] = append(replicas[role], c.mediator(role, number+1, configuration))
		}
		if number == 0 {
			settle()
			defer l.send(c.network, &to)()
			l.await(2)
		}
	}
	settle()
	to.set(replicas["ingest"][2])
	for _, role := range roles {
		for _, h := range replicas[role][:2] {
			h.Stop()
		}
		replicas[role] = replicas[role][2:]
	}
	settle()
	l.await(1)
	worst, polls := l.irregular()
	t.Logf("%s; %d polls, and at most %d of a device's skipped or doubled", l.summary(), polls, worst)
	if worst > 1 {
		t.Error("a device had more than one poll skipped or doubled")
	}

	// A replica that dies gives up nothing, so the other must wait for its leases to run out.
	for _, role := range roles {
		replicas[role] = append(replicas[role], c.mediator(role, 4, configuration))
	}
	settle()
	to.set(replicas["ingest"][1])
	for _, role := range roles {
		replicas[role][0].Kill()
	}
	killed := time.Now()
	for _, role := range roles {
		awaitShares(t, replicas[role][1:])
	}
	t.Logf("all three roles were taken over %.1f s after a kill", time.Since(killed).Seconds())
	l.await(1)
}
