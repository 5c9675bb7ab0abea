package bus

import (
	"errors"
	"testing"
)

func TestWhatWasReadIsFreedAtOnceForAMessageThatDoesNotFit(t *testing.T) {
	for stream, group := range map[Stream]Group{Raw: Shaper, Rows: Collector("only")} {
		t.Run(string(stream), func(t *testing.T) {
			b := open(t, embeddedConfig(t))
			b.stop() // so no periodic trim can do it instead
			b.background.Wait()
			must(t, b.Enroll(t.Context(), "only"))
			stored := fill(t, b, stream)
			r := reader(t, b, group)
			defer r.Close()
			take(t, r, false)
			if err := publish(t, b, stream, stored+1, 60000); !errors.Is(err, ErrFull) {
				t.Fatalf("with nothing acknowledged: %v", err)
			}
			take(t, r, true)
			must(t, publish(t, b, stream, stored+1, 60000))
			for id := 3; id <= stored+1; id++ {
				if got := take(t, r, true); got != id {
					t.Fatalf("read %d, want %d", got, id)
				}
			}
		})
	}
}
