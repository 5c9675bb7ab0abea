package rfc8038

import (
	"errors"
	"fmt"

	"github.com/mibflow/mibflow/internal/naming"
	"github.com/mibflow/mibflow/internal/oid"
)

// Bounds on what exporters can make a collector remember, in octets.
const (
	defaultSessionMemory = 128 << 20
	defaultSharedMemory  = 512 << 20
	// entryCost is about what an entry of a map takes, beside its strings.
	entryCost = 128
	// domainCost allows for a domain's cache of names.
	domainCost = 256 << 10
)

var errTooMuchState = errors.New("the templates and options need more memory than the limit")

// session is the state of one transport session (RFC 7011 section 8).
type session struct {
	mibs     *naming.MIBs
	exporter string
	datagram bool
	domains  map[uint32]*domain
	messages uint64
	offset   int64 // how many octets came before the present message

	limit  int64
	memory int64
	budget *Budget // may be nil
	// undo takes back a message's changes, since a malformed one must leave no
	// trace (RFC 7011 section 9.1).
	undo []func()
}

// domain is the state of one observation domain in a session.
type domain struct {
	names     *naming.Names
	told      map[oid.OID]definition
	templates map[uint16]*template
	// options are apart from the templates, which they may precede (RFC 8038 section 5.7.1).
	options   map[uint16]*templateOptions
	elements  map[elementID]element
	sequences map[uint16]sequence // by SCTP stream
}

type definition naming.Definition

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
func (d definition) cost() int     { return entryCost + 4*len(d.Syntax) + len(d.Name) }
func (o fieldOptions) cost() int {
	return entryCost + len(o.object) + len(o.engineID) + len(o.context)
}

func (s *session) domain(id uint32) *domain {
	if s.domains[id] == nil {
		told := map[oid.OID]definition{}
		names := naming.New(s.mibs, func(o oid.OID) naming.Definition { return naming.Definition(told[o]) })
		put(s, s.domains, id, &domain{
			names: names, told: told, templates: map[uint16]*template{}, options: map[uint16]*templateOptions{},
			elements: map[elementID]element{}, sequences: map[uint16]sequence{},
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
	if s.budget != nil {
		s.budget.used.Add(int64(octets))
	}
}

// checkMemory lets every message pass that adds nothing to what was held before.
func (s *session) checkMemory(before int64) error {
	switch {
	case s.memory > before && s.memory > s.limit:
		return fmt.Errorf("%w of %s a session", errTooMuchState, amount(s.limit))
	case s.memory > before && s.budget != nil && s.budget.Used() > s.budget.limit():
		return fmt.Errorf("%w of %s for all sessions", errTooMuchState, amount(s.budget.limit()))
	}
	return nil
}

func amount(octets int64) string {
	if octets%(1<<20) == 0 {
		return fmt.Sprintf("%d MiB", octets>>20)
	}
	return fmt.Sprintf("%d octets", octets)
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
