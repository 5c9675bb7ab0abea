package resources

import (
	"math"
	"runtime/debug"
	"testing"
	"time"
)

func TestOnlyACalmProcessRunsOnOneCore(t *testing.T) {
	var th threads
	for i, step := range []struct {
		periods int
		share   float64
		elapsed time.Duration
		single  bool
	}{
		{calmPeriods - 1, 0.1, period, false},
		{1, 0.1, period, true},
		{10, 0.45, period, true}, // between the two shares, nothing changes
		{1, 0.9, period, false},
		{10, 0.45, period, false},
		{calmPeriods, 0.1, period, true},
		{1, 0.1, 2 * period, false}, // it was kept waiting
	} {
		for range step.periods {
			th.observe(step.elapsed, time.Duration(step.share*float64(step.elapsed)))
		}
		if th.single != step.single {
			t.Errorf("after step %d, single is %t", i, th.single)
		}
	}
}

func TestTheHeapKeepsWithinItsContainer(t *testing.T) {
	const mib = 1 << 20
	for _, c := range []struct{ live, limit, want int64 }{
		{20 * mib, math.MaxInt64, softLimit},
		{800 * mib, math.MaxInt64, 1000 * mib},
		{320 * mib, math.MaxInt64, 416 * mib},
		{20 * mib, 256 * mib, 160 * mib},
		{128 * mib, 256 * mib, 176 * mib},
		{220 * mib, 256 * mib, 224 * mib},
	} {
		if got := heapLimit(c.live, c.limit); got != c.want {
			t.Errorf("with %d MiB in use of %d, the limit is %d MiB", c.live/mib, c.limit/mib, got/mib)
		}
	}
}

func TestGOMEMLIMITIsALimitToo(t *testing.T) {
	const limit = 100 << 20
	t.Setenv("GOMEMLIMIT", "100MiB")
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(limit)) // the runtime reads the variable only at the start
	if got := MemoryLimit(); got != limit {
		t.Errorf("the limit is %d", got)
	}
}
