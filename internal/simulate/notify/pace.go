package notify

import (
	"context"
	"time"
)

// pacer spreads sends evenly, in steps of about a millisecond.
type pacer struct {
	rate  float64
	start time.Time
	// level is a bucket of sends that fills at twice the rate, as of filled. After
	// a stall, it makes the backlog go out at that speed and not in one flood.
	level  float64
	filled time.Time
	sent   int
}

// due returns how many more may be sent now, or how long to wait if none.
func (p *pacer) due(sent int, now time.Time) (int, time.Duration) {
	const depth = 0.005 // seconds' worth that a late wake-up may send at once
	p.level = min(p.level-float64(sent-p.sent)+2*p.rate*now.Sub(p.filled).Seconds(), max(p.rate*depth, 2))
	p.sent, p.filled = sent, now
	owed := now.Sub(p.start).Seconds()*p.rate + 1 - float64(sent)
	if n := int(min(owed, p.level, MaxCount)); n > 0 {
		return n, 0
	}
	return 0, time.Duration(min(max((1-owed)/p.rate, 0.001), 3600) * float64(time.Second))
}

// wait returns how many more may be sent now, which is zero only once ctx has ended.
func (p *pacer) wait(ctx context.Context, sent int) int {
	for ctx.Err() == nil {
		if p.rate == 0 {
			return MaxCount
		}
		n, pause := p.due(sent, time.Now())
		if n > 0 {
			return n
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
	return 0
}
