package bus

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/pause"
)

const (
	memberPrefix = "member."
	// everyone is the group of all nodes, whatever their roles.
	everyone  Group = "node"
	scanEvery       = 500 * time.Millisecond
)

// members knows which nodes are in each group. A node is in a group while its
// key, which expires like a lease, is in the bucket.
type members struct {
	rescan chan struct{}

	mu      sync.Mutex
	joined  map[Group]time.Time // this node's groups, and when each key was last written
	nodes   map[Group][]string
	scanned time.Time
	stored  time.Time // when the bus last took a write of ours
	// writing keeps a late heartbeat from bringing back a key that leave removed.
	writing sync.Mutex
}

// of returns a group's nodes in order, and whether that knowledge is recent.
func (m *members) of(group Group) ([]string, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.nodes[group], time.Since(m.scanned) < leaseTTL
}

// heard reports whether the bus has lately stored this node's heartbeat.
func (m *members) heard() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return time.Since(m.stored) < leaseValid
}

func (m *members) groups() ([]Group, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Keys(m.nodes)), time.Since(m.scanned) < leaseTTL
}

func (b *Bus) memberKey(group Group) string { return memberPrefix + string(group) + "." + b.node }

func (b *Bus) join(group Group) {
	m := &b.members
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.joined == nil {
		m.joined = map[Group]time.Time{}
	}
	m.joined[group] = time.Time{}
	pause.Wake(m.rescan)
}

// leave purges the key: a deletion would leave a marker, which a scan takes for a member.
func (b *Bus) leave(group Group) {
	m := &b.members
	m.writing.Lock()
	defer m.writing.Unlock()
	m.mu.Lock()
	delete(m.joined, group)
	m.mu.Unlock()
	_, _ = request(context.Background(), func(ctx context.Context) (bool, error) { // if this fails, the key expires
		stream, err := b.leaseStream(ctx)
		if err != nil {
			return false, err
		}
		return true, stream.Purge(ctx, jetstream.WithPurgeSubject(b.leaseSubject(b.memberKey(group))))
	})
}

// leaseStream is for what the bucket's own interface can't do.
func (b *Bus) leaseStream(ctx context.Context) (jetstream.Stream, error) {
	return b.js.Stream(ctx, bucketStream(b.leases.Bucket()))
}

func (b *Bus) leaseSubject(key string) string { return "$KV." + b.leases.Bucket() + "." + key }

// attend keeps this node's member keys alive, and reads everyone's.
func (b *Bus) attend(ctx context.Context) {
	b.join(everyone)
	defer b.leave(everyone)
	ticker := time.NewTicker(scanEvery)
	defer ticker.Stop()
	var stream jetstream.Stream
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-b.members.rescan:
		}
		b.heartbeat(ctx)
		if stream == nil {
			stream, _ = request(ctx, b.leaseStream) // tried again at the next tick
		}
		if stream != nil {
			_ = b.scan(ctx, stream) // the list goes out of date, which its users notice
		}
	}
}

func (b *Bus) heartbeat(ctx context.Context) {
	m := &b.members
	m.writing.Lock()
	defer m.writing.Unlock()
	m.mu.Lock()
	joined := maps.Clone(m.joined)
	m.mu.Unlock()
	var writes sync.WaitGroup
	for group, written := range joined {
		if time.Since(written) < renewEvery {
			continue
		}
		writes.Go(func() {
			start := time.Now()
			if err := put(ctx, b.leases, b.memberKey(group), nil); err != nil {
				if b.Connected() && !m.heard() && ctx.Err() == nil {
					b.tel.Noisy.Error("NATS can be reached, but JetStream stores nothing; check that most of its servers are up, and have room", zap.Error(err))
				}
				return
			}
			m.mu.Lock()
			defer m.mu.Unlock()
			m.joined[group], m.stored = start, time.Now()
		})
	}
	writes.Wait()
}

// Alone reports whether no other node is in a group. It asks the bus now.
func (b *Bus) Alone(ctx context.Context, group Group) (bool, error) {
	if b.config.Embedded() {
		return true, nil
	}
	stream, err := request(ctx, b.leaseStream)
	if err == nil {
		err = b.scan(ctx, stream)
	}
	nodes, _ := b.members.of(group)
	return !slices.ContainsFunc(nodes, func(node string) bool { return node != b.node }), err
}

// scan lists keys through the stream's subjects: one request, which the leader answers.
func (b *Bus) scan(ctx context.Context, stream jetstream.Stream) error {
	prefix := b.leaseSubject(memberPrefix)
	info, err := request(ctx, func(ctx context.Context) (*jetstream.StreamInfo, error) {
		return stream.Info(ctx, jetstream.WithSubjectFilter(prefix+">"))
	})
	if err != nil {
		return err
	}
	nodes := map[Group][]string{}
	for _, subject := range slices.Sorted(maps.Keys(info.State.Subjects)) {
		group, node, _ := strings.Cut(strings.TrimPrefix(subject, prefix), ".")
		nodes[Group(group)] = append(nodes[Group(group)], node)
	}
	m := &b.members
	m.mu.Lock()
	defer m.mu.Unlock()
	m.nodes, m.scanned = nodes, time.Now()
	return nil
}
