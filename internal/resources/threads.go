package resources

import (
	"os"
	"runtime"
	"syscall"
	"time"
)

// The shares of a core above which the process gets all cores, and below which it goes back to one.
const (
	busyShare = 0.5
	calmShare = 0.35
	// calmPeriods keeps a load that comes in bursts from changing that at each.
	calmPeriods = 4
)

// threads runs a lightly loaded process on one core. With more, each hand-over between
// goroutines wakes another thread to look for work, which costs more than the work does.
type threads struct {
	single bool
	calm   int // periods in a row
	at     time.Time
	used   time.Duration
}

func newThreads() *threads { return &threads{at: time.Now(), used: cpuTime()} }

func (t *threads) adjust() {
	now, used, was := time.Now(), cpuTime(), t.single
	t.observe(now.Sub(t.at), used-t.used)
	t.at, t.used = now, used
	switch {
	case t.single == was || os.Getenv("GOMAXPROCS") != "":
	case t.single:
		runtime.GOMAXPROCS(1)
	default:
		runtime.SetDefaultGOMAXPROCS()
	}
}

// observe takes a period's CPU time. One that ends late is busy too: on a crowded machine, a thread may get only part of a core.
func (t *threads) observe(elapsed, used time.Duration) {
	share, late := used.Seconds()/elapsed.Seconds(), elapsed > period*5/4
	t.calm++
	if share > calmShare || late {
		t.calm = 0
	}
	t.single = t.calm >= calmPeriods || t.single && share <= busyShare && !late
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // its arguments are valid
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
