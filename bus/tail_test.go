package bus

import (
	"bytes"
	"testing"
)

func TestAReaderGetsEveryMessageOnceAsItKeepsUpAndFallsBehind(t *testing.T) {
	c := embeddedConfig(t)
	c.Bus.MaxBytes = 64 << 20
	b := open(t, c)
	r, tail := reader(t, b, Shaper), &b.logs[Raw][0].history.Load().tail
	sent, had := 0, 0
	for _, step := range []struct {
		messages, size int
		followed       bool // the first of them
	}{{1, 10, false}, {3, 10, true}, {80, 60_000, false}, {1, 10, true}, {30, 60_000, true}} {
		for range step.messages {
			sent++
			must(t, publish(t, b, Raw, sent, step.size))
			must(t, publish(t, b, Raw, sent, step.size))
		}
		if tail.octets > prefetchBytes {
			t.Errorf("the tail holds %d octets", tail.octets)
		}
		for i := range step.messages {
			had++
			if got := take(t, r, true); got != had {
				t.Fatalf("got message %d, want %d", got, had)
			}
			if i == 0 && (r.messages == nil) != step.followed {
				t.Errorf("at message %d, the reader has a consumer: %t", had, r.messages != nil)
			}
		}
		if tail.octets != 0 {
			t.Errorf("the tail holds %d octets that were read", tail.octets)
		}
	}
}

func TestARepeatAfterARestartHidesNoLaterMessage(t *testing.T) {
	c := embeddedConfig(t)
	b := open(t, c)
	must(t, publish(t, b, Raw, 1, 10))
	must(t, publish(t, b, Raw, 2, 10))
	b.Close()
	b = open(t, c)
	r := reader(t, b, Shaper)
	take(t, r, true)
	must(t, publish(t, b, Raw, 1, 10))
	if m, behind := r.history.tail.take(r); m != nil || !behind {
		t.Error("the reader would wait for a message that is stored already")
	}
}

func TestAMessageThatMayBeStoredSendsReadersToJetStream(t *testing.T) {
	b := open(t, embeddedConfig(t))
	r := reader(t, b, Shaper)
	must(t, publish(t, b, Raw, 1, 10))
	take(t, r, true)
	// As if its acknowledgement had come too late.
	_, err := b.js.Publish(t.Context(), r.log.subject, message(2, 10))
	must(t, err)
	r.history.tail.doubt()
	if got := take(t, r, true); got != 2 || r.messages == nil {
		t.Errorf("got message %d, and not from a consumer", got)
	}
}

func TestOnlyABorrowedMessageIsEverOverwritten(t *testing.T) {
	b := open(t, embeddedConfig(t))
	must(t, b.Enroll(t.Context(), "keeps", "borrows"))
	keeps, borrows := following(t, b, Collector("keeps")), following(t, b, Collector("borrows"))
	borrows.Borrow()
	next := func(r *Reader) []byte {
		m, err := r.Next(t.Context())
		must(t, err)
		return m.Data
	}
	appendRange(t, b, Rows, 1, 1)
	kept, _ := next(keeps), next(borrows)
	keeps.Borrow()
	appendRange(t, b, Rows, 2, 2)
	held, places := next(keeps), map[*byte]bool{}
	keeps.Close()
	for id := 2; id < 100; id++ {
		data := next(borrows)
		places[&data[0]] = true
		if appendRange(t, b, Rows, id+1, id+1); !bytes.Equal(data, message(id, 1000)) {
			t.Fatalf("message %d changed before the next was asked for", id)
		}
	}
	if !bytes.Equal(kept, message(1, 1000)) || !bytes.Equal(held, message(2, 1000)) {
		t.Error("a message changed under another reader")
	}
	if len(places) > 90 {
		t.Errorf("98 messages were in %d places", len(places))
	}
}

func TestASmallMessageDoesNotHoldALargeOnesMemory(t *testing.T) {
	b := open(t, embeddedConfig(t))
	r := following(t, b, Shaper)
	r.Borrow()
	for id := 1; id < 20; id += 2 {
		must(t, publish(t, b, Raw, id, 60_000))
		take(t, r, true)
		r.history.tail.take(r)
		must(t, publish(t, b, Raw, id+1, 10))
		if size := cap(r.history.tail.messages[0].data); size > 1000 {
			t.Fatalf("it has %d octets", size)
		}
		take(t, r, true)
	}
}
