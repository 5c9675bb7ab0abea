package poll

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

func newRequest(kind snmp.PDUType, names ...oid.OID) snmp.PDU {
	return snmp.PDU{Type: kind, Varbinds: snmp.Varbinds(snmp.View(appendNames(make([]byte, 0, 20*len(names)), names)))}
}

func appendNames(list []byte, names []oid.OID) []byte {
	for _, name := range names {
		list = snmp.AppendVarbind(list, snmp.Varbind{Name: name, Type: snmp.Null})
	}
	return list
}

// newID is random against forged answers. Its low half counts up, and stays below
// 2^15, because that is all that tells some agents' answers apart.
func (s *Session) newID() int32 {
	s.serial++
	return (1<<8+rand.Int32N(1<<15-1<<8))<<16 | s.serial&0x7fff
}

// echoes reports whether an answer has a request's ID. Its low 16 bits will do,
// unless the agent has shown that it keeps them all.
func (s *Session) echoes(got, sent int32) bool {
	s.fullIDs = s.fullIDs || got == sent
	return got == sent || (!s.fullIDs && got == sent&0xffff)
}

// ask sends a request up to attempts times, and returns the Response.
func (s *Session) ask(r snmp.PDU, attempts int) (pdu snmp.PDU, fault *Fault) {
	if s.access.Version == snmp.V3 {
		pdu, fault = s.askV3(r, s.access.Context, attempts)
	} else {
		pdu, fault = s.askCommunity(r, attempts)
	}
	if fault == nil {
		s.answered, s.silences = time.Now(), 0
		s.read = midway(s.sent, s.answered)
	}
	return pdu, fault
}

func (s *Session) askCommunity(r snmp.PDU, attempts int) (snmp.PDU, *Fault) {
	r.RequestID = s.newID()
	request := snmp.Message{Version: s.access.Version, Community: s.access.Community.Reveal(), PDU: r}
	s.request = request.Append(s.request[:0])
	m, fault := s.exchange(r.Type, attempts, func(m *snmp.Message, _ []byte) bool {
		return m.Version == s.access.Version && m.PDU.Type == snmp.Response && s.echoes(m.PDU.RequestID, r.RequestID)
	})
	return m.PDU, fault
}

// matcher reports whether a message is the answer that is awaited.
type matcher func(m *snmp.Message, datagram []byte) bool

// exchange sends s.request. It repeats the very same datagram, so a late answer to an earlier attempt counts.
func (s *Session) exchange(kind snmp.PDUType, attempts int, answers matcher) (m snmp.Message, fault *Fault) {
	s.ignored = nil
	wait := s.agent.Timeout
	if s.stream != nil { // TCP repeats what is lost by itself
		wait, attempts = wait*time.Duration(attempts), 1
	}
	var err error
	try := func() {
		reused := s.stream != nil && s.stream.conn != nil
		err = s.try(wait, &m, answers)
		// An agent may close a connection at any time (RFC 3430 section 2.3).
		if err != nil && reused && s.stream.conn == nil && kind != snmp.SetRequest {
			err = s.try(wait, &m, answers)
		}
	}
	for range attempts {
		if stopped := s.agent.Gate.Do(s.ctx, try); stopped != nil {
			err = stopped
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			break
		}
		s.timeouts++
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
	if s.answered.IsZero() { // the earlier tries may have been of a larger request
		attempts = s.timeouts
	}
	tries := ""
	if attempts > 1 {
		tries = fmt.Sprintf(" to any of %d tries", attempts)
	}
	fault = cmp.Or(s.ignored, faultf(Timeout, "no answer within %s%s", wait, tries))
	fault.Waited = true
	return m, fault
}

func (s *Session) try(wait time.Duration, m *snmp.Message, answers matcher) error {
	if s.agent.Pace != nil {
		if err := s.agent.Pace(s.ctx); err != nil {
			return err
		}
	}
	s.sent = time.Now()
	for request := s.request; ; request = nil {
		datagram, source, err := s.receive(request, s.sent.Add(wait))
		if err != nil {
			return err
		}
		err = m.Parse(snmp.View(datagram))
		switch trusted := s.agent.answersFrom(source); {
		case err == nil && !answers(m, datagram):
			// It is late, and perhaps meant for the session that last had this port.
		case err == nil && trusted:
			s.received += len(datagram)
			return nil
		case err == nil:
			s.ignore(faultf(WrongSource, "the answer came from %s: list that address in the target's other_addresses, or set any_source", source.Unmap()))
		case !trusted:
			// A stranger's junk says nothing of the device.
		case errors.Is(err, snmp.ErrSecurityModel):
			s.ignore(faultf(SecurityModel, "wrong security model: the answer names another than USM"))
		default:
			s.ignore(faultf(Malformed, "the answer can't be read: %v", err))
		}
	}
}

// receive first sends a request, unless that is nil. The message lasts as long as the result, since varbinds are views of it.
func (s *Session) receive(request []byte, deadline time.Time) (message []byte, source netip.Addr, err error) {
	switch {
	case request == nil:
	case s.stream != nil:
		err = s.stream.send(s.ctx, request, deadline)
	default:
		err = s.conn.SetReadDeadline(deadline)
	}
	if err != nil {
		return nil, source, err
	} else if s.stream == nil {
		return s.conn.Exchange(request)
	}
	message, err = s.stream.receive()
	return message, s.agent.Address.Addr(), err
}

func (s *Session) ignore(why *Fault) {
	if s.ignored = why; s.agent.Refused != nil {
		s.agent.Refused(why.Reason)
	}
}
