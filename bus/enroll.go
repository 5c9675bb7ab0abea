package bus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
)

// retiredGrace is how long a collector must be unlisted before even a full bus
// forgets it. A node's groups don't all appear in the same instant.
const retiredGrace = 3 * time.Second

// Enroll names all the collectors that this node exports to. From then on the
// bus keeps rows for each until it has read them. A collector that no live
// node has enrolled is forgotten, with its backlog, after bus.forget_collector_after.
func (b *Bus) Enroll(ctx context.Context, collectors ...string) error {
	var groups []Group
	for _, name := range collectors {
		groups = append(groups, Collector(name))
		for _, reason := range []string{config.DropOldest, config.Isolate, "collector_removed"} {
			b.metrics.discarded.WithLabelValues(name, reason)
		}
	}
	b.cursors.mu.Lock()
	b.cursors.enrolled = groups
	b.cursors.mu.Unlock()
	return b.storeEnrolled(ctx)
}

func (b *Bus) storeEnrolled(ctx context.Context) error {
	b.cursors.mu.Lock()
	groups := b.cursors.enrolled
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
		var waiting int
		var err error
		// Its cursors in Rows are what makes it known, so they go last.
		for _, reader := range slices.Backward(b.readersOf(group)) {
			if err == nil {
				var n int
				n, err = b.forget(ctx, reader)
				waiting += n
			}
		}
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
	for _, l := range b.logs[group.stream()] {
		h := l.history.Load()
		state, err := b.info(ctx, l, h)
		if err != nil {
			return 0, err
		}
		n, err := b.count(ctx, l, h, group, orShed(b.cursors.get(l, h, group).Sequence, state), state.LastSeq)
		if err != nil {
			return 0, err
		}
		waiting += n
	}
	for p, l := range b.logs[group.stream()] {
		l.history.Load().tallies.Delete(group)
		_, failed := request(ctx, func(ctx context.Context) (bool, error) { return true, b.state.Delete(ctx, cursorKey(group, p)) })
		b.cursors.apply(cursorKey(group, p), nil)
		err = errors.Join(err, failed)
	}
	return waiting, err
}
