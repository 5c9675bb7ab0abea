package wal

import (
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func options(t *testing.T) Options {
	return Options{Records: t.TempDir(), Heads: t.TempDir(), Sync: func(*os.File) error { return nil }}
}

func open(t *testing.T, o Options) (*Log, []Record) {
	l, records, err := Open(o)
	must(t, err)
	t.Cleanup(l.Close)
	return l, records
}

func add(t *testing.T, l *Log, sequence int, message string) Record {
	r, err := l.Append(Head{Stream: 1, Epoch: 2, Sequence: uint64(sequence), Floor: 3, Observations: 4}, strconv.Itoa(sequence), []byte(message))
	if err != nil {
		t.Error(err)
	}
	return r
}

func TestWhatManyAppendAtOnceComesBackWhole(t *testing.T) {
	o := options(t)
	l, _ := open(t, o)
	var writers sync.WaitGroup
	for writer := range 8 {
		writers.Go(func() {
			for i := range 50 {
				add(t, l, writer*50+i, "message "+strconv.Itoa(writer*50+i))
				l.Rotate(4000)
			}
		})
	}
	writers.Wait()
	again, records := open(t, o)
	seen := map[Head]bool{}
	for _, r := range records {
		if id, message, err := r.Read(); err != nil || id != strconv.Itoa(int(r.Sequence)) || string(message) != "message "+id {
			t.Errorf("%+v is %q, %q: %v", r.Head, id, message, err)
		}
		seen[r.Head] = true
	}
	if len(seen) != 400 || !seen[Head{1, 2, 399, 3, 4}] || again.Size() != l.Size() {
		t.Errorf("%d records in %d of %d octets", len(seen), again.Size(), l.Size())
	}
}

// A later release must read the log that a killed process left.
func TestTheFormatOfARecord(t *testing.T) {
	o := options(t)
	l, _ := open(t, o)
	add(t, l, 7, "x")
	file, err := os.ReadFile(filepath.Join(o.Records, "0.wal"))
	must(t, err)
	const want = "0000000100000000000000020000000000000007000000000000000300000004000000000000000000000001000000013003a0d67692466f3778"
	if got := hex.EncodeToString(file); got != want {
		t.Errorf("got %s", got)
	}
}

func TestWithoutTheCopiesOfTheHeads(t *testing.T) {
	o := options(t)
	l, _ := open(t, o)
	first := add(t, l, 1, "one")
	forged := Record{Head: Head{Sequence: 9}}.appendHead(nil)
	second := add(t, l, 2, string(forged))
	add(t, l, 3, "three")
	add(t, l, 4, "four")
	path := filepath.Join(o.Records, "0.wal")
	file, err := os.ReadFile(path)
	must(t, err)
	file[second.offset]++
	must(t, os.WriteFile(path, file[:len(file)-1], 0o600))
	must(t, os.RemoveAll(o.Heads))
	if _, records := open(t, o); len(records) != 2 || records[0].Head != first.Head || records[1].Sequence != 3 {
		t.Errorf("got %+v, want all but the damaged record and the one that was cut short", records)
	}
}

func TestAFailedSyncStands(t *testing.T) {
	o, fault := options(t), error(syscall.EIO)
	o.Sync = func(*os.File) error { return fault }
	l, _ := open(t, o)
	add(t, l, 1, "x")
	for _, fault = range []error{fault, nil} {
		if err := l.Sync(); !errors.Is(err, syscall.EIO) {
			t.Errorf("Sync gave %v", err)
		}
	}
}

func TestAFailedWriteStandsUntilTheLogIsEmpty(t *testing.T) {
	l, _ := open(t, options(t))
	add(t, l, 1, "x").segment.records.Close()
	for range 2 {
		if _, err := l.Append(Head{Sequence: 2}, "", nil); err == nil || l.Err() == nil {
			t.Error("the log took a record that it could not write")
		}
	}
	_, current := l.Rotate(0)
	must(t, l.RemoveBefore(current))
	if r := add(t, l, 2, "x"); l.Size() != r.Size() {
		t.Errorf("the log has %d octets", l.Size())
	}
}
