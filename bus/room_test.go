package bus

import (
	"errors"
	"strconv"
	"testing"
	"time"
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

func TestABusyStreamIsTrimmedByWholeBlocksAndAQuietOneToItsEnd(t *testing.T) {
	c := embeddedConfig(t)
	c.Bus.MaxBytes = 256 << 20
	b := open(t, c)
	r, h := reader(t, b, Shaper), b.logs[Raw][0].history.Load()
	const size, inBlock, sent = 60_000, 8 << 20 / 60_150, 200 // a record has more than the message
	h.trimmedAt.Store(time.Now().UnixMilli())
	r.log.deferred.putOff(time.Hour) // as for a reader that has lagged
	for id := range sent {
		must(t, b.Append(t.Context(), Raw, 0, strconv.Itoa(id), message(id, size)))
		take(t, r, true)
	}
	for _, want := range []uint64{inBlock, sent} {
		h.trimmedAt.Store(time.Now().Add(-trimEvery).UnixMilli())
		if r.tidy(t.Context()); h.trimmed.Load() != want {
			t.Errorf("trimmed through %d, want %d", h.trimmed.Load(), want)
		}
	}
}
