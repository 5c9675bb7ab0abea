package schedule

import (
	"context"
	"syscall"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/resources"
)

// spareFiles is how many descriptors are left for the bus, collectors and HTTP.
const spareFiles = 256

// permits is the semaphore that bounds the running polls. Those of silent
// devices must also hold one of slow, which has half as many, so they can't
// starve the others.
type permits struct {
	all, slow chan struct{}
	// files is the limit on descriptors, where that leaves fewer permits than were wanted.
	files    uint64
	wanted   int
	throttle *throttle
}

func newPermits(concurrency int) permits {
	p := permits{wanted: concurrency, throttle: newThrottle()}
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) == nil && files.Cur < uint64(concurrency+spareFiles) {
		concurrency = min(concurrency, max(int(files.Cur)-spareFiles, int(files.Cur)/4, 1)) // each running poll holds a socket
	}
	if concurrency < p.wanted {
		p.files = files.Cur
	}
	p.all, p.slow = make(chan struct{}, concurrency), make(chan struct{}, (concurrency+1)/2)
	return p
}

// newBudget gives large polls half of the process's memory, less what the oldest of them and the bus may need.
func newBudget() *poll.Budget {
	const others, least = 112 << 20, 8 << 20
	return poll.NewBudget(max(resources.MemoryLimit()/2-others, least))
}

// tryAcquire takes a permit if one is free now. release must then follow.
func (p permits) tryAcquire() bool {
	select {
	case p.all <- struct{}{}:
		return true
	default:
		return false
	}
}

func (p permits) scarce() bool { return 2*len(p.all) > cap(p.all) }

// crowded is scarce, but not for a few polls that have few permits.
func (p permits) crowded() bool { return p.scarce() && len(p.all) > 64 }

func (p permits) release() { <-p.all }

// run calls do once it has a permit, and reports whether that happened before ctx ended.
func (p permits) run(ctx context.Context, slow bool, do func()) bool {
	needed := []chan struct{}{p.slow, p.all}
	if !slow {
		needed = needed[1:]
	}
	for _, semaphore := range needed {
		select {
		case semaphore <- struct{}{}:
			defer func() { <-semaphore }()
		case <-ctx.Done():
			return false
		}
	}
	if len(p.all) > fewPolls {
		p.throttle.wait()
	}
	do()
	return true
}
