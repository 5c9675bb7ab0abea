package bus

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/config"
)

// still opens a bus that does nothing by itself, so that a test says when it saves and trims.
func still(b *Bus) *Bus {
	b.stop()
	b.background.Wait()
	return b
}

// following returns a reader that waits at the end of its stream.
func following(t *testing.T, b *Bus, group Group) *Reader {
	r := reader(t, b, group)
	if m, behind := r.history.tail.take(r); m != nil || behind {
		t.Fatal("the stream is not empty")
	}
	return r
}

func appendRange(t *testing.T, b *Bus, stream Stream, first, last int) {
	t.Helper()
	for id := first; id <= last; id++ {
		must(t, b.Append(t.Context(), stream, 0, strconv.Itoa(id), message(id, 1000)))
	}
}

func expectRead(t *testing.T, r *Reader, ids ...int) {
	t.Helper()
	for _, id := range ids {
		if got := take(t, r, true); got != id {
			t.Fatalf("read %d, want %d", got, id)
		}
	}
}

func inJetStream(t *testing.T, b *Bus, stream Stream) int {
	info, err := b.describeStored(t.Context(), b.logs[stream][0])
	must(t, err)
	return int(info.State.Msgs)
}

func segments(c *config.Config) []string {
	paths, _ := filepath.Glob(filepath.Join(c.DataDir, "*.wal", "*"))
	return paths
}

func TestJetStreamGetsOnlyWhatIsStillNeededWhenTheBusCloses(t *testing.T) {
	c := embeddedConfig(t)
	b := still(open(t, c))
	r := following(t, b, Shaper)
	appendRange(t, b, Raw, 1, 5)
	appendRange(t, b, Raw, 5, 5)
	expectRead(t, r, 1, 2, 3)
	r.tidy(t.Context())
	b.Measure(t.Context())
	waiting, err := b.count(t.Context(), r.log, r.history, Shaper, 3, 5)
	if err != nil || waiting != 2 || stored(t, b, Raw) != 2 || inJetStream(t, b, Raw) != 0 {
		t.Errorf("%d wait (%v) and %d are stored, of which JetStream has %d", waiting, err, stored(t, b, Raw), inJetStream(t, b, Raw))
	}
	if b.Close(); len(segments(c)) > 0 {
		t.Errorf("%v is left", segments(c))
	}
	if b = open(t, c); inJetStream(t, b, Raw) != 2 {
		t.Errorf("JetStream has %d messages", inJetStream(t, b, Raw))
	}
	expectRead(t, reader(t, b, Shaper), 4, 5)
	expectLost(t, b, 0)
}

func TestTheBacklogOfACollectorThatIsAwayGoesToJetStream(t *testing.T) {
	b := still(open(t, embeddedConfig(t)))
	must(t, b.Enroll(t.Context(), "up", "down"))
	up, down := following(t, b, Collector("up")), following(t, b, Collector("down"))
	appendRange(t, b, Rows, 1, 2)
	down.Close()
	if appendRange(t, b, Rows, 3, 4); inJetStream(t, b, Rows) != 4 {
		t.Errorf("JetStream has %d messages", inJetStream(t, b, Rows))
	}
	expectRead(t, up, 1, 2, 3, 4)
	expectRead(t, reader(t, b, Collector("down")), 1, 2, 3, 4)
}

func TestTheWriteAheadLogStaysWithinItsLimit(t *testing.T) {
	for name, acknowledged := range map[string]bool{"pruned": true, "emptied": false} {
		t.Run(name, func(t *testing.T) {
			c := embeddedConfig(t)
			b := still(open(t, c))
			r, limit := following(t, b, Shaper), b.aheadLimit()
			for id := 1; id <= 30; id++ {
				must(t, publish(t, b, Raw, id, 60_000))
				take(t, r, acknowledged)
				r.tidy(t.Context())
				if must(t, b.pruneAhead(t.Context())); b.ahead.Size() > limit {
					t.Fatalf("the log has %d of %d octets", b.ahead.Size(), limit)
				}
			}
			if got := inJetStream(t, b, Raw); acknowledged && got != 0 || !acknowledged && (got != 30 || len(segments(c)) > 0) {
				t.Errorf("JetStream has %d messages, beside %v", got, segments(c))
			}
		})
	}
}

