package pause

import (
	"testing"
	"time"
)

func TestAnAlarmNeverRingsEarlyAndEndsWhenClosed(t *testing.T) {
	for name, a := range map[string]*Alarm{"the kernel's": NewAlarm(), "the runtime's": {closed: make(chan struct{})}} {
		for i := range 50 {
			due := time.Now().Add(time.Duration(i-1) * 20 * time.Microsecond)
			if !a.Until(due) || time.Now().Before(due) {
				t.Errorf("%s rang early", name)
			}
		}
		time.AfterFunc(time.Millisecond, a.Close)
		for _, sleep := range []string{"that has begun", "after that"} {
			if a.Until(time.Now().Add(time.Hour)) {
				t.Errorf("%s is still open for a sleep %s", name, sleep)
			}
		}
	}
}

func TestAllTimesWithinABeatHaveTheSameLastBeat(t *testing.T) {
	beat := time.Unix(1700000000, 0)
	for _, after := range []time.Duration{0, 1, Beat - 1} {
		if got := LastBeat(beat.Add(after)); !got.Equal(beat) {
			t.Errorf("%s after a beat, the last is %s", after, got)
		}
	}
}
