package mibflow

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestTheStopDelayGrowsWhileTrafficArrives(t *testing.T) {
	for _, c := range []struct {
		traffic, want time.Duration
		moved         bool
	}{
		{0, 20 * time.Second, true},
		{5 * time.Second, 20 * time.Second, true},
		{25 * time.Second, 26 * time.Second, true},
		{time.Hour, 40 * time.Second, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			moved := awaitQuiet(t.Context(), 20*time.Second, func() float64 { return min(time.Since(start), c.traffic).Seconds() })
			if got := time.Since(start); got != c.want || moved != c.moved {
				t.Errorf("with traffic for %s, it waited %s, and that it has moved is %v", c.traffic, got, moved)
			}
		})
	}
}
