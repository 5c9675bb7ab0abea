package bus

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"
)

// claim takes or renews a lease. A write whose answer was lost may still have
// been applied, so a conflict with our own value is no conflict.
func (b *Bus) claim(ctx context.Context, key string, revision uint64) (uint64, error) {
	renewed, err := swap(ctx, b.leases, key, []byte(b.node), revision)
	if !conflict(err) {
		return renewed, err
	}
	owner, stored, readErr := get(ctx, b.leases, key)
	if readErr != nil || string(owner) != b.node {
		return 0, err
	}
	return swap(ctx, b.leases, key, []byte(b.node), stored)
}

// release frees a lease for the next owner. If that fails, it expires.
func (b *Bus) release(ctx context.Context, key string, revision uint64) {
	_, _ = request(ctx, func(ctx context.Context) (bool, error) {
		return true, b.leases.Delete(ctx, key, jetstream.LastRevision(revision))
	})
}
