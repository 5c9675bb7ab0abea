package poll

import (
	"fmt"
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Size is the most that one request of a walk asks for.
type Size struct {
	Varbinds    int
	Repetitions int  // 0 means GETNEXT
	Narrow      bool // it holds only one name
}

// smallest is the request that every agent can answer.
var smallest = Size{Varbinds: 1, Narrow: true}

func (z Size) String() string {
	switch {
	case z == smallest:
		return "GETNEXT of 1 value"
	case z.Repetitions == 0:
		return fmt.Sprintf("GETNEXT of %d values", z.Varbinds)
	case z.Narrow:
		return fmt.Sprintf("GETBULK of %d values, from one column", z.Varbinds)
	}
	return fmt.Sprintf("GETBULK of %d values", z.Varbinds)
}

func (z Size) rank() int {
	if z.Narrow {
		return 2*z.Varbinds - 1
	}
	return 2 * z.Varbinds
}

// ladder lists the sizes to try, from the largest down.
type ladder []Size

func (a *Agent) ladder(version snmp.Version) (sizes ladder) {
	most := a.MaxRepetitions
	if version == snmp.V1 || a.GetNextOnly {
		sizes = ladder{{Varbinds: min(maxNames, maxLanes*most)}}
		for _, n := range []int{25, 10, 4} {
			if n < sizes[0].Varbinds {
				sizes = append(sizes, Size{Varbinds: n})
			}
		}
		return append(sizes, smallest)
	}
	counts := []int{maxLanes * most, 2 * most, most, 50, 25, 10, 5, 2}
	slices.Sort(counts)
	for _, n := range slices.Backward(slices.Compact(counts)) {
		if n > 2 && n <= maxLanes*most {
			sizes = append(sizes, Size{Varbinds: n, Repetitions: min(n, most)})
		}
		if n > 1 && n <= most {
			sizes = append(sizes, Size{Varbinds: n, Repetitions: n, Narrow: true})
		}
	}
	return append(sizes, smallest)
}

func (l ladder) stepOf(limit Size) int {
	return max(slices.IndexFunc(l, func(z Size) bool { return z.rank() <= limit.rank() }), 0)
}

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
}

func (z *sizer) size() Size   { return z.ladder[z.step] }
func (z *sizer) trying() bool { return z.step < z.limit }

// startSizing counts a poll, which first tells from others.
func (s *Session) startSizing(first oid.OID) {
	limit, retry := s.agent.limitFor(subject{s.access.Context, first})
	s.sizer.limit = s.sizer.stepOf(limit)
	if s.sizer.step = s.sizer.limit; retry {
		s.sizer.step = 0
	}
}

// endSizing keeps a larger size that has lasted a whole poll.
func (s *Session) endSizing() {
	if z := &s.sizer; z.trying() && z.answered {
		s.agent.raise(z.size(), z.step == 0)
		z.limit = z.step
	}
}

// askOnward asks for what follows the names. again says that the request got
// nothing, and is to be made anew at what is now the size.
func (s *Session) askOnward(names []oid.OID, repetitions int) (pdu snmp.PDU, again bool, fault *Fault) {
	r, z := newRequest(snmp.GetNextRequest, names...), &s.sizer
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
	z.moved, z.answered, z.misses = true, false, 0
	if z.trying() {
		z.step = max(z.step+1, z.limit-1)
		return
	}
	for z.step < len(z.ladder)-1 {
		z.step++
		if to := z.size(); to.Varbinds < names*max(repetitions, 1) || (to.Narrow && names > 1) {
			break
		}
	}
	s.agent.lower(z.size(), cause)
}
