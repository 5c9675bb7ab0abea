package contexts

import (
	"context"
	"encoding/hex"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/telemetry"
)

// Store is where a Directory shares what it learns with other nodes.
type Store interface {
	Remember(ctx context.Context, key string, value []byte) error
	Follow(ctx context.Context, prefix string, apply func(key string, value []byte)) error
}

const (
	enginePrefix = "engine"
	// rememberEvery keeps a polled device from expiring out of the store.
	rememberEvery = 24 * time.Hour
	maxEngines    = 65536
)

// Directory gives a device's notifications the engine ID that its polls have,
// whichever node polls it, and from the moment that a restarted node listens.
type Directory struct {
	store Store
	tel   telemetry.Telemetry

	mu sync.RWMutex
	// learned has only devices that were polled, so the store's bound is its bound too.
	learned map[netip.Addr]learned

	usersMu sync.Mutex
	users   *simplelru.LRU[string, *engineUser]
}

type learned struct {
	engineID string
	stored   time.Time // by this node
}

// engineUser is the first device that was seen with an engine ID.
type engineUser struct {
	device netip.Addr
	warned bool
}

// NewDirectory returns an empty directory.
func NewDirectory(store Store, tel telemetry.Telemetry) *Directory {
	users, _ := simplelru.NewLRU[string, *engineUser](maxEngines, nil) // it refuses only a size below 1
	return &Directory{store: store, tel: tel, learned: map[netip.Addr]learned{}, users: users}
}

// Follow reads what any node has learned, and keeps doing so until ctx ends.
func (d *Directory) Follow(ctx context.Context) error {
	return d.store.Follow(ctx, enginePrefix, func(key string, value []byte) {
		octets, _ := hex.DecodeString(strings.TrimPrefix(key, enginePrefix+"."))
		if device, ok := netip.AddrFromSlice(octets); ok && ValidEngineID(string(value)) {
			d.mu.Lock()
			defer d.mu.Unlock()
			d.learned[device] = learned{string(value), d.learned[device].stored}
		}
	})
}

// Learn records the engine ID that a device's polls are exported with.
func (d *Directory) Learn(ctx context.Context, device netip.Addr, engineID string) {
	d.mu.Lock()
	old := d.learned[device]
	fresh := old.engineID == engineID && (old.stored.IsZero() || time.Since(old.stored) < rememberEvery)
	if !fresh || old.stored.IsZero() {
		d.learned[device] = learned{engineID, time.Now()}
	}
	d.mu.Unlock()
	d.Seen(device, engineID)
	if fresh {
		return
	}
	if err := d.store.Remember(ctx, enginePrefix+"."+hex.EncodeToString(device.AsSlice()), []byte(engineID)); err != nil {
		d.tel.Noisy.Warn("could not share a device's engine ID, and will try again", zap.Stringer("device", device), zap.Error(err))
		d.mu.Lock()
		defer d.mu.Unlock()
		d.learned[device] = learned{engineID, time.Now().Add(-rememberEvery)}
	}
}

// AppendEngineID appends the engine ID that was learned for a device, or else
// one derived from its address.
func (d *Directory) AppendEngineID(dst []byte, device netip.Addr) []byte {
	if engineID := d.Learned(device); engineID != "" {
		return append(dst, engineID...)
	}
	return appendDerived(dst, device)
}

// Learned returns the engine ID that was learned for a device, or "".
func (d *Directory) Learned(device netip.Addr) string {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.learned[device].engineID
}

// Seen warns, once, when two devices have the same engine ID, as clones do.
func (d *Directory) Seen(device netip.Addr, engineID string) {
	d.usersMu.Lock()
	defer d.usersMu.Unlock()
	first, known := d.users.Get(engineID)
	if !known {
		d.users.Add(strings.Clone(engineID), &engineUser{device: device})
		return
	}
	if first.device == device || first.warned {
		return
	}
	// The log may be over its allowance, and then the next record tries again.
	if line := d.tel.Noisy.Check(zap.WarnLevel, "two devices share an engine ID, so only their addresses tell their records apart"); line != nil {
		first.warned = true
		line.Write(zap.String("engine_id", hex.EncodeToString([]byte(engineID))), zap.Stringer("device", first.device), zap.Stringer("other", device))
	}
}
