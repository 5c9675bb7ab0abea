package inventory

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
)

const (
	resolveTimeout = 5 * time.Second
	// resolveRetry is the longest wait before a name that failed is tried again.
	resolveRetry = 10 * time.Second
)

// ResolveFirst waits a moment for the names, so that the first traps find their devices.
func (inv *Inventory) ResolveFirst(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	inv.Resolve(ctx)
}

// Run resolves names again as they fall due, until ctx ends.
func (inv *Inventory) Run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-inv.wake:
		case <-time.After(inv.Resolve(ctx)):
		}
	}
}

// Resolve looks up the names that are due, and returns the time until the next is.
func (inv *Inventory) Resolve(ctx context.Context) time.Duration {
	every := inv.Current().Config.Polling.ResolveInterval
	inv.mu.Lock()
	var due []string
	for name, h := range inv.hosts {
		if time.Until(h.due) <= 0 {
			due = append(due, name)
		}
	}
	inv.mu.Unlock()
	var changed atomic.Bool
	var lookups errgroup.Group
	lookups.SetLimit(32)
	for _, name := range due {
		lookups.Go(func() error {
			if inv.resolveHost(ctx, name, every) {
				changed.Store(true)
			}
			return nil
		})
	}
	_ = lookups.Wait() // each keeps its own error
	inv.mu.Lock()
	defer inv.mu.Unlock()
	if changed.Load() {
		inv.rebuild(inv.Current().Settings)
	}
	wait := every
	for _, h := range inv.hosts {
		wait = min(wait, time.Until(h.due))
	}
	return max(wait, min(every, time.Second))
}

// resolveHost keeps a name's address while the DNS still lists it or fails,
// because a new address makes a new device.
func (inv *Inventory) resolveHost(ctx context.Context, name string, every time.Duration) (changed bool) {
	limited, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	addresses, err := inv.lookup(limited, "ip", name)
	if err == nil && len(addresses) == 0 {
		err = &net.DNSError{Err: "no address", Name: name}
	}
	inv.mu.Lock()
	defer inv.mu.Unlock()
	h, wanted := inv.hosts[name]
	if !wanted || ctx.Err() != nil {
		return false
	}
	for i := range addresses {
		addresses[i] = addresses[i].Unmap()
	}
	switch h.due = time.Now().Add(every); {
	case err != nil:
		changed, h.due = h.err == nil, time.Now().Add(min(every, resolveRetry))
		inv.tel.Noisy.Warn("can't resolve a target's name", zap.String("host", name), zap.Error(err))
	case !slices.Contains(addresses, h.address):
		address := slices.MinFunc(addresses, netip.Addr.Compare) // IPv4 first, and the same on every node
		if h.address.IsValid() {
			inv.tel.Log.Info("a target has a new address", zap.String("host", name), zap.Stringer("address", address))
		}
		changed, h.address = true, address
	}
	h.err = err
	inv.hosts[name] = h
	return changed
}
