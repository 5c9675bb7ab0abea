package notify

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// ErrUnanswered means that an inform's every attempt timed out.
var ErrUnanswered = errors.New("the inform was not answered")

// errLearned means that a Report gave us the receiver's engine ID or clock.
var errLearned = errors.New("the receiver's engine ID or clock keeps changing")

// Inform sends an inform and waits for its answer. Each attempt has the same
// request-id. With SNMPv3 it first discovers the receiver's engine.
func (s *Sender) Inform(ctx context.Context, n simulate.Notification) error {
	m := s.message(snmp.InformRequest, n)
	if m.Version == snmp.V1 {
		return errors.New("SNMPv1 has no informs")
	}
	defer context.AfterFunc(ctx, func() { _ = s.conn.SetReadDeadline(time.Unix(1, 0)) })()
	for timeouts, reports := 0, 0; ; {
		switch err := s.attempt(ctx, m); {
		case err != nil && ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, errLearned) && reports < 3: // the engine ID, its clock, and one restart
			reports++
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return err
		case timeouts+1 >= s.attempts:
			return ErrUnanswered
		default:
			timeouts++
			s.repeated++
		}
	}
}

func (s *Sender) attempt(ctx context.Context, m snmp.Message) error {
	now := time.Now()
	m.Flags |= snmp.Reportable
	switch m.ID = s.nextID(); { // a new msgID for each attempt (RFC 3412 section 6.2)
	case m.Version != snmp.V3:
		s.wire = m.Append(s.wire[:0])
	case s.peer == nil: // RFC 3414 section 4
		probe := snmp.Message{Version: snmp.V3, ID: m.ID, MaxSize: m.MaxSize, Flags: snmp.Reportable, PDU: snmp.PDU{Type: snmp.GetRequest, RequestID: m.ID}}
		s.wire = probe.Append(s.wire[:0])
	default:
		m.USM.Boots, m.USM.Time = s.clock.Read(now)
		s.wire = s.peer.Seal(s.wire[:0], m)
	}
	// The context is looked at after the deadline is set, lest that undo a cancellation.
	if err := errors.Join(s.conn.SetReadDeadline(now.Add(s.timeout)), ctx.Err()); err != nil {
		return err
	}
	if _, err := s.conn.WriteToUDPAddrPort(s.wire, s.to); err != nil {
		return err
	}
	if size := len(s.wire) + 512; len(s.answer) < size { // a Response repeats the varbinds
		s.answer, s.plain = make([]byte, 2*size), make([]byte, 2*size)
	}
	for {
		size, _, err := s.conn.ReadFromUDPAddrPort(s.answer)
		if err != nil {
			return err
		}
		if ours, err := s.judge(&m, s.answer[:size]); ours {
			return err
		}
	}
}

// judge reports whether a datagram answers the inform, and with what result.
func (s *Sender) judge(sent *snmp.Message, datagram []byte) (ours bool, err error) {
	var m snmp.Message
	if m.Parse(snmp.View(datagram)) != nil || m.Version != sent.Version || !s.unseal(&m, datagram) {
		return false, nil
	}
	switch {
	case m.PDU.Type == snmp.Report && m.Version == snmp.V3 && m.ID == sent.ID:
		return true, s.learn(&m)
	case m.PDU.Type != snmp.Response || m.PDU.RequestID != sent.PDU.RequestID || m.Flags&snmp.Level != sent.Flags&snmp.Level:
		return false, nil
	case m.PDU.Status != snmp.NoError:
		return true, fmt.Errorf("the inform was answered with %v", m.PDU.Status)
	default:
		return true, nil
	}
}

func (s *Sender) unseal(m *snmp.Message, datagram []byte) bool {
	if m.Flags&snmp.Auth == 0 {
		return true
	}
	return s.peer != nil && s.peer.Authentic(m, datagram) && (m.Flags&snmp.Priv == 0 || s.peer.Decrypt(m, s.plain))
}

func (s *Sender) learn(report *snmp.Message) error {
	var counter snmp.Varbind
	report.PDU.Varbinds.Next(&counter)
	switch refusal, known := usm.Reported(counter.Name); {
	case !known:
		return fmt.Errorf("the inform was refused with the report %v", counter.Name)
	case refusal == usm.UnknownEngineID:
		s.peer = s.keys.User.Localize(report.USM.EngineID)
	case refusal != usm.NotInTimeWindow || report.Flags&snmp.Auth == 0:
		return fmt.Errorf("the inform was refused: %s", refusal.Reason())
	}
	s.clock.Set(report.USM.Boots, report.USM.Time, time.Now())
	return errLearned
}
