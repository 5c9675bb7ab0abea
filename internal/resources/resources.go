// Package resources fits the Go runtime to the load, and to the container that it runs in.
package resources

import (
	"context"
	"time"

	"github.com/mibflow/mibflow/internal/pause"
)

const period = 6 * pause.Beat

// Govern adjusts the whole process until ctx ends, so it is for a program's main package.
// GOMAXPROCS, GOGC and GOMEMLIMIT each override their part.
func Govern(ctx context.Context) {
	setSlack()
	h, t := newHeap(), newThreads()
	alarm := pause.NewAlarm()
	context.AfterFunc(ctx, alarm.Close)
	for h.adjust(); alarm.Until(pause.LastBeat(time.Now()).Add(period)); h.adjust() {
		t.adjust()
	}
}
