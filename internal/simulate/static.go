package simulate

import (
	"slices"
	"sync"
	"time"

	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Static is a View of a list of varbinds. It is safe for concurrent use.
type Static struct {
	start time.Time

	mu     sync.RWMutex
	sorted []*entry
	// A walk mostly asks for what follows a name that exists, which the map and
	// the entries' links answer without a search.
	byName map[oid.OID]*entry
}

type entry struct {
	snmp.Varbind
	live func(at moment) uint64
	next *entry
	// askedNext is the entry that a fleet was last asked about after this one.
	askedNext *entry
}

// moment is what a moving value depends on. The devices of a fleet share one
// Static, and differ in their number.
type moment struct {
	elapsed time.Duration
	device  uint32
}

// NewStatic returns a view of the varbinds, which may be in any order. Of two
// with one name, the later wins.
func NewStatic(varbinds ...snmp.Varbind) *Static {
	s := &Static{start: time.Now(), byName: make(map[oid.OID]*entry, len(varbinds))}
	s.Put(varbinds...)
	return s
}

// Put adds or replaces varbinds.
func (s *Static) Put(varbinds ...snmp.Varbind) { s.put(fixed(varbinds...)...) }

func fixed(varbinds ...snmp.Varbind) []entry {
	entries := make([]entry, len(varbinds))
	for i, v := range varbinds {
		entries[i].Varbind = v
	}
	return entries
}

// PutFunc adds or replaces a number that moves. value gets the time since the
// view was made, and must not call the view. Its result wraps to fit the type.
func (s *Static) PutFunc(name oid.OID, t snmp.Type, value func(elapsed time.Duration) uint64) {
	s.put(moving(name, t, func(at moment) uint64 { return value(at.elapsed) }))
}

func moving(name oid.OID, t snmp.Type, value func(moment) uint64) entry {
	return entry{Varbind: snmp.Varbind{Name: name, Type: t}, live: value}
}

func (s *Static) put(entries ...entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.putLocked(entries)
}

func (s *Static) putLocked(entries []entry) {
	from := len(s.sorted)
	for i := range entries {
		e := &entries[i]
		if old := s.byName[e.Name]; old != nil {
			old.Varbind, old.live = e.Varbind, e.live
			continue
		}
		s.byName[e.Name] = e
		s.sorted = append(s.sorted, e)
	}
	switch added := s.sorted[from:]; len(added) {
	case 0:
	case 1:
		e := added[0]
		s.sorted = s.sorted[:from]
		i := s.search(e.Name)
		s.sorted = slices.Insert(s.sorted, i, e)
		s.link(i-1, i+1)
	default:
		slices.SortFunc(s.sorted, func(a, b *entry) int { return oid.Compare(a.Name, b.Name) })
		s.link(0, len(s.sorted))
	}
}

// Delete removes each name and everything below it.
func (s *Static) Delete(names ...oid.OID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, name := range names {
		from := s.search(name)
		to := from
		for ; to < len(s.sorted) && s.sorted[to].Name.Under(name); to++ {
			delete(s.byName, s.sorted[to].Name)
		}
		s.sorted = slices.Delete(s.sorted, from, to)
		s.link(from-1, from)
	}
}

func (s *Static) link(from, to int) {
	for i := max(from, 0); i < to; i++ {
		if s.sorted[i].next = nil; i+1 < len(s.sorted) {
			s.sorted[i].next = s.sorted[i+1]
		}
	}
}

func (s *Static) search(name oid.OID) int {
	i, _ := slices.BinarySearchFunc(s.sorted, name, func(e *entry, name oid.OID) int { return oid.Compare(e.Name, name) })
	return i
}

// Get returns the instance with that name.
func (s *Static) Get(name oid.OID) snmp.Varbind {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.get(name, nil)
}

// Next returns the instance that follows the name.
func (s *Static) Next(name oid.OID) snmp.Varbind {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.next(name, s.byName[name], nil)
}

func (s *Static) get(name oid.OID, at *moment) snmp.Varbind {
	if e := s.byName[name]; e != nil {
		return s.value(e, at)
	}
	// Without a MIB, a sibling is the only sign that the object exists.
	parent, _ := name.Parent()
	if i := s.search(parent); i < len(s.sorted) {
		if other, _ := s.sorted[i].Name.Parent(); other == parent || other == name {
			return snmp.Varbind{Name: name, Type: snmp.NoSuchInstance}
		}
	}
	return snmp.Varbind{Name: name, Type: snmp.NoSuchObject}
}

// next is given the name's own entry, if it has one.
func (s *Static) next(name oid.OID, e *entry, at *moment) snmp.Varbind {
	if e != nil {
		e = e.next
	} else if i := s.search(name); i < len(s.sorted) {
		e = s.sorted[i]
	}
	if e == nil {
		return snmp.Varbind{Name: name, Type: snmp.EndOfMibView}
	}
	return s.value(e, at)
}

// value reads the clock only if it must, and the caller has not.
func (s *Static) value(e *entry, at *moment) snmp.Varbind {
	switch {
	case e.live == nil:
		return e.Varbind
	case at == nil:
		return Number(e.Name, e.Type, e.live(moment{elapsed: time.Since(s.start)}))
	default:
		return Number(e.Name, e.Type, e.live(*at))
	}
}
