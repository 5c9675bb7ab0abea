package schedule

import (
	"testing"
	"time"
)

func TestAnOverrunIsPutDownToTheLongestStep(t *testing.T) {
	at := func(seconds int64) time.Time { return time.Unix(seconds, 0) }
	p := newProgress(at(0))
	p.enter(awaitingNode, at(1))
	p.enter(reading, at(9))
	if got := p.longest(at(10)); got != awaitingNode {
		t.Errorf("after a long wait and a short read: %s", overrunMessages[got])
	}
	if got := p.longest(at(20)); got != reading {
		t.Errorf("after a longer read: %s", overrunMessages[got])
	}
}
