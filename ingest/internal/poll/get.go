package poll

import (
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// maxGet keeps a GET's answer within what small agents can send.
const maxGet = 16

// get reads instances into r.Scalars. An absent one is no fault.
func (s *Session) get(r *Result, names []oid.OID) {
	for chunk := range slices.Chunk(names, maxGet) {
		s.getSome(r, chunk)
	}
}

func (s *Session) getSome(r *Result, names []oid.OID) {
	if len(names) == 0 || r.aborted {
		return
	}
	attempts := s.attempts
	if len(names) > 1 {
		attempts = max(attempts-1, 1) // the last attempt goes to a smaller request
	}
	pdu, fault := s.ask(newRequest(snmp.GetRequest, names...), attempts)
	culprit := int(pdu.Index) - 1
	switch {
	case fault.silent() && len(names) > 1:
		s.getSingly(r, names)
	case fault != nil:
		s.fail(r, fault)
	case pdu.Status == snmp.NoError:
		s.keep(r, names, pdu.Varbinds)
	case pdu.Status == snmp.NoSuchName && len(names) == 1:
	case pdu.Status == snmp.AuthorizationError || len(names) == 1:
		s.fail(r, s.statusFault(pdu.Status, names[0]))
	case pdu.Status == snmp.NoSuchName && culprit >= 0 && culprit < len(names):
		// The named one is asked again alone, since agents are known to miscount.
		s.getSome(r, slices.Delete(slices.Clone(names), culprit, culprit+1))
		s.getSome(r, names[culprit:culprit+1])
	default:
		s.getSome(r, names[:len(names)/2])
		s.getSome(r, names[len(names)/2:])
	}
}

// getSingly is for an agent that was silent when asked for several at once.
func (s *Session) getSingly(r *Result, names []oid.OID) {
	attempts := s.attempts
	s.attempts = 1
	s.getSome(r, names[:1])
	s.attempts = attempts
	for i := 1; i < len(names); i++ {
		s.getSome(r, names[i:i+1])
	}
}

// keep matches answers to questions by name, never by position.
func (s *Session) keep(r *Result, names []oid.OID, answers snmp.Varbinds) {
	missing := slices.Clone(names)
	for v := (snmp.Varbind{}); answers.Next(&v); {
		i := slices.Index(missing, v.Name)
		if i < 0 {
			i = slices.Index(missing, v.Name+"\x00") // some agents leave the .0 out of their answers
		}
		if i < 0 {
			continue
		}
		v.Name = missing[i]
		missing = slices.Delete(missing, i, i+1)
		s.addScalar(r, v)
	}
	switch {
	case len(missing) == 0:
	case len(names) == 1:
		s.fail(r, faultf(WrongOID, "the device answered a GET of %s with another object", names[0]))
	default:
		for i := range missing {
			s.getSome(r, missing[i:i+1])
		}
	}
}

func (s *Session) addScalar(r *Result, v snmp.Varbind) {
	if v.Name == snmp.SysUpTime && v.Type == snmp.TimeTicks {
		r.Uptime = Uptime{Ticks: uint32(v.Number), At: s.answered}
	}
	if r.ScalarTime.IsZero() {
		r.ScalarTime = s.read
	}
	if v.Type == snmp.Invalid || v.Type == snmp.Null {
		r.spoilt = append(r.spoilt, v.Name)
	}
	if r.admit(&v) && s.spend(r, 1) {
		r.Scalars = append(r.Scalars, v)
	}
}

// Get returns those of the instances that exist.
func (s *Session) Get(names ...oid.OID) ([]snmp.Varbind, error) {
	var r Result
	s.get(&r, names)
	return r.Scalars, r.Err()
}

// Next returns the first instance after name, or "" at the end of the MIB.
func (s *Session) Next(name oid.OID) (oid.OID, error) {
	pdu, fault := s.ask(newRequest(snmp.GetNextRequest, name), s.attempts)
	var v snmp.Varbind
	switch {
	case fault != nil:
		return "", fault
	case pdu.Status == snmp.NoSuchName:
		return "", nil
	case pdu.Status != snmp.NoError:
		return "", s.statusFault(pdu.Status, name)
	case !pdu.Varbinds.Next(&v) || v.Name == "":
		return "", faultf(WrongOID, "the device answered a GETNEXT of %s with no object", name)
	case v.Type == snmp.EndOfMibView:
		return "", nil
	}
	return v.Name, nil
}

// askEach sends one GET or GETNEXT that the poll can do without, and returns an answer for each name or nothing.
func (s *Session) askEach(kind snmp.PDUType, names []oid.OID) (answers []snmp.Varbind) {
	attempts := s.attempts
	if len(names) > 1 {
		attempts = max(attempts-1, 1)
	}
	pdu, fault := s.ask(newRequest(kind, names...), attempts)
	for v := (snmp.Varbind{}); fault == nil && pdu.Status == snmp.NoError && pdu.Varbinds.Next(&v); {
		answers = append(answers, v)
	}
	if len(answers) != len(names) {
		return nil
	}
	return answers
}

// namesAtOnce is how many names such a request may hold.
func (s *Session) namesAtOnce(most int) int {
	if z := s.sizer.size(); !z.Narrow {
		return min(z.Varbinds, most)
	}
	return 1
}

// nextOfEach returns what follows each name. It is the zero varbind where the agent does not say.
func (s *Session) nextOfEach(names []oid.OID) (all []snmp.Varbind) {
	for chunk := range slices.Chunk(names, s.namesAtOnce(maxGet)) {
		answers := s.askEach(snmp.GetNextRequest, chunk)
		if answers == nil {
			answers = make([]snmp.Varbind, len(chunk))
			// A silence ends the asking, or it would cost a timeout for each name.
			for i, timeouts := 0, s.timeouts; len(chunk) > 1 && i < len(chunk) && s.timeouts-timeouts < s.attempts; i++ {
				copy(answers[i:], s.askEach(snmp.GetNextRequest, chunk[i:i+1]))
			}
		}
		all = append(all, answers...)
	}
	return all
}
