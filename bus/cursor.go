package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"
)

const cursorPrefix = "cursor."

// retiredGrace is how long a collector must be unlisted before even a full bus
// forgets it. A node's groups don't all appear in the same instant.
const retiredGrace = 3 * time.Second

// cursor is the last message of a partition that a group is done with.
type cursor struct {
	Epoch    string `json:"epoch"`
	Sequence uint64 `json:"sequence"`
	// Handled is the last that it has passed on without knowing that it arrived,
	// and Unconfirmed is how many observations lie between the two.
	Handled     uint64 `json:"handled,omitempty"`
	Unconfirmed int    `json:"unconfirmed,omitempty"`
}

// in returns the cursor if it is one of this stream, and otherwise the stream's start.
func (c cursor) in(l *partitionLog) cursor {
	if c.Epoch != l.epoch {
		return cursor{}
	}
	return c
}

func cursorKey(group Group, partition int) string {
	return cursorPrefix + string(group) + "." + strconv.Itoa(partition)
}

// cursors mirrors the stored cursors. Where it lags, messages are only kept longer.
type cursors struct {
	mu       sync.Mutex
	byGroup  map[Group]map[int]cursor
	enrolled []Group             // this node's collectors
	unlisted map[Group]time.Time // since when no egress node has listed a collector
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
		c.byGroup = map[Group]map[int]cursor{}
	}
	if c.byGroup[group] == nil {
		c.byGroup[group] = map[int]cursor{}
	}
	if old, known := c.byGroup[group][partition]; !known || old.Epoch != at.Epoch || old.Sequence <= at.Sequence {
		c.byGroup[group][partition] = at
	}
}

func (c *cursors) get(l *partitionLog, group Group) cursor {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.byGroup[group][l.partition].in(l)
}

// of returns the position of each group that reads this partition.
func (c *cursors) of(l *partitionLog) map[Group]uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	positions := map[Group]uint64{}
	for _, group := range slices.AppendSeq(slices.Clone(c.enrolled), maps.Keys(c.byGroup)) {
		if group.stream() == l.kind {
			positions[group] = c.byGroup[group][l.partition].in(l).Sequence
		}
	}
	return positions
}

// slowest returns the last message that every reader is done with.
func (c *cursors) slowest(l *partitionLog) uint64 {
	positions := slices.Collect(maps.Values(c.of(l)))
	if len(positions) == 0 {
		return 0
	}
	return slices.Min(positions)
}

func (b *Bus) saveCursor(ctx context.Context, group Group, partition int, at cursor) error {
	value, _ := json.Marshal(at) // plain fields can't fail
	err := put(ctx, b.state, cursorKey(group, partition), value)
	if err == nil {
		b.cursors.apply(cursorKey(group, partition), value)
	}
	return err
}

// Enroll names all the collectors that this node exports to. From then on the
// bus keeps rows for each until it has read them. A collector that no live
// node has enrolled is forgotten, with its backlog, after bus.forget_collector_after.
func (b *Bus) Enroll(ctx context.Context, collectors ...string) error {
	var groups []Group
	for _, name := range collectors {
		groups = append(groups, Collector(name))
		for _, reason := range []string{"drop_oldest", "collector_removed"} {
			b.metrics.discarded.WithLabelValues(name, reason)
		}
	}
	b.cursors.mu.Lock()
	b.cursors.enrolled = groups
	b.cursors.mu.Unlock()
	for _, group := range groups {
		// One cursor makes the group known; its others count as zero until they are saved.
		key := cursorKey(group, 0)
		if _, err := swap(ctx, b.state, key, []byte("{}"), 0); err != nil && !conflict(err) {
			return fmt.Errorf("enrolling collector %s: %w", group.collector(), err)
		}
	}
	return nil
}

// retired returns the collectors that have gone unlisted for this long.
func (b *Bus) retired(after time.Duration) (groups []Group) {
	live, current := b.members.groups()
	c := &b.cursors
	c.mu.Lock()
	defer c.mu.Unlock()
	live = slices.DeleteFunc(append(live, c.enrolled...), func(g Group) bool { return g.stream() != Rows })
	if len(live) == 0 || (!current && !b.config.Embedded()) {
		c.unlisted = nil // egress is down or out of sight, which says nothing of its collectors
		return nil
	}
	unlisted := map[Group]time.Time{}
	for group := range c.byGroup {
		if group.stream() != Rows || slices.Contains(live, group) {
			continue
		}
		if unlisted[group] = c.unlisted[group]; unlisted[group].IsZero() {
			unlisted[group] = time.Now()
		}
		if time.Since(unlisted[group]) >= max(after, retiredGrace) {
			groups = append(groups, group)
		}
	}
	c.unlisted = unlisted
	return groups
}

// forgetRetired gives up the backlogs of collectors that have gone unlisted for this long.
func (b *Bus) forgetRetired(ctx context.Context, after time.Duration) {
	for _, group := range b.retired(after) {
		waiting, err := b.forget(ctx, group)
		if err != nil {
			b.warn("could not forget a removed collector", err)
			continue
		}
		b.metrics.discarded.WithLabelValues(group.collector(), "collector_removed").Add(float64(waiting))
		b.tel.Log.Warn("no egress node lists a collector any more, so its backlog was discarded",
			zap.String("collector", group.collector()), zap.Int("observations", waiting))
	}
}

func (b *Bus) forget(ctx context.Context, group Group) (waiting int, err error) {
	for _, l := range b.logs[Rows] {
		state, err := b.info(ctx, l)
		if err != nil {
			return 0, err
		}
		n, err := b.count(ctx, l, group, max(b.cursors.get(l, group).Sequence, max(state.FirstSeq, 1)-1), state.LastSeq)
		if err != nil {
			return 0, err
		}
		waiting += n
	}
	for p, l := range b.logs[Rows] {
		l.tallies.Delete(group)
		_, failed := request(ctx, func(ctx context.Context) (bool, error) { return true, b.state.Delete(ctx, cursorKey(group, p)) })
		b.cursors.apply(cursorKey(group, p), nil)
		err = errors.Join(err, failed)
	}
	return waiting, err
}
