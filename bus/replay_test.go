package bus

import (
	"bytes"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus/internal/salvage"
	"github.com/mibflow/mibflow/internal/telemetry"
)

func TestADeferredMessageThatWasPublishedOutlivesALossOfPower(t *testing.T) {
	c := embeddedConfig(t)
	b, p := openOnPlatter(t, c)
	following(t, still(b), Shaper)
	appendRange(t, b, Raw, 1, 2)
	if got := stored(t, p.cutPower(t, *c, false), Raw); got != 0 {
		t.Errorf("Append waited for the disk: %d messages are left", got)
	}
	must(t, publish(t, b, Raw, 3, 10))
	if inJetStream(t, b, Raw) != 0 {
		t.Error("the messages were not deferred")
	}
	expectRead(t, reader(t, p.cutPower(t, *c, false), Shaper), 1, 2, 3)
}

func TestACursorNeverReachesTheDiskBeforeDeferredWork(t *testing.T) {
	c := embeddedConfig(t)
	b, p := openOnPlatter(t, c)
	must(t, still(b).Enroll(t.Context(), "only"))
	r := following(t, b, Shaper)
	following(t, b, Collector("only"))
	appendRange(t, b, Raw, 1, 1)
	appendRange(t, b, Rows, 1, 1)
	expectRead(t, r, 1)
	must(t, r.save(t.Context()))
	if after := p.cutPower(t, *c, true); inJetStream(t, b, Rows) != 0 || stored(t, after, Rows) != 1 {
		t.Errorf("%d messages of rows are left", stored(t, after, Rows))
	}
}

func TestALossOfPowerLeavesNoCursorBehindWhatWasFreed(t *testing.T) {
	c := embeddedConfig(t)
	b, p := openOnPlatter(t, c)
	must(t, still(b).Enroll(t.Context(), "only"))
	r := following(t, b, Collector("only"))
	appendRange(t, b, Rows, 1, 3)
	take(t, r, false)
	take(t, r, false)
	must(t, r.save(t.Context()))
	must(t, syncBucket(b.state))
	expectRead(t, r, 3)
	r.tidy(t.Context())
	must(t, publish(t, b, Rows, 4, 10))
	after := p.cutPower(t, *c, false)
	expectRead(t, reader(t, after, Collector("only")), 4)
	if n := after.tel.Snapshot().Sum("backlog_dropped_total"); n != 0 {
		t.Errorf("%v observations that were delivered are counted as discarded", n)
	}
}

func TestADeferredMessageIsNeverOnTheDiskWithoutThoseBeforeIt(t *testing.T) {
	c := embeddedConfig(t)
	b, p := openOnPlatter(t, c)
	appendRange(t, still(b), Raw, 1, 2)
	r := reader(t, b, Shaper)
	expectRead(t, r, 1, 2)
	r.history.tail.take(r)
	must(t, publish(t, b, Raw, 3, 10))
	if got := stored(t, p.cutPower(t, *c, false), Raw); got != 3 || inJetStream(t, b, Raw) != 2 {
		t.Errorf("%d messages are left", got)
	}
}

func TestDamageToTheWriteAheadLogCostsOnlyItsMessagesAndIsCounted(t *testing.T) {
	flip := func(id, offset int) func([]byte) []byte {
		return func(file []byte) []byte {
			file[bytes.Index(file, message(id, 1000))+offset] ^= 1
			return file
		}
	}
	for name, c := range map[string]struct {
		damage func([]byte) []byte
		left   []int
	}{
		"the first message": {flip(2, 500), []int{3, 4}},
		"a middle one":      {flip(3, 500), []int{2, 4}},
		"the last":          {flip(4, 500), []int{2, 3}},
		"one that was read": {flip(1, 500), []int{2, 3, 4}},
		"a head":            {flip(3, -30), []int{2, 3, 4}},
		"cut short":         {func(file []byte) []byte { return file[:len(file)-1500] }, []int{2}},
		"deleted":           {nil, nil},
	} {
		t.Run(name, func(t *testing.T) {
			first := embeddedConfig(t)
			b := still(open(t, first))
			r := following(t, b, Shaper)
			appendRange(t, b, Raw, 1, 4)
			expectRead(t, r, 1)
			r.tidy(t.Context())
			after := killed(t, *first)
			path := segments(after)[0]
			file, err := os.ReadFile(path)
			must(t, err)
			if must(t, os.RemoveAll(filepath.Dir(path))); c.damage != nil {
				must(t, os.Mkdir(filepath.Dir(path), 0o700))
				must(t, os.WriteFile(path, c.damage(file), 0o600))
			}
			b = open(t, after)
			appendRange(t, b, Raw, 5, 5)
			expectRead(t, reader(t, b, Shaper), append(c.left, 5)...)
			expectLost(t, b, float64(3-len(c.left)))
		})
	}
}

func TestDeferredMessagesOutliveTheLossOfTheirStream(t *testing.T) {
	c := embeddedConfig(t)
	b := still(open(t, c))
	appendRange(t, b, Raw, 1, 2)
	r := reader(t, b, Shaper)
	take(t, r, false)
	take(t, r, false)
	r.history.tail.take(r)
	appendRange(t, b, Raw, 3, 4)
	c = killed(t, *c)
	must(t, os.RemoveAll(filepath.Join(c.DataDir, "jetstream", "$G", "streams", r.log.name)))
	b = open(t, c)
	expectRead(t, reader(t, b, Shaper), 3, 4)
	expectLost(t, b, 2)
}

