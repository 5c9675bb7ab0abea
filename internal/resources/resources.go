// Package resources fits the Go runtime to the load, and to the container that it runs in.
package resources

import (
	"context"
	"time"
)

const period = 250 * time.Millisecond

// Govern adjusts the whole process until ctx ends, so it is for a program's main package.
// GOMAXPROCS, GOGC and GOMEMLIMIT each override their part.
func Govern(ctx context.Context) {
	h, t := newHeap(), newThreads()
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		h.adjust()
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			t.adjust()
		}
	}
}
