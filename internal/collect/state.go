package collect

import (
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// Bounds on what exporters can make a collector remember, in octets.
const (
	sessionMemory = 128 << 20
	serverMemory  = 512 << 20
	// entryCost is about what an entry of a map takes, beside its strings.
	entryCost = 128
	// domainCost allows for a domain's cache of names.
	domainCost = 256 << 10
)

var errTooMuchState = errors.New("the templates and options need more memory than the limit")

// session is the state of one transport session (RFC 7011 section 8).
type session struct {
	catalog  *mib.Catalog
	exporter string
	datagram bool
	domains  map[uint32]*domain
	messages uint64

	limit  int64
	memory int64
	shared *atomic.Int64 // the memory of all a server's sessions
	// undo takes back a message's changes, since a malformed one must leave no
	// trace (RFC 7011 section 9.1).
	undo []func()
}

// domain is the state of one observation domain in a session.
type domain struct {
	*names
	templates map[uint16]*template
	// options are apart from the templates, which they may precede (RFC 8038 section 5.7.1).
	options   map[uint16]*templateOptions
	elements  map[elementID]element
	sequences map[int]sequence // by SCTP stream
}

type templateOptions struct{ fields map[int]fieldOptions }

// fieldOptions is a MIB field options record (RFC 8038 section 5.3.1).
type fieldOptions struct {
	object      oid.OID
	sub         uint32
	hasSub      bool
	index       uint64
	engineID    string // in hexadecimal
	context     string
	captured    string
	fromMessage uint64
}

// costly is anything that a session remembers.
type costly interface{ cost() int }

func (*domain) cost() int          { return domainCost }
func (*templateOptions) cost() int { return entryCost }
func (sequence) cost() int         { return entryCost }
func (t *template) cost() int      { return entryCost + 16*len(t.fields) }
func (e element) cost() int        { return entryCost + len(e.name) + len(e.object) }
func (d definition) cost() int     { return entryCost + 4*len(d.syntax) + len(d.name) }
func (o fieldOptions) cost() int {
	return entryCost + len(o.object) + len(o.engineID) + len(o.context)
}

func newSession(catalog *mib.Catalog, shared *atomic.Int64) *session {
	return &session{catalog: catalog, domains: map[uint32]*domain{}, limit: sessionMemory, shared: shared}
}

func (s *session) domain(id uint32) *domain {
	if s.domains[id] == nil {
		put(s, s.domains, id, &domain{
			names: newNames(s.catalog), templates: map[uint16]*template{}, options: map[uint16]*templateOptions{},
			elements: map[elementID]element{}, sequences: map[int]sequence{},
		})
	}
	return s.domains[id]
}

func put[K comparable, V costly](s *session, m map[K]V, key K, value V) {
	remove(s, m, key)
	m[key] = value
	s.charge(value.cost())
	s.undo = append(s.undo, func() {
		delete(m, key)
		s.charge(-value.cost())
	})
}

func remove[K comparable, V costly](s *session, m map[K]V, key K) {
	if old, found := m[key]; found {
		delete(m, key)
		s.charge(-old.cost())
		s.undo = append(s.undo, func() {
			m[key] = old
			s.charge(old.cost())
		})
	}
}

func (s *session) charge(octets int) {
	s.memory += int64(octets)
	s.shared.Add(int64(octets))
}

// checkMemory lets every message pass that adds nothing to what was held before.
func (s *session) checkMemory(before int64) error {
	switch {
	case s.memory > before && s.memory > s.limit:
		return fmt.Errorf("%w of %d MiB a session", errTooMuchState, s.limit>>20)
	case s.memory > before && s.shared.Load() > serverMemory:
		return fmt.Errorf("%w of %d MiB for all sessions", errTooMuchState, serverMemory>>20)
	}
	return nil
}

func (s *session) commit() { s.undo = nil }

func (s *session) rollBack() {
	for i := len(s.undo) - 1; i >= 0; i-- {
		s.undo[i]()
	}
	s.commit()
}

// forget releases everything.
func (s *session) forget() {
	clear(s.domains)
	s.charge(-int(s.memory))
}
