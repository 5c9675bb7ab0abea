// Package series keeps the latest polled values of each device, and writes them
// as Prometheus series that are named and typed as snmp_exporter's are.
package series

import (
	"cmp"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/mib"
)

// DefaultLimit is room for all columns of about 24,000 ports.
const DefaultLimit = 1_000_000

// Why a value, or a whole record, made no series.
const (
	leftLimit   = "series_limit"
	leftLate    = "late"
	leftFlow    = "flow"
	leftUnknown = "unknown_row"
	leftInvalid = "invalid"
)

// Store is safe for concurrent use.
type Store struct {
	// Full, which may be nil, is called when a series is refused, at most once a minute.
	Full func()

	limit   int
	scrapes chan struct{}

	mu      sync.Mutex
	objects objects
	devices map[string]map[string]*agent // by address and engine ID
	// series counts all that the limit is for, and columns those that are remembered, with or without series.
	series, columns int
	notifications   map[notificationKey]*notifications
	counted         *simplelru.LRU[observation, struct{}]
	records         int
	left            map[string]int
	now             time.Time // of the call at hand
	swept, warned   time.Time
	samples         []sample
}

// agent is one SNMP engine. An address may have several, at different ports.
type agent struct {
	scopes map[string]*scope // by context
	heard  time.Time         // when a new value last came
	health
}

// scope is one context of an agent.
type scope struct {
	columns map[string]*column // by metric
	jobs    map[string]*job    // by profile
	notes   []note
}

// New returns a store for at most limit series. A nil catalog is the built-in one.
func New(catalog *mib.Catalog, limit int) *Store {
	counted, _ := simplelru.NewLRU[observation, struct{}](maxCounted, nil) // it fails only for a size of 0
	return &Store{
		limit: limit, scrapes: make(chan struct{}, maxScrapes), objects: objects{cmp.Or(catalog, mib.Builtin()), map[[2]string]*object{}},
		devices: map[string]map[string]*agent{}, notifications: map[notificationKey]*notifications{}, counted: counted,
		left: map[string]int{leftLimit: 0, leftLate: 0, leftFlow: 0, leftUnknown: 0, leftInvalid: 0},
	}
}

// Add takes the records of one message.
func (s *Store) Add(records []collect.Record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.now = time.Now(); s.now.Sub(s.swept) > sweepEvery {
		s.sweep()
	}
	for i := range records {
		if r := &records[i]; r.Kind != collect.Options {
			s.records++
			s.add(r)
		}
	}
}

func (s *Store) add(r *collect.Record) {
	if collect.IsFlow(r) {
		s.left[leftFlow]++
		return
	}
	sorted := s.objects.sort(r)
	switch {
	case r.Kind == collect.Notification:
		s.countNotification(r, sorted.deviceNotes)
	case len(sorted.rows) == 0:
		if len(r.Rows) == 0 { // or else it is an empty table
			s.left[leftUnknown]++
		}
	case len(sorted.rows[0].columns) > 0 && sorted.rows[0].columns[0].object.oid.Under(mib.PollStatus):
		s.endPoll(r, &sorted)
	default:
		notes := labelsOf(sorted.rowNotes)
		for i := range sorted.rows {
			s.addRow(r, &sorted.rows[i], notes)
		}
		if _, sc := s.find(r, r.Context); sc != nil {
			sc.note(sorted.deviceNotes, r.Time, s.now)
		}
	}
}

// deviceOf falls back on the exporter, which then speaks for itself.
func deviceOf(r *collect.Record) string {
	if r.Device.IsValid() {
		return r.Device.String()
	} else if from, err := netip.ParseAddrPort(r.Exporter); err == nil {
		return from.Addr().Unmap().WithZone("").String()
	}
	return "domain " + strconv.FormatUint(uint64(r.Domain), 10)
}

// find returns nil for what has no series yet.
func (s *Store) find(r *collect.Record, context string) (*agent, *scope) {
	a := s.devices[deviceOf(r)][r.EngineID]
	if a == nil {
		return nil, nil
	}
	return a, a.scopes[context]
}

// admit makes room for new series in a scope, which it makes if need be. It returns nil if they are refused.
func (s *Store) admit(r *collect.Record, context string, series int) (*agent, *scope) {
	a, sc := s.find(r, context)
	if a == nil {
		series++ // snmp_up
	}
	if len(context) > maxText || len(r.EngineID) > maxText {
		s.left[leftInvalid]++
		return nil, nil
	} else if !s.reserve(series) {
		return nil, nil
	}
	if device := deviceOf(r); a == nil {
		if s.devices[device] == nil {
			s.devices[device] = map[string]*agent{}
		}
		a = &agent{scopes: map[string]*scope{}}
		s.devices[device][r.EngineID] = a
	}
	if sc == nil {
		sc = &scope{columns: map[string]*column{}, jobs: map[string]*job{}}
		a.scopes[context] = sc
	}
	return a, sc
}

func (s *Store) reserve(series int) bool {
	if s.series+series > s.limit {
		s.refuse()
		return false
	}
	s.series += series
	return true
}

func (s *Store) refuse() {
	s.left[leftLimit]++
	if s.Full != nil && s.now.Sub(s.warned) >= time.Minute {
		s.warned = s.now
		s.Full()
	}
}

// maxSkew is how far a record's time may be from ours, and still be believed.
const maxSkew = 10 * time.Minute

// newer reports whether something of one time may replace what is of another, in
// milliseconds since 1970. A clock that was far ahead must not hold up all that follows its correction.
func (s *Store) newer(at, than int64) bool {
	future := s.now.Add(maxSkew).UnixMilli()
	return at > than || than > future && at <= future
}
