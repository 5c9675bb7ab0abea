package poll

import (
	"slices"

	"github.com/gosnmp/gosnmp"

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
	pdu, fault := s.ask(newRequest(gosnmp.GetRequest, names...), attempts)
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
			continue
		}
		missing = slices.Delete(missing, i, i+1)
		if v.Name == snmp.SysUpTime && v.Type == snmp.TimeTicks {
			r.Uptime = Uptime{Ticks: uint32(v.Number), At: s.answered}
		}
		if r.admit(&v) && s.spend(r, 1) {
			r.Scalars = append(r.Scalars, v)
		}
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

// Get returns those of the instances that exist.
func (s *Session) Get(names ...oid.OID) ([]snmp.Varbind, error) {
	var r Result
	s.get(&r, names)
	return r.Scalars, r.Err()
}

// Next returns the first instance after name, or "" at the end of the MIB.
func (s *Session) Next(name oid.OID) (oid.OID, error) {
	pdu, fault := s.ask(newRequest(gosnmp.GetNextRequest, name), s.attempts)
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
