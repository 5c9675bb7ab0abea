package poll

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/mibflow/mibflow/ingest/internal/udp"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Session is one conversation with an agent, on a socket of its own. A socket
// costs microseconds, and only running polls hold one.
type Session struct {
	agent  *Agent
	access Access
	ctx    context.Context
	conn   *udp.Client
	stream *stream // in place of conn
	unbind func() bool
	arena  *arena // of the poll that runs, or nil

	request []byte // the latest, as it is sent
	onward  []byte // the varbinds of the latest that asked onward
	serial  int32
	fullIDs bool // the agent has echoed a whole request-id
	sizer   sizer
	end     oid.OID // a name after which the agent was found to have nothing

	// attempts is how often a request is sent before the agent counts as silent.
	attempts int
	answered time.Time // when the last Response came
	sent     time.Time // when the last request went
	// read is when the last Response's values were read, as near as can be known: midway between the two.
	read     time.Time
	ignored  *Fault // the last datagram that was no answer, which may explain a silence
	silences int    // requests in a row that were given up
	timeouts int    // attempts that ran out of time
	room     int    // how many more varbinds may be read
	limit    int
	received int // octets, all of which the varbinds keep in memory
}

// A limit on varbinds also limits their size, or a device with huge values could take all memory.
const octetsPerVarbind, leastOctets = 256, 16 << 20

// spend takes n varbinds from what the poll may read, and ends it if they don't fit.
func (s *Session) spend(r *Result, n int) bool {
	if s.room -= n; s.room < 0 {
		s.fail(r, faultf(MaxVarbinds, "the poll reached polling.max_varbinds, which is %d", s.limit))
	} else if s.received > leastOctets && s.received/octetsPerVarbind > s.limit {
		s.fail(r, faultf(MaxVarbinds, "the poll's answers reached %d octets for each of polling.max_varbinds, which is %d", octetsPerVarbind, s.limit))
	} else if err := r.claim.grow(s.ctx, (s.limit-s.room)*varbindOctets+s.received); errors.Is(err, context.DeadlineExceeded) {
		s.fail(r, faultf(MaxDuration, "the poll reached polling.max_duration while it waited for other large polls: give the process more memory"))
	} else if err != nil {
		s.fail(r, faultf(Stopped, "the poll was stopped"))
	}
	return !r.aborted
}

// Open starts a session that ends with ctx, and reads at most maxVarbinds.
func (a *Agent) Open(ctx context.Context, access Access, maxVarbinds int) (*Session, error) {
	s := &Session{
		agent: a, access: access, ctx: ctx, serial: rand.Int32N(1 << 15), sizer: sizer{ladder: a.ladder(access.Version)},
		attempts: a.Retries + 1, room: maxVarbinds, limit: maxVarbinds,
	}
	inUse, _ := a.Size(access.Version)
	s.sizer.step = s.sizer.stepOf(inUse)
	if a.TCP {
		s.stream = &stream{address: a.Address, buffer: make([]byte, snmp.MaxDatagram+1)}
		return s, nil
	}
	conn, err := udp.NewClient(a.Address, func(datagram []byte) []byte { return s.arena.keep(datagram) })
	if err != nil {
		return nil, faultf(Network, "opening a socket: %v", err)
	}
	s.conn, s.unbind = conn, context.AfterFunc(ctx, func() { conn.Close() })
	return s, nil
}

// Close frees the socket. What the session read stays valid.
func (s *Session) Close() {
	if s.stream != nil {
		s.stream.close()
	} else {
		s.unbind()
		s.conn.Close()
	}
}

// hopeless reports whether a fault ends the whole poll, not just one object. An
// agent that hangs on one table gets a chance at the next.
func (s *Session) hopeless(f *Fault) bool {
	if f.silent() {
		s.silences++
		return s.answered.IsZero() || s.silences > 1
	}
	return !f.local()
}

// explain says what a device that never answered most likely needs.
func (s *Session) explain(f *Fault) *Fault {
	if f.Reason != Timeout || !s.answered.IsZero() {
		return f
	}
	why := faultf(Timeout, "%s: the device is down or unreachable, or it ignores this community or SNMP version", f.Detail)
	if s.access.Version == snmp.V3 {
		why = s.explainV3(f)
	}
	why.Waited = true
	return why
}
