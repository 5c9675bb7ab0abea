package notify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// MaxCount is the most notifications that ifIndex can number.
const MaxCount = math.MaxInt32

// burst is the most traps that go to the kernel at once.
const burst = 64

// Load is a run of numbered linkDown notifications; see LinkDown.
type Load struct {
	Config
	// Count is how many to send. Zero means until the context ends.
	Count int
	// Rate is how many to send a second. Zero means as fast as they go.
	Rate float64
	// Sources is how many loopback addresses, from Config.From upwards, take turns
	// to send. Each has its own engine ID. Trap number n is from source (n-1) mod Sources.
	Sources int
	// Inform sends informs, with up to Window (64) awaiting their answers.
	Inform bool
	Window int
}

// Result is what a Load did. Answered and Repeated are about informs.
type Result struct {
	Sent, Answered, Repeated int
	Elapsed                  time.Duration
}

// LinkDown returns a load's notification number n, counted from 1. Its ifIndex
// and its sysUpTime are n, and ifAdminStatus is up(1) for odd n and down(2) for
// even, so a receiver can tell a lost or an altered one.
func LinkDown(n int) simulate.Notification {
	var l linkDown
	return l.number(n)
}

// linkDown holds the memory of one notification, which the next reuses.
type linkDown struct {
	names    [3][16]byte
	varbinds [3]snmp.Varbind
}

func (l *linkDown) number(n int) simulate.Notification {
	const ifEntry = "\x2b\x06\x01\x02\x01\x02\x02\x01" // 1.3.6.1.2.1.2.2.1
	values := [...]int{n, 2 - n%2, 2}
	for i, column := range [...]byte{1, 7, 8} {
		name := oid.AppendArc(append(append(l.names[i][:0], ifEntry...), column), uint32(n))
		l.varbinds[i] = simulate.Integer(oid.OID(snmp.View(name)), int32(values[i]))
	}
	return simulate.Notification{OID: snmp.GenericTraps + "\x03", Uptime: uint32(n), Varbinds: l.varbinds[:]}
}

// Run sends the load. The end of the context stops it, and is no error; nor is an
// unanswered inform, which the result shows.
func (l Load) Run(ctx context.Context) (Result, error) {
	if l.Count < 0 || l.Count > MaxCount || !(l.Rate >= 0) || l.Window < 0 {
		return Result{}, fmt.Errorf("the count is from 0 to %d, and neither the rate nor the window can be negative", MaxCount)
	}
	l.Count = cmp.Or(l.Count, MaxCount)
	sources, err := l.sources()
	if err != nil {
		return Result{}, err
	}
	if l.Inform {
		return l.informs(ctx, sources)
	}
	return l.traps(ctx, sources)
}

func (l *Load) sources() ([]netip.Addr, error) {
	first, err := l.source()
	if err != nil || l.Sources == 0 || l.Sources == 1 {
		return []netip.Addr{first}, err
	}
	if to := l.destination().Addr(); !to.Is4() || !to.IsLoopback() {
		return nil, fmt.Errorf("several sources are loopback addresses, which can't reach %v", to)
	}
	l.Engine.ID = ""
	return simulate.Loopbacks(first, l.Sources)
}

func (l *Load) traps(ctx context.Context, sources []netip.Addr) (r Result, err error) {
	out, err := openBursts(sources, l.destination())
	if err != nil {
		return r, err
	}
	defer out.close()
	user, origins := usm.NewUser(l.Credential), make([]origin, len(sources))
	for i, from := range sources {
		origins[i] = newOrigin(l.Engine, from, user)
	}
	var trap linkDown
	datagrams := make([][]byte, burst)
	pace := pacer{rate: l.Rate, start: time.Now()}
	for r.Sent < l.Count && err == nil {
		size := min(pace.wait(ctx, r.Sent), l.Count-r.Sent, burst)
		if size == 0 {
			break
		}
		now := time.Now()
		for i := range size {
			n := r.Sent + i
			datagrams[i], _ = origins[n%len(origins)].appendTrap(datagrams[i][:0], trap.number(n+1), now) // it has no Counter64
		}
		size, err = out.send(datagrams[:size], r.Sent)
		r.Sent += size
	}
	r.Elapsed = time.Since(pace.start)
	return r, err
}

func (l *Load) informs(ctx context.Context, sources []netip.Addr) (Result, error) {
	window, user := min(cmp.Or(l.Window, 64), l.Count), usm.NewUser(l.Credential)
	idle := make(chan *Sender, max(window, len(sources)))
	for i := range cap(idle) {
		s, err := open(l.Config, sources[i%len(sources)], user)
		if err != nil {
			return Result{}, err
		}
		defer s.Close()
		idle <- s
	}
	var r Result
	var turn sync.Mutex
	var answered atomic.Int64
	pace := pacer{rate: l.Rate, start: time.Now()}
	group, ctx := errgroup.WithContext(ctx)
	next := func() (int, bool) {
		turn.Lock()
		defer turn.Unlock()
		if r.Sent == l.Count || pace.wait(ctx, r.Sent) == 0 {
			return 0, false
		}
		r.Sent++
		return r.Sent, true
	}
	for range window {
		group.Go(func() error {
			var inform linkDown
			for n, ok := next(); ok; n, ok = next() {
				s := <-idle
				err := s.Inform(ctx, inform.number(n))
				if idle <- s; err == nil {
					answered.Add(1)
				} else if !errors.Is(err, ErrUnanswered) && ctx.Err() == nil {
					return err
				}
			}
			return nil
		})
	}
	err := group.Wait()
	r.Answered, r.Elapsed = int(answered.Load()), time.Since(pace.start)
	for range cap(idle) {
		r.Repeated += (<-idle).repeated
	}
	return r, err
}
