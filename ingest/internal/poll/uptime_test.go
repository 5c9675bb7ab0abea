package poll

import (
	"testing"
	"time"
)

func TestOnlyARestartIsAReboot(t *testing.T) {
	start := time.Unix(1e9, 0)
	for name, c := range map[string]struct {
		before, after uint32 // a minute apart
		want          bool
	}{
		"runs on":              {1000, 7000, false},
		"just started, slow":   {10, 5900, false},
		"stands still":         {1000, 1000, false},
		"wraps":                {1<<32 - 1000, 5000, false},
		"goes back":            {900_000, 500, true},
		"overtakes the old":    {1000, 5000, true},
		"restarts near a wrap": {1<<32 - 1000, 500, true},
	} {
		if got := Rebooted(Uptime{c.before, start}, Uptime{c.after, start.Add(time.Minute)}); got != c.want {
			t.Errorf("%s: rebooted is %v", name, got)
		}
	}
}
