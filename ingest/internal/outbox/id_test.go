package outbox

import (
	"slices"
	"testing"
)

func TestIDsGoRoundBelow2To53AndSkipZero(t *testing.T) {
	var o Outbox
	o.lastID.Store(1<<53 - 4)
	got := []uint64{o.NextID(), o.NextID(), o.NextID(), o.NextID()}
	if want := []uint64{1<<53 - 2, 1<<53 - 1, 1, 2}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for hash, want := range map[uint64]uint64{1<<64 - 1: 1<<53 - 1, 1<<63 | 1<<52 | 7: 1<<52 | 7, 1 << 53: 1} {
		if got := FoldID(hash); got != want {
			t.Errorf("%#x gives %#x, want %#x", hash, got, want)
		}
	}
}
