package poll

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Session is one conversation with an agent, on a socket of its own. A socket
// costs microseconds, and only running polls hold one.
type Session struct {
	agent  *Agent
	access Access
	ctx    context.Context
	conn   *net.UDPConn
	buffer *[snmp.MaxDatagram + 1]byte
	unbind func() bool

	// attempts is how often a request is sent before the agent counts as silent.
	attempts int
	answered time.Time // when the last Response came
	ignored  *Fault    // the last datagram that was no answer, which may explain a silence
	silences int       // requests in a row that were given up
	room     int       // how many more varbinds may be read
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
	}
	return !r.aborted
}

var buffers = sync.Pool{New: func() any { return new([snmp.MaxDatagram + 1]byte) }}

// Open starts a session that ends with ctx, and reads at most maxVarbinds.
func (a *Agent) Open(ctx context.Context, access Access, maxVarbinds int) (*Session, error) {
	network, local := "udp6", netip.IPv6Unspecified()
	if a.Address.Addr().Is4() {
		network, local = "udp4", netip.IPv4Unspecified()
	}
	// The socket is not connected, so that answers from another address can be seen.
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(netip.AddrPortFrom(local, 0)))
	if err != nil {
		return nil, faultf(Network, "opening a socket: %v", err)
	}
	return &Session{
		agent: a, access: access, ctx: ctx, conn: conn, buffer: buffers.Get().(*[snmp.MaxDatagram + 1]byte),
		unbind:   context.AfterFunc(ctx, func() { conn.Close() }),
		attempts: a.Retries + 1, room: maxVarbinds, limit: maxVarbinds,
	}, nil
}

// Close frees the socket. What the session read stays valid.
func (s *Session) Close() {
	s.unbind()
	s.conn.Close()
	buffers.Put(s.buffer)
}

// request is a PDU for gosnmp to encode.
type request struct {
	kind        gosnmp.PDUType
	variables   []gosnmp.SnmpPDU
	repetitions int
}

func newRequest(kind gosnmp.PDUType, names ...oid.OID) request {
	r := request{kind: kind, variables: make([]gosnmp.SnmpPDU, len(names))}
	for i, name := range names {
		r.variables[i] = gosnmp.SnmpPDU{Name: name.String(), Type: gosnmp.Null}
	}
	return r
}

// newID is random against forged answers, and always four octets long because
// gosnmp encodes msgID so.
func newID() uint32 { return 1<<24 + rand.Uint32N(1<<31-1<<24) }

func (r request) packet(version snmp.Version) *gosnmp.SnmpPacket {
	return &gosnmp.SnmpPacket{
		Version: gosnmp.SnmpVersion(version), PDUType: r.kind, RequestID: newID(),
		MaxRepetitions: uint32(r.repetitions), Variables: r.variables,
	}
}

// ask sends a request up to attempts times, and returns the Response.
func (s *Session) ask(r request, attempts int) (pdu snmp.PDU, fault *Fault) {
	if s.access.Version == snmp.V3 {
		pdu, fault = s.askV3(r, s.access.Context, attempts)
	} else {
		pdu, fault = s.askCommunity(r, attempts)
	}
	if fault == nil {
		s.answered, s.silences = time.Now(), 0
	}
	return pdu, fault
}

func (s *Session) askCommunity(r request, attempts int) (snmp.PDU, *Fault) {
	packet := r.packet(s.access.Version)
	packet.Community = s.access.Community.Reveal()
	m, fault := s.exchange(packet, attempts, func(m *snmp.Message, _ []byte) bool {
		return m.Version == s.access.Version && m.PDU.Type == snmp.Response && uint32(m.PDU.RequestID) == packet.RequestID
	})
	return m.PDU, fault
}

// exchange repeats the very same datagram, so a late answer to an earlier attempt counts.
func (s *Session) exchange(packet *gosnmp.SnmpPacket, attempts int, answers func(*snmp.Message, []byte) bool) (m snmp.Message, fault *Fault) {
	datagram, err := packet.MarshalMsg()
	if err != nil {
		return m, faultf(Network, "encoding a request: %v", err)
	}
	s.ignored = nil
	for range attempts {
		if err = s.try(datagram, &m, answers); !errors.Is(err, os.ErrDeadlineExceeded) {
			break
		}
	}
	switch {
	case err == nil:
		return m, nil
	case errors.Is(s.ctx.Err(), context.DeadlineExceeded):
		return m, faultf(MaxDuration, "the poll reached polling.max_duration")
	case s.ctx.Err() != nil:
		return m, faultf(Stopped, "the poll was stopped")
	case !errors.Is(err, os.ErrDeadlineExceeded):
		return m, faultf(Network, "%v", err)
	}
	fault = cmp.Or(s.ignored, faultf(Timeout, "no answer within %s", s.agent.Timeout))
	fault.Waited = true
	return m, fault
}

func (s *Session) try(request []byte, m *snmp.Message, answers func(*snmp.Message, []byte) bool) error {
	if err := s.conn.SetReadDeadline(time.Now().Add(s.agent.Timeout)); err != nil {
		return err
	}
	if _, err := s.conn.WriteToUDPAddrPort(request, s.agent.Address); err != nil {
		return err
	}
	for {
		n, source, err := s.conn.ReadFromUDPAddrPort(s.buffer[:])
		if err != nil {
			return err
		}
		datagram := slices.Clone(s.buffer[:n]) // varbinds are views of it
		err = m.Parse(snmp.View(datagram))
		switch trusted := s.agent.answersFrom(source.Addr()); {
		case err == nil && !answers(m, datagram):
			// It is late, and perhaps meant for the session that last had this port.
		case err == nil && trusted:
			s.received += n
			return nil
		case err == nil:
			s.ignore(faultf(WrongSource, "the answer came from %s: list that address in the target's other_addresses, or set any_source", source.Addr().Unmap()))
		case !trusted:
			// A stranger's junk says nothing of the device.
		case errors.Is(err, snmp.ErrSecurityModel):
			s.ignore(faultf(SecurityModel, "wrong security model: the answer names another than USM"))
		default:
			s.ignore(faultf(Malformed, "the answer can't be read: %v", err))
		}
	}
}

func (s *Session) ignore(why *Fault) {
	if s.ignored = why; s.agent.Refused != nil {
		s.agent.Refused(why.Reason)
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
