package bus

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const cursorPrefix = "cursor."

// cursor is the last message of a partition that a group is done with.
type cursor struct {
	Epoch    string `json:"epoch"`
	Sequence uint64 `json:"sequence"`
	// Time is when that message was stored, in nanoseconds since 1970, or 0 if that is not known.
	Time int64 `json:"time,omitempty"`
	// Handled is the last that it has passed on without knowing that it arrived,
	// and Unconfirmed is how many observations lie between the two.
	Handled     uint64 `json:"handled,omitempty"`
	Unconfirmed int    `json:"unconfirmed,omitempty"`
}

// in returns the cursor if it is one of this epoch, and otherwise the stream's start.
func (c cursor) in(h *history) cursor {
	if c.Epoch != h.epoch {
		return cursor{}
	}
	return c
}

func (c cursor) position() position { return position{c.Sequence, c.Time} }

// position names a message by more than its number, which another gets after a rollback.
type position struct {
	sequence uint64
	time     int64
}

func (p position) matches(m *jetstream.RawStreamMsg) bool {
	return p.time == 0 || p.time == m.Time.UnixNano()
}

func cursorKey(group Group, partition int) string {
	return cursorPrefix + string(group) + "." + strconv.Itoa(partition)
}

// cursors mirrors the stored cursors. Where it lags, messages are only kept longer.
type cursors struct {
	mu      sync.Mutex
	byGroup map[Group]map[int]cursor
	// newEpochs has the partitions in which a cursor has moved to another epoch, until someone asks.
	newEpochs map[partitionOf]bool
	enrolled  []Group             // this node's collectors
	unlisted  map[Group]time.Time // since when no egress node has listed a collector
}

func (c *cursors) apply(key string, value []byte) {
	name, digits, _ := strings.Cut(strings.TrimPrefix(key, cursorPrefix), ".")
	partition, _ := strconv.Atoi(digits)
	group := Group(name)
	c.mu.Lock()
	defer c.mu.Unlock()
	if value == nil {
		if delete(c.byGroup[group], partition); len(c.byGroup[group]) == 0 {
			delete(c.byGroup, group)
		}
		return
	}
	var at cursor
	_ = json.Unmarshal(value, &at) // an unreadable cursor is the start of the stream, which loses nothing
	if c.byGroup == nil {
		c.byGroup, c.newEpochs = map[Group]map[int]cursor{}, map[partitionOf]bool{}
	}
	if c.byGroup[group] == nil {
		c.byGroup[group] = map[int]cursor{}
	}
	old := c.byGroup[group][partition]
	if old.Epoch != at.Epoch {
		c.newEpochs[partitionOf{group.stream(), partition}] = true
	}
	if old.Epoch != at.Epoch || old.Sequence <= at.Sequence {
		c.byGroup[group][partition] = at
	}
}

type partitionOf struct {
	stream    Stream
	partition int
}

// changedEpoch is how a node that only publishes to a stream learns that another has given it a new epoch.
func (c *cursors) changedEpoch(l *partitionLog) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	defer delete(c.newEpochs, partitionOf{l.kind, l.partition})
	return c.newEpochs[partitionOf{l.kind, l.partition}]
}

func (c *cursors) get(l *partitionLog, h *history, group Group) cursor {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.byGroup[group][l.partition].in(h)
}

// of returns the position of each group that reads this partition.
func (c *cursors) of(l *partitionLog, h *history) map[Group]position {
	c.mu.Lock()
	defer c.mu.Unlock()
	positions := map[Group]position{}
	for _, group := range slices.AppendSeq(slices.Clone(c.enrolled), maps.Keys(c.byGroup)) {
		if l.kind == Flows && group.stream() == Rows {
			group = group.ofFlows() // flows wait for every collector, also for one that has yet to read any
		}
		if group.stream() == l.kind {
			positions[group] = c.byGroup[group][l.partition].in(h).position()
		}
	}
	return positions
}

// slowest returns the last message that every reader is done with.
func (c *cursors) slowest(l *partitionLog, h *history) uint64 {
	positions := slices.Collect(maps.Values(c.of(l, h)))
	if len(positions) == 0 {
		return 0
	}
	return slices.MinFunc(positions, func(a, b position) int { return cmp.Compare(a.sequence, b.sequence) }).sequence
}

func (b *Bus) saveCursor(ctx context.Context, group Group, partition int, at cursor) error {
	value, _ := json.Marshal(at) // plain fields can't fail
	// One that is lost costs only duplicates, and it is synced before a trim.
	err := put(ctx, writtenAs(ordered, b.state), cursorKey(group, partition), value)
	if err == nil {
		b.cursors.apply(cursorKey(group, partition), value)
	}
	return err
}
