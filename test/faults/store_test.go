//go:build integration

package faults

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// storeFaults are done to the bus itself, each with the collector down so that informs are waiting on it.
var storeFaults = []fault{{"fill", "bus"}, {"restore", "bus"}, {"damage", "bus"}}

// mayLose reports whether a fault can destroy what the bus has stored.
func (f fault) mayLose() bool { return f.action == "restore" || f.action == "damage" }

// fill has a few devices send large informs, until ingest has no room for them.
func (c *cluster) fill(l *ledger, ingest []*host) {
	refused := func() (n float64) {
		for _, h := range ingest {
			n += h.mediator.Metric("dropped_total", "reason=bus_full") + h.mediator.Metric("dropped_total", "reason=storm")
		}
		return n
	}
	before := refused()
	l.large.Store(true)
	defer l.large.Store(false)
	testenv.Eventually(c.t, "a full bus", func() bool {
		time.Sleep(200 * time.Millisecond)
		return refused() > before
	})
}

// restore takes all three servers back by this long.
func (c *cluster) restore(by time.Duration) {
	restore := harness.BackUp(c.t, c.servers)
	time.Sleep(by)
	restore()
	for i, h := range c.nats {
		h.Process = c.servers[i].Process
	}
}

// damage kills a stream's leader, or all three servers, and changes an octet in the last block of each.
func (c *cluster) damage(random *rand.Rand) (what string) {
	stream, where := fmt.Sprintf("mediator_%s_%d", []string{"raw", "rows"}[random.IntN(2)], random.IntN(*partitions)), random.Float64()
	victims := c.nats
	if random.IntN(2) == 0 {
		victims = []*host{c.leader(stream)}
	}
	for _, h := range victims {
		h.Kill()
	}
	changed := 0
	for _, h := range victims {
		blocks, _ := filepath.Glob(filepath.Join(c.dir, h.name, "jetstream", "$G", "streams", stream, "msgs", "*.blk"))
		slices.SortFunc(blocks, func(a, b string) int { return cmp.Or(len(b)-len(a), strings.Compare(b, a)) })
		for _, path := range blocks {
			if block, _ := os.ReadFile(path); len(block) > 0 {
				block[int(where*float64(len(block)))] ^= 0x20
				if err := os.WriteFile(path, block, 0o600); err != nil {
					c.t.Fatal(err)
				}
				changed++
				break
			}
		}
		h.start()
	}
	return fmt.Sprintf("%s on %d servers", stream, changed)
}

// reported adds up the losses in the logs, which outlive a process as its metrics don't.
func (c *cluster) reported() (observations int) {
	for _, p := range c.mediators {
		for _, m := range regexp.MustCompile(`"lost_observations": (\d+)`).FindAllStringSubmatch(p.Output(), -1) {
			n, _ := strconv.Atoi(m[1])
			observations += n
		}
	}
	return observations
}
