package bus

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/internal/testenv"
)

func stored(t *testing.T, b *Bus, stream Stream) int {
	l := b.logs[stream][0]
	state, err := b.info(t.Context(), l, l.history.Load())
	must(t, err)
	return int(state.Msgs)
}

func TestWhatWasPublishedOutlivesALossOfPower(t *testing.T) {
	c := embeddedConfig(t)
	c.Bus.MaxBytes = 64 << 20
	b, p := openOnPlatter(t, c)
	const appended = 20 // which fill more than a block
	opened := p.syncs
	for id := range appended {
		must(t, b.Append(t.Context(), Raw, 0, string(rune('a'+id)), message(id, 500_000)))
	}
	if p.syncs != opened || stored(t, p.cutPower(t, *c, false), Raw) != 0 {
		t.Errorf("Append waited for the disk %d times", p.syncs-opened)
	}
	must(t, publish(t, b, Raw, 100, 10))
	if got := stored(t, p.cutPower(t, *c, false), Raw); got != appended+1 {
		t.Errorf("%d messages are left", got)
	}
}

func TestARepeatOfWhatWasOnlyAppendedIsSynced(t *testing.T) {
	c := embeddedConfig(t)
	b, p := openOnPlatter(t, c)
	must(t, b.Append(t.Context(), Raw, 0, "1", message(1, 10)))
	must(t, publish(t, b, Raw, 1, 10))
	if got := stored(t, p.cutPower(t, *c, false), Raw); got != 1 {
		t.Errorf("%d messages are left", got)
	}
}

func TestACursorNeverReachesTheDiskBeforeTheWorkThatItPasses(t *testing.T) {
	c := embeddedConfig(t)
	b, p := openOnPlatter(t, c)
	r := reader(t, b, Shaper)
	must(t, publish(t, b, Raw, 1, 10))
	must(t, b.Append(t.Context(), Rows, 0, "1", message(1, 10)))
	take(t, r, true)
	must(t, r.save(t.Context()))
	after := p.cutPower(t, *c, true)
	l := after.logs[Raw][0]
	if at := after.cursors.get(l, l.history.Load(), Shaper); at.Sequence != 1 || stored(t, after, Rows) != 1 {
		t.Errorf("the cursor is %+v, and %d messages of rows are left", at, stored(t, after, Rows))
	}
}

func TestAKeyIsOnTheDiskWithTheMessagesBeforeIt(t *testing.T) {
	for name, write := range map[string]func(*Bus) error{
		"put": func(b *Bus) error { return b.Remember(t.Context(), "mark.1", []byte("new")) },
		"create": func(b *Bus) error {
			return b.Revise(t.Context(), "mark.1", func([]byte) []byte { return []byte("new") })
		},
		"update": func(b *Bus) error {
			return b.Revise(t.Context(), "mark.1", func([]byte) []byte { return []byte("new") })
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := embeddedConfig(t)
			b, p := openOnPlatter(t, c)
			if name == "update" {
				must(t, b.Remember(t.Context(), "mark.1", []byte("old")))
			}
			must(t, b.Append(t.Context(), Raw, 0, "1", message(1, 10)))
			must(t, write(b))
			after := p.cutPower(t, *c, false)
			if value, err := after.Recall(t.Context(), "mark.1"); err != nil || string(value) != "new" || stored(t, after, Raw) != 1 {
				t.Errorf("the key is %q (%v), and %d messages are left", value, err, stored(t, after, Raw))
			}
		})
	}
}

func TestAFailedSyncStopsTheBus(t *testing.T) {
	b, p := openOnPlatter(t, embeddedConfig(t))
	for _, p.err = range []error{syscall.EIO, nil} { // the kernel tells of it only once
		if err := publish(t, b, Raw, 1, 10); !errors.Is(err, syscall.EIO) {
			t.Errorf("Publish gave %v", err)
		}
	}
	if err := b.Remember(t.Context(), "mark.1", nil); !errors.Is(err, syscall.EIO) || !errors.Is(<-b.Failed(), syscall.EIO) {
		t.Errorf("Remember gave %v", err)
	}
}

func TestWhatNobodyReadsIsSyncedAllTheSame(t *testing.T) {
	c := embeddedConfig(t)
	b, _ := openOnPlatter(t, c)
	must(t, b.Append(t.Context(), Raw, 0, "1", message(1, 10)))
	testenv.Eventually(t, "a sync", func() bool { return b.disk.files(b.logs[Raw][0].name).synced.Load() == 1 })
}

func TestAStreamThatWasEmptiedKeepsItsNumbersThroughALossOfPower(t *testing.T) {
	c := embeddedConfig(t)
	b, p := openOnPlatter(t, c)
	r := reader(t, b, Shaper)
	must(t, publish(t, b, Raw, 1, 10))
	take(t, r, true)
	r.Close()
	if before, after := b.logs[Raw][0].history.Load(), p.cutPower(t, *c, true).logs[Raw][0].history.Load(); before.trimmed.Load() != 1 || after.epoch != before.epoch {
		t.Error("the stream was not purged, or is taken to have been rolled back")
	}
}

func TestOnlyJetStreamsFilesAreSynced(t *testing.T) {
	c := embeddedConfig(t)
	foreign := filepath.Join(c.DataDir, "lost+found")
	must(t, os.Mkdir(foreign, 0))
	_, p := openOnPlatter(t, c)
	p.mu.Lock()
	defer p.mu.Unlock()
	if _, synced := p.sizes[foreign]; synced {
		t.Error("a folder that may be unreadable was opened")
	}
}