func TestASmallerBusStillTakesWhatWasDeferred(t *testing.T) {
	c := embeddedConfig(t)
	c.Bus.MaxBytes = 64 << 20
	b := still(open(t, c))
	r := following(t, b, Shaper)
	for id := 1; id <= 60; id++ {
		must(t, publish(t, b, Raw, id, 60_000))
		take(t, r, false)
	}
	c = killed(t, *c)
	c.Bus.MaxBytes = 4 << 20
	if got := stored(t, open(t, c), Raw); got != 60 || inJetStream(t, b, Raw) != 0 {
		t.Errorf("%d messages are left", got)
	}
}

func TestDeferredMessagesOfAStoreThatIsGoneAreCounted(t *testing.T) {
	c := embeddedConfig(t)
	b := still(open(t, c))
	following(t, b, Shaper)
	appendRange(t, b, Raw, 1, 3)
	c = killed(t, *c)
	for _, folder := range []string{"jetstream", "receipts"} {
		must(t, os.RemoveAll(filepath.Join(c.DataDir, folder)))
	}
	expectLost(t, open(t, c), 3)
}

// JetStream removes what it has purged in the background, so a kill may come in the middle of that.
func TestAKillJustAfterAPurgeLosesNothing(t *testing.T) {
	c := embeddedConfig(t)
	b := still(open(t, c))
	r := following(t, b, Shaper)
	appendRange(t, b, Raw, 1, 3)
	expectRead(t, r, 1, 2)
	r.tidy(t.Context())
	// Enough for the removal to take a while.
	blocks := salvage.BlockFolder(c.DataDir, r.log.name)
	for i := range 300 {
		must(t, os.Mkdir(filepath.Join(blocks, "filler"+strconv.Itoa(i)), 0o700))
	}
	must(t, b.settleStream(t.Context(), r.log))
	b = open(t, killed(t, *c))
	expectRead(t, reader(t, b, Shaper), 3)
	expectLost(t, b, 0)
}

func TestAKillWhileALostMessageIsPassedOverHidesNoLoss(t *testing.T) {
	for lost, left := range map[int][]int{1: {2, 3}, 2: {1, 3}, 3: {1, 2}} {
		t.Run(strconv.Itoa(lost), func(t *testing.T) {
			c := embeddedConfig(t)
			b := still(open(t, c))
			l := following(t, b, Shaper).log
			appendRange(t, b, Raw, 1, 3)
			// A spill gets as far as this.
			for id := 1; id < lost; id++ {
				must(t, b.place(t.Context(), l, uint64(id), strconv.Itoa(id), message(id, 1000)))
			}
			must(t, b.placeFiller(t.Context(), l, uint64(lost)))
			b = open(t, killed(t, *c))
			appendRange(t, b, Raw, 4, 4)
			expectLost(t, b, 1)
			if !t.Failed() {
				expectRead(t, reader(t, b, Shaper), append(left, 4)...)
			}
		})
	}
}

func TestAStartThatFailsLeavesTheLogForTheNext(t *testing.T) {
	c := embeddedConfig(t)
	b := still(open(t, c))
	following(t, b, Shaper)
	appendRange(t, b, Raw, 1, 2)
	c = killed(t, *c)
	wrong := *c
	wrong.Bus.Partitions++
	if err := New(&wrong, telemetry.New(zap.NewNop())).Open(t.Context()); err == nil || len(segments(c)) == 0 {
		t.Fatalf("the start gave %v, and left %v", err, segments(c))
	}
	expectRead(t, reader(t, open(t, c), Shaper), 1, 2)
}

func TestWhereJetStreamSyncsEachWriteSoDoesTheLog(t *testing.T) {
	c := embeddedConfig(t)
	b, p := openOnPlatter(t, c)
	following(t, still(b), Shaper)
	b.disk = nil
	if appendRange(t, b, Raw, 1, 2); inJetStream(t, b, Raw) != 0 {
		t.Error("the messages were not deferred")
	}
	if got := stored(t, p.cutPower(t, *c, true), Raw); got != 2 {
		t.Errorf("%d messages are left", got)
	}
}

func TestPruningKeepsTheNumbersOfWhatItFrees(t *testing.T) {
	c := embeddedConfig(t)
	b, p := openOnPlatter(t, c)
	r := following(t, still(b), Shaper)
	appendRange(t, b, Raw, 1, 3)
	expectRead(t, r, 1, 2, 3)
	r.tidy(t.Context())
	if must(t, b.removeSegments(0)); b.ahead.Size() >= 1000 {
		t.Fatalf("the log still has %d octets", b.ahead.Size())
	}
	b = p.cutPower(t, *c, true)
	appendRange(t, b, Raw, 4, 4)
	expectRead(t, reader(t, b, Shaper), 4)
	if incidents := b.tel.Snapshot().Sum("bus_incidents_total"); incidents > 0 {
		t.Errorf("%v incidents were reported", incidents)
	}
}
