package poll

import (
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	// relearnAfter is how many polls a device's weakness is believed for. Packet
	// loss can look like one, and must not slow its polls for long.
	relearnAfter = 8
	// maxHabits bounds what is remembered of one agent, whose contexts may come and go.
	maxHabits = 1 << 16
)

// habits is what polls have found that an agent can and can't do.
type habits struct {
	limit   Size    // zero while it takes the full size
	refusal refusal // that set the limit
	proven  Size    // the largest that it has answered since the limit last fell
	// polls counts each kind of poll since the limit was set or last tried.
	polls map[subject]int

	// largest is the most varbinds in any answer. measured says that it was asked for more than evenLimit.
	largest  int
	measured bool

	weaknesses map[weakness]int // for how many more polls each is believed
}

// subject is an object in a context.
type subject struct {
	context string
	object  oid.OID
}

type weakness struct {
	subject
	kind weaknessKind
}

type weaknessKind uint8

const (
	noRows       weaknessKind = iota // the table can't be read row by row
	noLanes                          // nor in several lanes at all
	noOddScalars                     // the scalars that it lacks are not under other names either
	noBulkFlows                      // a meter's bulk tables are absent, wrong or not worth asking
)

// avoids reports whether this poll is to go by a weakness that an earlier one found.
func (s *Session) avoids(kind weaknessKind, object oid.OID) bool {
	s.agent.mu.Lock()
	defer s.agent.mu.Unlock()
	known, w := s.agent.habits.weaknesses, weakness{subject{s.access.Context, object}, kind}
	if known[w] <= 1 {
		delete(known, w)
		return false
	}
	known[w]--
	return true
}

func (s *Session) avoid(kind weaknessKind, object oid.OID) {
	s.agent.mu.Lock()
	defer s.agent.mu.Unlock()
	h := &s.agent.habits
	if h.weaknesses == nil || len(h.weaknesses) >= maxHabits {
		h.weaknesses = map[weakness]int{}
	}
	h.weaknesses[weakness{subject{s.access.Context, object}, kind}] = relearnAfter
}

// Size returns how much the agent is asked for at a time, and how much it would be without its limit.
func (a *Agent) Size(version snmp.Version) (inUse, full Size) {
	a.mu.Lock()
	defer a.mu.Unlock()
	sizes := a.ladder(version)
	return sizes[sizes.stepOf(a.habits.limit)], sizes[0]
}

// limitFor returns the limit for one poll, and whether that poll is to try for more.
// Polls are counted by kind, or a device with a thousand contexts would be tried all the time.
func (a *Agent) limitFor(kind subject) (limit Size, cause refusal, retry bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	h := &a.habits
	if h.limit == (Size{}) {
		return h.limit, cause, false
	}
	h.polls[kind]++
	retry = h.polls[kind] >= relearnAfter
	if retry || len(h.polls) >= maxHabits {
		refused := h.polls[h.refusal.kind]
		clear(h.polls)
		if kind != h.refusal.kind { // which keeps its turn, since no other may be able to lift the limit
			h.polls[h.refusal.kind] = refused
		}
	}
	return h.limit, h.refusal, retry
}

// lower sets the limit, unless another session has just set a lower one.
func (a *Agent) lower(to Size, refused refusal, cause string) {
	a.mu.Lock()
	h := &a.habits
	lower := h.limit == (Size{}) || to.rank() < h.limit.rank()
	if lower {
		h.limit, h.refusal, h.proven, h.polls = to, refused, Size{}, map[subject]int{}
	}
	a.mu.Unlock()
	if lower && a.Resized != nil {
		a.Resized(to, cause)
	}
}

func (a *Agent) raise(to Size, full bool) {
	a.mu.Lock()
	a.habits.limit = to
	if full {
		a.habits.limit = Size{}
	}
	a.mu.Unlock()
	if a.Resized != nil {
		a.Resized(to, "")
	}
}

func (a *Agent) hasAnswered(z Size) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.habits.proven.rank() >= z.rank()
}

func (a *Agent) noteAnswered(z Size) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if z.rank() > a.habits.proven.rank() {
		a.habits.proven = z
	}
}

// evenLimit is snmpsim's limit on an answer. It shares that among the names of a
// GETBULK that asks for more, and never answers again if it does not divide evenly.
const evenLimit = 64

// unevenLimit returns how many varbinds a GETBULK may ask for if its names are no power of two.
func (a *Agent) unevenLimit() (limit int, measured bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return max(a.habits.largest, evenLimit), a.habits.measured
}

func (a *Agent) noteVarbinds(asked, got int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	h := &a.habits
	h.largest, h.measured = max(h.largest, min(asked, got)), h.measured || asked > evenLimit
}
