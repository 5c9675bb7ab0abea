package bus

import (
	"context"
	"sync"
	"time"
)

// turnLength is short enough that no reader waits for long behind another that is stuck.
const turnLength = 500 * time.Millisecond

// turns bounds how many readers take a backlog from the embedded server at a time,
// since each has it load blocks of 8 MiB. It is nil where there is memory for all.
type turns chan struct{}

func newTurns(memory int64) turns {
	const others, each, plenty = 176 << 20, 32 << 20, 1 << 30
	if memory >= plenty {
		return nil
	}
	return make(turns, max((memory-others)/each, 1))
}

// turn is a reader's. It ends by itself.
type turn struct {
	due time.Time
	end func()
}

// await returns once a reader has a turn, which may be the one that it had.
func (ts turns) await(ctx context.Context, t *turn) error {
	if ts == nil || time.Now().Before(t.due) {
		return nil
	}
	t.giveUp()
	select {
	case ts <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	*t = turn{due: time.Now().Add(turnLength), end: sync.OnceFunc(func() { <-ts })}
	time.AfterFunc(turnLength, t.end)
	return nil
}

func (t *turn) giveUp() {
	if t.end != nil {
		t.end()
	}
	*t = turn{}
}
