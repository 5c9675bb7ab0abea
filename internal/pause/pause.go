// Package pause has the sleeps and wake-ups that every stage needs.
package pause

import (
	"context"
	"time"
)

// For sleeps, and reports whether ctx is still live.
func For(ctx context.Context, d time.Duration) bool { return ForOr(ctx, d, nil) }

// ForOr is For, but also ends when wake has something.
func ForOr(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	select {
	case <-ctx.Done():
	case <-wake:
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

// Wake wakes whoever waits on a channel with room for one.
func Wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
