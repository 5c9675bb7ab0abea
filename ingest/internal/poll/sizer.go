package poll

import (
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// How many silences in a row, from an agent that answers small requests meanwhile,
// show that a size is too large. Loss hits large and small alike, so with a
// fifth of all exchanges lost, six in a row happen once in 15,000 requests.
const (
	silencesIfProven = 6 // the agent has answered this size before
	silencesIfNew    = 3
)

// sizer picks the size of one poll's requests.
type sizer struct {
	ladder
	step int
	// limit is the agent's own step. The poll is trying for more while it is above that.
	limit    int
	moved    bool // the step has changed in this poll
	answered bool // at this step
	misses   int  // silences in a row

	kind    subject
	refusal refusal // that set the limit
	// disproved says that, at this step, the agent has answered what it refused.
	disproved bool
}

// refusal is a request that an agent would not answer.
type refusal struct {
	kind     subject // of its poll
	names    int
	varbinds int
}

// disprovedBy reports whether an answer shows that the agent has mended. One to
// another kind of poll, which may never ask for much, must be as large as was refused.
func (f refusal) disprovedBy(kind subject, names int, answer snmp.Varbinds) bool {
	if kind == f.kind {
		return true
	}
	varbinds := 0
	for v := (snmp.Varbind{}); answer.Next(&v); {
		varbinds++
	}
	return varbinds >= f.varbinds && (names > 1 || f.names == 1)
}

func (z *sizer) size() Size   { return z.ladder[z.step] }
func (z *sizer) trying() bool { return z.step < z.limit }

// startSizing counts a poll, which first tells from others.
func (s *Session) startSizing(first oid.OID) {
	s.sizer.kind = subject{s.access.Context, first}
	limit, cause, retry := s.agent.limitFor(s.sizer.kind)
	s.sizer.limit, s.sizer.refusal = s.sizer.stepOf(limit), cause
	if s.sizer.step = s.sizer.limit; retry {
		s.sizer.step = 0
	}
}

// endSizing keeps a larger size that has lasted a whole poll.
func (s *Session) endSizing() {
	if z := &s.sizer; z.trying() && z.disproved {
		s.agent.raise(z.size(), z.step == 0)
		z.limit = z.step
	}
}

// askOnward asks for what follows the names. again says that the request got
// nothing, and is to be made anew at what is now the size.
func (s *Session) askOnward(names []oid.OID, repetitions int) (pdu snmp.PDU, again bool, fault *Fault) {
	s.onward = appendNames(s.onward[:0], names)
	r, z := snmp.PDU{Type: snmp.GetNextRequest, Varbinds: snmp.Varbinds(snmp.View(s.onward))}, &s.sizer
	if repetitions > 0 {
		r.Type, r.Index = snmp.GetBulkRequest, int32(repetitions)
	} else if len(names) == 1 {
		pdu, fault = s.ask(r, s.attempts)
		return pdu, false, fault
	}
	// The last attempt goes to the smallest request, so a dead device costs no more than its retries.
	attempts := max(min(s.attempts-1, s.patience()), 1)
	if z.misses > 0 {
		attempts = 1
	}
	pdu, fault = s.ask(r, attempts)
	switch {
	case fault.silent():
		if fault = s.checkAlive(names[0]); fault != nil {
			z.misses = 0
			return pdu, false, fault
		}
		if z.misses += attempts; z.misses >= s.patience() {
			s.shrink(len(names), repetitions, "it answers small requests, and is silent on larger ones")
		}
	case fault != nil:
		return pdu, false, fault
	case pdu.Status == snmp.TooBig:
		s.shrink(len(names), repetitions, "it answered tooBig")
	case pdu.Status == snmp.NoError && pdu.Varbinds == "":
		s.shrink(len(names), repetitions, "it gave an empty answer")
	default:
		z.misses = 0
		if pdu.Status == snmp.NoError && !z.answered {
			z.answered = true
			s.agent.noteAnswered(z.size())
		}
		if pdu.Status == snmp.NoError && z.trying() && !z.disproved {
			z.disproved = z.refusal.disprovedBy(z.kind, len(names), pdu.Varbinds)
		}
		return pdu, false, nil
	}
	return pdu, true, nil
}

func (s *Session) checkAlive(name oid.OID) *Fault {
	attempts := s.attempts
	if s.answered.IsZero() {
		attempts = 1
	}
	_, fault := s.ask(newRequest(snmp.GetNextRequest, name), attempts)
	return fault
}

// patience returns how many silences the present size is allowed.
func (s *Session) patience() int {
	switch z := &s.sizer; {
	case !z.answered && (z.moved || z.trying()):
		return 1 // there is already reason to think that the agent has a limit
	case !z.trying() && s.agent.hasAnswered(z.size()):
		return silencesIfProven
	}
	return silencesIfNew
}

// shrink goes to a size at which the request that failed would be smaller.
func (s *Session) shrink(names, repetitions int, cause string) {
	z := &s.sizer
	z.moved, z.answered, z.disproved, z.misses = true, false, false, 0
	if z.trying() {
		z.step = max(z.step+1, z.limit-1)
		return
	}
	refused := refusal{kind: z.kind, names: names, varbinds: names * max(repetitions, 1)}
	for z.step < len(z.ladder)-1 {
		z.step++
		if to := z.size(); to.Varbinds < refused.varbinds || (to.Narrow && names > 1) {
			break
		}
	}
	s.agent.lower(z.size(), refused, cause)
}
