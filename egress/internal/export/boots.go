package export

import "github.com/mibflow/mibflow/internal/batch"

// maxBoots is far more polls than can be under way at once in a partition.
const maxBoots = 1024

// boots remembers the boot time in the first part of recent polls. A meter's
// flows come in later parts, which keep the boot time of when each flow was
// first seen, so that its start never moves. Its end follows the meter's clock.
type boots struct {
	byID  map[uint64]int64
	order []uint64 // a ring
	next  int
}

func (b *boots) note(h *batch.Header) {
	if h.Kind != batch.Poll || h.Continued || h.Boot == 0 {
		return
	}
	if b.byID == nil {
		b.byID, b.order = map[uint64]int64{}, make([]uint64, maxBoots)
	}
	if _, known := b.byID[h.ID]; !known {
		delete(b.byID, b.order[b.next])
		b.order[b.next], b.next = h.ID, (b.next+1)%maxBoots
	}
	b.byID[h.ID] = h.Boot
}

// present returns the device's boot time as of this poll.
func (b *boots) present(h *batch.Header) int64 {
	if boot, known := b.byID[h.ID]; known && h.Continued {
		return boot
	}
	return h.Boot
}
