package names

import (
	"fmt"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/testenv"
)

func TestAnAddressAnswersWithAnotherEngine(t *testing.T) {
	for name, test := range map[string]struct {
		kind    batch.Kind
		context string
		boot    int64
		want    string // the first engine's names, the resets, and the polls that are asked for
	}{
		"a new device":          {batch.Poll, "", start + 5000, "--- 1 1"},
		"one that has been up":  {batch.Poll, "", booted, "a-- 0 1"},
		"with its names":        {batch.Annotation, "", booted, "a-- 0 0"},
		"a context of a device": {batch.Poll, "blue", start + 5000, "a-- 0 0"},
	} {
		t.Run(name, func(t *testing.T) {
			s, first, other := New(1<<20), poll(0, true, "a"), poll(9000, false)
			other.Kind, other.EngineID, other.Context, other.Boot = test.kind, "two", test.context, test.boot
			learn(s, first)
			learn(s, other)
			learn(s, other)
			first.Time = other.Time
			unread, resets := s.Unread()
			testenv.Equal(t, fmt.Sprint(three(s, &first.Header), " ", resets, len(unread)), test.want)
		})
	}
}
