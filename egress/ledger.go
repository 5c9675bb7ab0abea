package egress

import (
	"context"
	"sync"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/pause"
)

// maxEntries bounds an account. Batches written between two checks share an
// entry, so a window needs about checksPerWindow of them.
const (
	maxEntries      = 64
	checksPerWindow = 16
	minCheck        = 100 * time.Millisecond
)

// peerBuffer is the most that a collector's kernel is taken to hold unread.
// Linux lets a socket's buffer grow to 6 MiB.
const peerBuffer = 8 << 20

// ledger follows what a session has written until it is safe to acknowledge.
// It holds no data: a new session reads the batches from the bus again.
type ledger struct {
	window time.Duration
	busy   chan struct{} // wakes keep

	mu       sync.Mutex
	accounts map[*account]struct{}
	// unread is the point after which the collector may not have read what its
	// kernel took. It holds until unreadUntil.
	unread      int64
	unreadUntil time.Time
}

// account is what one reader has written and not yet acknowledged.
type account struct {
	reader  *bus.Reader
	entries []entry
	checked bool // since the last entry was made
	cleared chan struct{}
}

type entry struct {
	sequence uint64    // of the last batch
	end      int64     // where it ends in the session's octets
	due      time.Time // zero until the peer's kernel has it
	late     bool      // a check found that it did not
}

func newLedger(window time.Duration) *ledger {
	return &ledger{window: window, busy: make(chan struct{}, 1), accounts: map[*account]struct{}{}}
}

func (l *ledger) open(r *bus.Reader) *account {
	a := &account{reader: r, cleared: make(chan struct{}, 1)}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.accounts[a] = struct{}{}
	return a
}

func (l *ledger) close(a *account) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.accounts, a)
}

func (l *ledger) readers() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.accounts)
}

func (l *ledger) enter(a *account, sequence uint64, end int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if n := len(a.entries); n > 0 && (!a.checked || n == maxEntries) {
		a.entries = a.entries[:n-1]
	}
	a.entries, a.checked = append(a.entries, entry{sequence: sequence, end: end}), false
	pause.Wake(l.busy)
}

// keep checks the connection while anything is owed, and sleeps otherwise.
func (l *ledger) keep(ctx context.Context, conn transport.Conn) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-l.busy:
		}
		for l.owing() && pause.For(ctx, max(l.window/checksPerWindow, minCheck)) {
			settled, err := conn.Settled()
			if err != nil {
				_ = conn.Close() // if it has not ended already, nothing would ever be acknowledged
				return
			}
			l.check(settled, time.Now())
		}
	}
}

// check acknowledges what has outlived the window, given that the session is up.
func (l *ledger) check(settled int64, now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for a := range l.accounts {
		for i := range a.entries {
			switch e := &a.entries[i]; {
			case e.end > settled && e.late:
				// The peer's buffer is full, so what is in it has only reached its kernel.
				l.unread, l.unreadUntil = settled-peerBuffer, now.Add(l.window)
			case e.end > settled:
				e.late = true
			case e.due.IsZero():
				e.due = now.Add(l.window)
			}
		}
	}
	for a := range l.accounts {
		done := 0
		for i, e := range a.entries {
			if !e.due.IsZero() && !now.Before(e.due) && (e.end <= l.unread || !now.Before(l.unreadUntil)) {
				done = i + 1
			}
		}
		a.checked = true
		a.acknowledge(done)
	}
}

// settleAll is for a session that ended cleanly.
func (l *ledger) settleAll() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for a := range l.accounts {
		a.acknowledge(len(a.entries))
	}
}

func (a *account) acknowledge(entries int) {
	if entries > 0 {
		a.reader.Ack(a.entries[entries-1].sequence)
		a.entries = append(a.entries[:0], a.entries[entries:]...)
		pause.Wake(a.cleared)
	}
}

func (l *ledger) owing() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for a := range l.accounts {
		if len(a.entries) > 0 {
			return true
		}
	}
	return false
}

// await returns when all that an account wrote is acknowledged, or ctx ends.
func (l *ledger) await(ctx context.Context, a *account) {
	for ctx.Err() == nil {
		l.mu.Lock()
		owed := len(a.entries)
		l.mu.Unlock()
		if owed == 0 {
			return
		}
		select {
		case <-a.cleared:
		case <-ctx.Done():
		}
	}
}
