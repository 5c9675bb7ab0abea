package contexts

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/mibflow/mibflow/internal/telemetry"
)

type memoryStore struct {
	values    map[string][]byte
	followers []func(key string, value []byte)
	writes    int
	fault     error
}

func (s *memoryStore) Remember(_ context.Context, key string, value []byte) error {
	if s.writes++; s.fault != nil {
		return s.fault
	}
	s.values[key] = value
	for _, apply := range s.followers {
		apply(key, value)
	}
	return nil
}

func (s *memoryStore) Follow(_ context.Context, _ string, apply func(key string, value []byte)) error {
	for key, value := range s.values {
		apply(key, value)
	}
	s.followers = append(s.followers, apply)
	return nil
}

func (s *memoryStore) directory(t *testing.T) *Directory {
	d := NewDirectory(s, telemetry.New(zap.NewNop()))
	if err := d.Follow(t.Context()); err != nil {
		t.Fatal(err)
	}
	return d
}

func TestDirectorySharesWithOtherNodesAndLaterOnes(t *testing.T) {
	for _, address := range []string{"192.0.2.1", "2001:db8::1"} {
		store, device := &memoryStore{values: map[string][]byte{}}, netip.MustParseAddr(address)
		poller, other := store.directory(t), store.directory(t)
		if got := string(other.AppendEngineID(nil, device)); got != Derive(device) {
			t.Errorf("an unknown device has engine ID %x", got)
		}
		for _, engineID := range []string{"first engine", "second engine"} {
			poller.Learn(t.Context(), device, engineID)
			poller.Learn(t.Context(), device, engineID)
			for _, d := range []*Directory{poller, other, store.directory(t)} {
				if got := string(d.AppendEngineID(nil, device)); got != engineID {
					t.Errorf("got %q, want %q", got, engineID)
				}
			}
		}
		if store.writes != 2 {
			t.Errorf("%d writes for two changes", store.writes)
		}
	}
}

func TestDirectoryTriesAFailedWriteAgain(t *testing.T) {
	store, device := &memoryStore{values: map[string][]byte{}, fault: errors.New("down")}, netip.MustParseAddr("192.0.2.1")
	d := store.directory(t)
	d.Learn(t.Context(), device, "an engine")
	if store.fault = nil; d.Learned(device) != "an engine" {
		t.Error("the node forgot what it could not share")
	}
	if d.Learn(t.Context(), device, "an engine"); store.directory(t).Learned(device) != "an engine" {
		t.Error("the write was not repeated")
	}
}

func TestDirectoryNamesClonesOnceAndStaysBounded(t *testing.T) {
	core, logs := observer.New(zap.WarnLevel)
	d := NewDirectory(nil, telemetry.New(zap.New(core)))
	first, second := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	for _, device := range []netip.Addr{first, first, second, first, second} {
		d.Seen(device, "clone")
	}
	if lines := logs.All(); len(lines) != 1 || lines[0].ContextMap()["device"] != "192.0.2.1" || lines[0].ContextMap()["other"] != "192.0.2.2" {
		t.Errorf("logged %v", lines)
	}
	for i := range maxEngines + 10 {
		d.Seen(first, fmt.Sprint("engine", i))
	}
	if d.users.Len() != maxEngines {
		t.Errorf("holds %d engines", d.users.Len())
	}
}
