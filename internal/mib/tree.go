package mib

import (
	"slices"

	"github.com/mibflow/mibflow/internal/oid"
)

// tree finds values by OID prefix. It is a sorted list, which is smaller than a
// map and needs one search however long the OID's index is.
type tree[T any] []branch[T]

type branch[T any] struct {
	oid   oid.OID
	up    int // the nearest ancestor, or -1
	value T
}

// add appends a value. OIDs must come in rising byte order.
func (t *tree[T]) add(o oid.OID, value T) {
	*t = append(*t, branch[T]{o, t.climb(len(*t)-1, o), value})
}

func (t tree[T]) climb(i int, o oid.OID) int {
	for i >= 0 && !o.Under(t[i].oid) {
		i = t[i].up
	}
	return i
}

// after returns the position of the first OID above o in byte order.
func (t tree[T]) after(o oid.OID) int {
	low, high := 0, len(t)
	for low < high {
		if middle := (low + high) / 2; t[middle].oid <= o {
			low = middle + 1
		} else {
			high = middle
		}
	}
	return low
}

// deepest returns the position of o or of its nearest ancestor, or -1.
func (t tree[T]) deepest(o oid.OID) int { return t.climb(t.after(o)-1, o) }

// at returns the value at exactly o, or the zero value.
func (t tree[T]) at(o oid.OID) (value T) {
	if i := t.after(o) - 1; i >= 0 && t[i].oid == o {
		return t[i].value
	}
	return value
}

// below returns the descendants of o.
func (t tree[T]) below(o oid.OID) []branch[T] {
	rest := t[t.after(o):]
	if n := slices.IndexFunc(rest, func(b branch[T]) bool { return !b.oid.Under(o) }); n >= 0 {
		return rest[:n]
	}
	return rest
}

// children returns the values exactly one arc below o.
func (t tree[T]) children(o oid.OID) (found []branch[T]) {
	for _, b := range t.below(o) {
		if parent, _ := b.oid.Parent(); parent == o {
			found = append(found, b)
		}
	}
	return found
}
