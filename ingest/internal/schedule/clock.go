package schedule

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	flowDataFirstTime = poll.FlowDataEntry + "\x1f"

	// maxDrift is how far, in milliseconds, a meter's clock may move from ours before a new epoch starts.
	maxDrift = 500
	// maxEpochs is a month of a clock that is off by 100 parts in a million. The
	// epochs whose flows have been idle longest make room for more.
	maxEpochs   = 512
	hourOfTicks = 360_000
)

// meterClock turns a meter's sysUpTime into our time. Each reading gives a slightly
// different boot time, so a flow keeps the one that held when it was first seen.
type meterClock struct {
	// Ticks and At are a recent reading, by which a reboot shows.
	Ticks uint32 `json:"ticks"`
	At    int64  `json:"at"`
	// Newest is the latest flowDataFirstTime that was seen.
	Newest uint32  `json:"newest"`
	Epochs []epoch `json:"epochs"`
}

// epoch is the boot time of the flows that started after a sysUpTime, up to the next epoch's.
type epoch struct {
	After uint32 `json:"after"`
	Boot  int64  `json:"boot"`
	Used  int64  `json:"used"` // the hour since 1970 in which one of them was last seen
}

// observe takes a poll's reading and its flows' first times. It reports whether the clock must be stored.
func (c *meterClock) observe(now poll.Uptime, starts []snmp.Varbind) (changed bool) {
	if len(c.Epochs) == 0 || poll.Restarted(poll.Uptime{Ticks: c.Ticks, At: time.UnixMilli(c.At)}, now) {
		*c, changed = meterClock{Epochs: []epoch{{Boot: now.Boot()}}}, true
	}
	c.Ticks, c.At = now.Ticks, now.At.UnixMilli()
	if last := c.Epochs[len(c.Epochs)-1]; max(now.Boot()-last.Boot, last.Boot-now.Boot()) > maxDrift {
		if last.Used == 0 {
			c.Epochs = c.Epochs[:len(c.Epochs)-1]
		}
		c.Epochs, changed = append(c.Epochs, epoch{After: c.Newest, Boot: now.Boot()}), true
	}
	if len(c.Epochs) > maxEpochs {
		idlest := slices.MinFunc(c.Epochs[:len(c.Epochs)-1], func(a, b epoch) int { return cmp.Compare(a.Used, b.Used) })
		c.Epochs = slices.DeleteFunc(c.Epochs, func(e epoch) bool { return e == idlest })
	}
	hour := now.At.Unix() / 3600
	for _, v := range starts {
		start := uint32(v.Number)
		if e := c.epochOf(start); e.Used != hour {
			e.Used, changed = hour, true
		}
		if start > c.Newest && !c.beforeWrap(start) {
			c.Newest, changed = start, true
		}
	}
	return changed
}

func (c *meterClock) beforeWrap(start uint32) bool { return int64(start) > int64(c.Ticks)+hourOfTicks }

func (c *meterClock) epochOf(start uint32) *epoch {
	if c.beforeWrap(start) {
		return &c.Epochs[0]
	}
	next, _ := slices.BinarySearchFunc(c.Epochs, start, func(e epoch, start uint32) int { return cmp.Compare(e.After, start) })
	return &c.Epochs[max(next-1, 0)]
}

// flowBoots returns a meter's present boot time, and that of each flow which has
// another. The clock is on the bus, so they are the same on any node and after a restart.
func (t *task) flowBoots(r *poll.Result) (present int64, others map[oid.Suffix]int64) {
	d := t.device
	if r.Uptime.At.IsZero() || !slices.ContainsFunc(r.Tables, func(rows poll.Rows) bool { return rows.Entry == poll.FlowDataEntry && rows.Runs != nil }) {
		return r.Uptime.Boot(), nil
	}
	d.clockMu.Lock()
	defer d.clockMu.Unlock()
	key := fmt.Sprintf("clock.%.16x", sha256.Sum256(fmt.Appendf(nil, "%s %q", d.key(), t.context.Name)))
	ctx, starts := context.WithoutCancel(t.ctx), r.Under(flowDataFirstTime)
	var clock meterClock
	value, err := d.Bus.Recall(ctx, key)
	_ = json.Unmarshal(value, &clock) // without one, the clock starts from this reading
	if clock.observe(r.Uptime, starts) && err == nil {
		value, _ = json.Marshal(clock) // plain fields can't fail
		err = d.Bus.Remember(ctx, key, value)
	}
	if err != nil {
		d.tel.Noisy.Warn("could not keep a meter's clock on the bus, so its flows' start times may move", d.fields(zap.Error(err))...)
	}
	present, others = clock.Epochs[len(clock.Epochs)-1].Boot, map[oid.Suffix]int64{}
	for _, v := range starts {
		if boot := clock.epochOf(uint32(v.Number)).Boot; boot != present {
			others[v.Name.After(flowDataFirstTime)] = boot
		}
	}
	return present, others
}
