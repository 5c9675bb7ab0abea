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
	mu    sync.Mutex
	value *T
}

func (m *memo[T]) get(compute func() T) T {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.value == nil {
		value := compute()
		m.value = &value
		time.AfterFunc(freshFor, m.forget)
	}
	return *m.value
}

func (m *memo[T]) forget() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.value = nil
}
