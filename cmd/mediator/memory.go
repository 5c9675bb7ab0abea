package main

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// softLimit is the memory above which garbage is collected sooner.
const softLimit = 320 << 20

// governMemory keeps the heap close to what is in use, until ctx ends. Most of
// it is JetStream's cached blocks, which only a collection frees, and which
// would otherwise pile up while a backlog is read. GOGC and GOMEMLIMIT override it.
func governMemory(ctx context.Context) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50)
	}
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	for live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}; ; {
		// A process that needs more gets it, or it would do little but collect.
		metrics.Read(live)
		debug.SetMemoryLimit(max(softLimit, int64(live[0].Value.Uint64())*5/4))
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
	}
}
