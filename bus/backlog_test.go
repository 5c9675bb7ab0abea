package bus

import (
	"context"
	"testing"
	"time"
)

func ownFirstPartition(b *Bus) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.held[Shaper] = map[int]bool{0: true}
}

func TestALookThatEndsEarlyDoesNotTakeTheBusForDown(t *testing.T) {
	b := open(t, embeddedConfig(t))
	ownFirstPartition(b)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	b.Measure(ctx)
	if b.tel.Snapshot().Sum("bus_up") != 1 {
		t.Error("bus_up is 0, although the stream had no time to answer")
	}
}

func TestAStreamThatStaysSilentTakesTheBusDown(t *testing.T) {
	b := open(t, embeddedConfig(t))
	ownFirstPartition(b)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	// Requests to a stream take turns, so this is what one that gets no answer does to the next.
	for _, stream := range []Stream{Raw, Rows} {
		b.logs[stream][0].mu.Lock()
		time.AfterFunc(2*requestTimeout, b.logs[stream][0].mu.Unlock)
	}
	b.Measure(ctx)
	if b.tel.Snapshot().Sum("bus_up") != 0 {
		t.Error("bus_up is 1, although no stream answered in a request's time")
	}
}
