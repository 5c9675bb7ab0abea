package bus

import (
	"math"
	"testing"
	"testing/synctest"
	"time"
)

func TestReadersOfABacklogTakeTurnsOnlyWhereMemoryIsShort(t *testing.T) {
	for memory, want := range map[int64][]time.Duration{math.MaxInt64: {0, 0, 0, 0}, 256_000_000: {0, 0, 0, turnLength}} {
		synctest.Test(t, func(t *testing.T) {
			all, began := newTurns(memory), time.Now()
			var readers [4]turn
			for i := range readers {
				must(t, all.await(t.Context(), &readers[i]))
				must(t, all.await(t.Context(), &readers[i]))
				if waited := time.Since(began); waited != want[i] {
					t.Errorf("with %d octets, reader %d waited %s", memory, i, waited)
				}
				if i == 1 { // it has caught up, while the first is stuck
					readers[i].giveUp()
				}
			}
		})
	}
}
