package poll

import (
	"slices"
	"sync"

	"github.com/mibflow/mibflow/internal/snmp"
)

// arena holds a poll's datagrams, of which its varbinds are views.
type arena struct {
	chunks []*chunk
	free   []byte // of the last
}

type chunk [16 << 10]byte

var chunks = sync.Pool{New: func() any { return new(chunk) }}

// keep returns a copy that lasts until the result is released. A nil arena's lasts for good.
func (a *arena) keep(datagram []byte) []byte {
	n := len(datagram)
	if a == nil || n > len(chunk{})/4 {
		return slices.Clone(datagram)
	}
	if n > len(a.free) {
		c := chunks.Get().(*chunk)
		a.chunks, a.free = append(a.chunks, c), c[:]
	}
	kept := append(a.free[:0:n], datagram...)
	a.free = a.free[n:]
	return kept
}

func (a *arena) release() {
	for a != nil && len(a.chunks) > 0 {
		chunks.Put(a.chunks[0])
		a.chunks, a.free = a.chunks[1:], nil
	}
}

// shortList holds a column of most tables. Growing one for each column of each poll was most of our garbage.
type shortList [64]snmp.Varbind

var shortLists = sync.Pool{New: func() any { return new(shortList) }}

// withRoom returns a list that has room for another varbind.
func withRoom(list []snmp.Varbind) []snmp.Varbind {
	const long = 4096 // from here on, room that is never used matters more than a copy
	switch n := len(list); {
	case n < cap(list):
		return list
	case n == 0:
		return shortLists.Get().(*shortList)[:0]
	case n < long:
		return slices.Grow(list, n)
	default:
		return slices.Grow(list, n/4)
	}
}

// Release frees a result's memory for other polls. Its varbinds must not be used afterwards, nor any part of one.
func (r *Result) Release() {
	for _, t := range r.Tables {
		for _, run := range t.Runs {
			if cap(run) == len(shortList{}) {
				shortLists.Put((*shortList)(run[:cap(run)]))
			}
		}
	}
	r.Scalars, r.Tables = nil, nil
	r.arena.release()
	r.claim.end()
}