func TestJetStreamTakesOverFromALogThatCannotBeWritten(t *testing.T) {
	c := embeddedConfig(t)
	b := still(open(t, c))
	must(t, os.WriteFile(filepath.Join(c.DataDir, "mediator.wal"), nil, 0o600))
	r := following(t, b, Shaper)
	appendRange(t, b, Raw, 1, 2)
	expectRead(t, r, 1, 2)
	if inJetStream(t, b, Raw) != 2 {
		t.Errorf("JetStream has %d messages", inJetStream(t, b, Raw))
	}
}

// Whatever happens in between, a reader gets each message in order from its cursor, and no loss is reported.
func TestDeferringIsInvisible(t *testing.T) {
	c := *embeddedConfig(t)
	c.Bus.MaxBytes = 32 << 20
	b := still(open(t, &c))
	r, sent, had, acknowledged := reader(t, b, Shaper), 0, 0, 0
	reopen := func(next *config.Config) {
		saved := int(b.cursors.slowest(r.log, r.history))
		b.Close()
		c = *next
		b = still(open(t, &c))
		r, had, acknowledged = reader(t, b, Shaper), saved, saved
	}
	steps := map[string]func(){
		"tidy":   func() { r.tidy(t.Context()) },
		"prune":  func() { b.ahead.Rotate(0); must(t, b.pruneAhead(t.Context())) },
		"calm":   func() { r.log.deferred.notBefore = time.Time{} },
		"reread": func() { r.Close(); r, had = reader(t, b, Shaper), acknowledged },
		"stop":   func() { reopen(&c) },
		"kill":   func() { reopen(killed(t, c)) },
		"small":  func() { sent++; must(t, publish(t, b, Raw, sent, 10)) },
		"burst": func() {
			for n := 0; n < 40 && sent-acknowledged < 100; n++ {
				sent++
				must(t, b.Append(t.Context(), Raw, 0, strconv.Itoa(sent), message(sent, 60_000)))
			}
		},
		"read": func() {
			if had < sent {
				if had++; take(t, r, false) != had {
					t.Fatalf("did not get message %d", had)
				}
			}
		},
		"drain": func() {
			for ; had < sent; acknowledged = had {
				had++
				expectRead(t, r, had)
			}
			r.history.tail.take(r)
		},
	}
	often := []string{"tidy", "prune", "calm", "calm", "small", "small", "small", "read", "drain", "drain"}
	names := append(slices.Repeat(often, 3), "reread", "stop", "kill", "kill", "burst")
	random, deferred := rand.New(rand.NewPCG(1, 1)), 0
	for i := range 600 {
		step := names[random.IntN(len(names))]
		steps[step]()
		h := r.log.history.Load()
		waiting, err := b.count(t.Context(), r.log, h, Shaper, uint64(had), uint64(sent))
		if incidents := b.tel.Snapshot().Sum("bus_incidents_total"); err != nil || waiting != sent-had || incidents > 0 {
			t.Fatalf("after step %d, %s: %d of %d wait (%v), with %v incidents", i, step, waiting, sent-had, err, incidents)
		}
		deferred += min(len(r.log.deferred.messages), 1)
	}
	if deferred < 100 {
		t.Errorf("messages were deferred after only %d steps", deferred)
	}
}

func TestAMessageThatJetStreamWouldRefuseIsNotDeferred(t *testing.T) {
	c := embeddedConfig(t)
	c.Bus.MaxBytes = 64 << 20
	b := still(open(t, c))
	r := following(t, b, Shaper)
	if err := b.Append(t.Context(), Raw, 0, "huge", make([]byte, 1<<20+1)); err == nil {
		t.Fatal("it was stored")
	}
	appendRange(t, b, Raw, 1, 1)
	expectRead(t, r, 1)
}
