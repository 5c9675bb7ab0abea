package recent

import (
	"bytes"
	"slices"
	"testing"
	"time"

	bt "github.com/mibflow/mibflow/internal/batch/batchtest"
)

// storm has more traps than both logs hold.
func storm(s *Store) func() {
	trap, now := shaped(bt.LinkDown(0)), time.Now().UnixMilli()
	return func() {
		for range 50_000 {
			s.Keep(next(trap, nth(0), now))
		}
	}
}

func TestAStormLeavesLittleGarbage(t *testing.T) {
	s := New(budget)
	send := storm(s)
	send()
	s.Traps()
	// What is left is the list of messages, which moves now and then.
	if got := testing.AllocsPerRun(3, send); got > 10 {
		t.Errorf("50,000 traps made %v allocations", got)
	}
}

func TestMemoryThatAReaderHasIsNotUsedAgain(t *testing.T) {
	s := New(budget)
	send, sample := storm(s), byte(0)
	var given, copies [][]byte
	for round := range 6 {
		send()
		// Some rounds push out all that was read before, and others only a part.
		for range 1 + round%2*100 {
			s.sampled, sample = time.Time{}, sample+1
			s.KeepFlows(bytes.Repeat([]byte{sample}, flowOctets))
		}
		logs, _ := s.Traps()
		for _, message := range slices.Concat(logs[0], logs[1], s.Flows()) {
			given, copies = append(given, message), append(copies, slices.Clone(message))
		}
	}
	if len(given) < 100 || !slices.EqualFunc(given, copies, bytes.Equal) {
		t.Errorf("of %d messages, some have changed", len(given))
	}
}
