package console

import (
	"sync"
	"time"
)

// freshFor is just under the page's period, so that one viewer always gets news
// and many cost no more than one.
const freshFor = 900 * time.Millisecond

// memo keeps a costly value for a moment, and then lets go of its memory.
type memo[T any] struct {
	// lifetime, if set, lets a value be kept for longer than freshFor.
	lifetime func(T) time.Duration

	mu    sync.Mutex
	value *T
}

func (m *memo[T]) get(compute func() T) T {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.value == nil {
		value := compute()
		m.value = &value
		keep := freshFor
		if m.lifetime != nil {
			keep = max(keep, m.lifetime(value))
		}
		time.AfterFunc(keep, m.forget)
	}
	return *m.value
}

func (m *memo[T]) forget() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.value = nil
}
