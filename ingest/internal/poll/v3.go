package poll

import (
	"cmp"
	"fmt"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// What a Report may name besides USM's counters.
const (
	contextCounters       oid.OID = "\x2b\x06\x01\x06\x03\x0c\x01"         // 1.3.6.1.6.3.12.1: unavailable and unknown contexts
	unknownSecurityModels oid.OID = "\x2b\x06\x01\x06\x03\x0b\x02\x01\x01" // 1.3.6.1.6.3.11.2.1.1
	unknownPDUHandlers    oid.OID = "\x2b\x06\x01\x06\x03\x0b\x02\x01\x03" // 1.3.6.1.6.3.11.2.1.3
	proxyDrops            oid.OID = "\x2b\x06\x01\x02\x01\x0b\x20"         // 1.3.6.1.2.1.11.32
)

// askV3 follows the agent through a restart or a new engine ID. That takes up
// to two more requests: one to learn the engine, and one to learn its time.
func (s *Session) askV3(r snmp.PDU, context string, attempts int) (pdu snmp.PDU, fault *Fault) {
	for range 3 {
		keys := s.agent.keysFor(s.access.User)
		if keys == nil {
			if fault = s.discover(attempts); fault != nil {
				return pdu, fault
			}
			keys = s.agent.keysFor(s.access.User)
		}
		if keys == nil {
			continue // another session has just lost faith in the engine
		}
		var again bool
		if pdu, again, fault = s.askEngine(r, keys, context, attempts); !again {
			break
		}
	}
	if fault == nil && pdu.Type != snmp.Response {
		fault = faultf(Timeout, "the device's SNMPv3 engine keeps changing")
	}
	if fault != nil && !fault.silent() {
		s.agent.doubt()
	}
	return pdu, fault
}

// discover learns the engine's ID and clock (RFC 3414 section 4).
func (s *Session) discover(attempts int) *Fault {
	request := s.newMessage(newRequest(snmp.GetRequest))
	s.request = request.Append(s.request[:0])
	m, fault := s.exchange(snmp.GetRequest, attempts, func(m *snmp.Message, _ []byte) bool {
		return m.Version == snmp.V3 && (m.ID == request.ID || m.ID == request.ID&0xffff)
	})
	if fault != nil {
		return fault
	}
	if !s.agent.adopt(&m.USM) {
		return faultf(usm.UnknownEngineID.Reason(), "the device's engine ID has %d octets, and must have 5 to 32", len(m.USM.EngineID))
	}
	return nil
}

const maxMessage = 65507

func (s *Session) newMessage(r snmp.PDU) snmp.Message {
	r.RequestID = s.newID()
	return snmp.Message{Version: snmp.V3, ID: s.newID(), MaxSize: maxMessage, Flags: snmp.Reportable, PDU: r}
}

func (s *Session) askEngine(r snmp.PDU, keys *usm.Keys, context string, attempts int) (pdu snmp.PDU, again bool, fault *Fault) {
	request := s.newMessage(r)
	request.Flags |= keys.User.Level
	request.USM = s.agent.parameters()
	request.ContextEngineID, request.ContextName = cmp.Or(s.agent.ContextEngineID, keys.EngineID), context
	s.request = keys.Seal(s.request[:0], request)
	m, fault := s.exchange(r.Type, attempts, func(m *snmp.Message, datagram []byte) bool {
		return m.Version == snmp.V3 && (m.ID == request.ID || m.ID == request.ID&0xffff) && s.verify(m, datagram, keys) &&
			(m.PDU.Type == snmp.Report || (m.PDU.Type == snmp.Response && s.echoes(m.PDU.RequestID, request.PDU.RequestID)))
	})
	switch {
	case fault != nil:
		return pdu, false, fault
	case m.PDU.Type == snmp.Report:
		again, fault = s.reported(&m, keys)
		return pdu, again, fault
	case m.Flags&snmp.Auth != 0 && !s.agent.timely(&m.USM):
		s.agent.doubt()
		s.ignore(refusalFault(usm.NotInTimeWindow, keys.User))
		return pdu, true, s.ignored
	case m.ContextName != context, s.agent.ContextEngineID != "" && m.ContextEngineID != s.agent.ContextEngineID:
		return pdu, false, faultf(UnknownContext, "the device answered for another context than it was asked") // RFC 3412 section 7.2, step 12b
	}
	return m.PDU, false, nil
}

// verify lets only a Report be less secure than the request: an agent can't
// sign for a user whom it doesn't know.
func (s *Session) verify(m *snmp.Message, datagram []byte, keys *usm.Keys) bool {
	refusal := usm.Accepted
	switch {
	case m.Flags&snmp.Auth != 0 && !keys.Authentic(m, datagram):
		refusal = usm.WrongDigest
	case m.Flags&snmp.Priv != 0 && !keys.Decrypt(m, make([]byte, len(m.Encrypted))):
		refusal = usm.DecryptionError
	case m.PDU.Type == snmp.Report:
	case m.Flags&snmp.Level != keys.User.Level:
		refusal = usm.UnsupportedLevel
	case m.USM.EngineID != keys.EngineID:
		refusal = usm.UnknownEngineID
	case m.USM.User != keys.User.User:
		refusal = usm.UnknownUser
	}
	if refusal != usm.Accepted {
		s.ignore(refusalFault(refusal, keys.User))
	}
	return refusal == usm.Accepted
}

// reported turns a Report into a fault, and says whether it taught us enough to ask again.
func (s *Session) reported(m *snmp.Message, keys *usm.Keys) (again bool, fault *Fault) {
	var counter snmp.Varbind
	m.PDU.Varbinds.Next(&counter)
	refusal, isUSM := usm.Reported(counter.Name)
	switch {
	case m.USM.EngineID != keys.EngineID && s.agent.adopt(&m.USM):
		return true, refusalFault(usm.UnknownEngineID, keys.User)
	case isUSM && refusal == usm.NotInTimeWindow && m.Flags&snmp.Auth != 0:
		return s.agent.adopt(&m.USM), refusalFault(refusal, keys.User)
	case isUSM && refusal == usm.NotInTimeWindow:
		s.agent.doubt() // an unsigned time is worth no more than discovery's
		return true, refusalFault(refusal, keys.User)
	case isUSM:
		return false, refusalFault(refusal, keys.User)
	case counter.Name.Under(unknownSecurityModels):
		return false, faultf(SecurityModel, "wrong security model: the device does not take USM")
	case s.agent.ContextEngineID != "" && (counter.Name.Under(unknownPDUHandlers) || counter.Name.Under(proxyDrops)):
		return false, faultf(UnknownContext, "the proxy does not reach the engine %x: check context_engine_id", s.agent.ContextEngineID)
	case counter.Name.Under(contextCounters):
		return false, faultf(UnknownContext, "the device has no context %q", s.access.Context)
	}
	return false, faultf(Denied, "the device refused the request with a Report of %s", counter.Name)
}

func refusalFault(r usm.Refusal, u *usm.User) *Fault {
	return &Fault{Reason: r.Reason(), Detail: map[usm.Refusal]string{
		usm.UnsupportedLevel: fmt.Sprintf("wrong security level: the device does not use user %q with this credential's auth and priv", u.User),
		usm.NotInTimeWindow:  "not in time window: the device's engine boots and time do not hold steady, or its answer is a replay",
		usm.UnknownUser:      fmt.Sprintf("unknown user: the device does not know %q", u.User),
		usm.UnknownEngineID:  "unknown engine ID: the device does not keep to the one it announced",
		usm.WrongDigest:      "wrong auth key: authentication failed, so check auth and " + u.AuthSetting(),
		usm.DecryptionError:  "wrong priv key: decryption failed, so check priv and " + u.PrivSetting() + u.PrivHint(),
	}[r]}
}

// explainV3 narrows down a silence. Agents commonly say nothing both of a
// request that they can't decrypt and of a context that they don't have.
func (s *Session) explainV3(f *Fault) *Fault {
	if s.agent.EngineID() == "" || s.discover(1) != nil {
		s.agent.doubt()
		return faultf(Timeout, "%s: the device is down or unreachable, or does not speak SNMPv3", f.Detail)
	}
	try := func(context string) *Fault {
		_, fault := s.askV3(newRequest(snmp.GetRequest, snmp.SysUpTime), context, 1)
		return fault
	}
	fault := try("")
	switch {
	case fault == nil && s.access.Context != "" && try(s.access.Context) != nil:
		return faultf(UnknownContext, "the device answers in its default context, but not in %q: check that the context exists", s.access.Context)
	case fault == nil:
		return f
	case fault.Reason == Timeout && s.agent.ContextEngineID != "":
		return faultf(Timeout, "%s: the proxy answers discovery and nothing else, so check context_engine_id, the agent behind it, and any priv key", f.Detail)
	case fault.Reason == Timeout && s.access.User.Level == snmp.Level:
		return faultf(usm.DecryptionError.Reason(),
			"wrong priv key, most likely: the device answers discovery but no encrypted request, so check priv and %s%s", s.access.User.PrivSetting(), s.access.User.PrivHint())
	}
	return fault
}
