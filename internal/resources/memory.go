package resources

import (
	"math"
	"os"
	"runtime/debug"
	"runtime/metrics"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

const (
	// softLimit is the memory above which garbage is collected sooner.
	softLimit = 320 << 20
	// leastGarbage may pile up between collections, however little is in use.
	leastGarbage = 32 << 20
)

// MemoryLimit returns the octets that the process may have, by its control group or GOMEMLIMIT.
// It is math.MaxInt64 where neither says.
func MemoryLimit() int64 {
	limit := int64(math.MaxInt64)
	if group, err := memlimit.FromCgroup(); err == nil { // there may be no limit, and no control groups
		limit = int64(min(group, math.MaxInt64))
	}
	if os.Getenv("GOMEMLIMIT") != "" {
		limit = min(limit, debug.SetMemoryLimit(-1))
	}
	return limit
}

// heap keeps the heap close to what is in use. Much of it is JetStream's cached blocks,
// which only a collection frees, and which would otherwise pile up while a backlog is read.
type heap struct {
	limit   int64
	percent int
	samples []metrics.Sample
}

func newHeap() *heap {
	h := &heap{limit: MemoryLimit()}
	for _, name := range []string{"/gc/heap/live", "/memory/classes/total", "/memory/classes/heap/objects", "/memory/classes/heap/free", "/memory/classes/heap/released"} {
		h.samples = append(h.samples, metrics.Sample{Name: name + ":bytes"})
	}
	return h
}

// measure returns the live heap, and all that no collection can free: that, the stacks and the runtime's own.
func (h *heap) measure() (live, needed int64) {
	metrics.Read(h.samples)
	octets := func(i int) int64 { return int64(h.samples[i].Value.Uint64()) }
	return octets(0), octets(0) + octets(1) - octets(2) - octets(3) - octets(4)
}

func (h *heap) adjust() {
	live, needed := h.measure()
	if percent := gcPercent(live); percent != h.percent && os.Getenv("GOGC") == "" {
		h.percent = percent
		debug.SetGCPercent(percent)
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		if target := heapLimit(needed, h.limit); target != debug.SetMemoryLimit(-1) {
			debug.SetMemoryLimit(target)
		}
	}
}

// gcPercent moves in large steps, since each change stops the world.
func gcPercent(live int64) int {
	return int(min(max(2*leastGarbage/max(live, 1), 1), 8)) * 50
}

// heapLimit leaves part of a limit to the program's text, the kernel's buffers and what is on its
// way to the disk. A process that needs more than the rest gets it, or it would do little but collect.
func heapLimit(needed, limit int64) int64 {
	const step = 8 << 20 // each change stops the world
	garbage := min(needed*3/8, max(3*leastGarbage, needed/4))
	return min(max(min(softLimit, limit/8*5), (needed+garbage+step-1)/step*step), limit/8*7)
}
