package poll

import (
	"context"
	"slices"
	"sync"
	"unsafe"

	"github.com/mibflow/mibflow/internal/snmp"
)

const (
	// smallPoll is the memory that a poll may take without asking.
	smallPoll = 2 << 20
	// varbindOctets is what a varbind takes besides its datagram, with the room that its list has to grow.
	varbindOctets = int(unsafe.Sizeof(snmp.Varbind{})) * 5 / 4
)

// Budget bounds the memory of a node's large polls. The one that first grew large always
// goes on, since it must end for any memory to be freed. The others share the budget, and wait when it is spent.
type Budget struct {
	octets int64

	mu     sync.Mutex
	claims []*claim      // the oldest first
	freed  chan struct{} // closed when a claim ends
}

type claim struct {
	budget *Budget
	octets int64
}

// NewBudget returns a budget of this many octets.
func NewBudget(octets int64) *Budget { return &Budget{octets: octets, freed: make(chan struct{})} }

// grow notes what a poll now holds, and returns once it may read more.
func (c *claim) grow(ctx context.Context, octets int) error {
	if c == nil || c.budget == nil || int64(octets) < c.octets+smallPoll {
		return nil
	}
	for {
		freed := c.budget.charge(c, int64(octets))
		if freed == nil {
			return nil
		}
		select {
		case <-freed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// charge returns what to wait for, or nil.
func (b *Budget) charge(c *claim, octets int64) <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if c.octets == 0 {
		b.claims = append(b.claims, c)
	}
	c.octets = octets
	var shared int64
	for _, other := range b.claims[1:] {
		shared += other.octets
	}
	if c == b.claims[0] || shared <= b.octets {
		return nil
	}
	return b.freed
}

func (c *claim) end() {
	if c == nil || c.octets == 0 {
		return
	}
	b := c.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	b.claims = slices.DeleteFunc(b.claims, func(other *claim) bool { return other == c })
	c.octets = 0
	close(b.freed)
	b.freed = make(chan struct{})
}
