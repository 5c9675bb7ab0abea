package traps

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

const engineKey = "engine"

// sameStart is how long after a boot other nodes that start are part of that boot.
const sameStart = 5 * time.Second

// storedEngine is our SNMPv3 engine as the bus keeps it.
type storedEngine struct {
	ID    string `json:"id"` // in hex
	Boots int32  `json:"boots"`
	Start int64  `json:"start"` // in seconds since 1970
}

// State is the bus's shared state.
type State interface {
	Settle(ctx context.Context, key string, decide func(stored []byte) []byte) ([]byte, error)
	Alone(ctx context.Context, group bus.Group) (bool, error)
}

// LocalEngine returns the engine that all ingest nodes are together. The start of
// the first is a boot. While others run, the engine goes on as it was.
func LocalEngine(ctx context.Context, b State, c *config.Config) (usm.Engine, error) {
	alone, err := b.Alone(ctx, bus.Ingest)
	if err != nil {
		return usm.Engine{}, fmt.Errorf("looking for other ingest nodes: %w", err)
	}
	random := make([]byte, 12)
	_, _ = rand.Read(random) // it never fails
	configured := hex.EncodeToString([]byte(c.Traps.EngineID))
	return settleEngine(ctx, b, func(e storedEngine) storedEngine {
		now := time.Now()
		// Enterprise 0, and format 5: octets that the administration assigns (RFC 3411 section 5).
		id := cmp.Or(configured, e.ID, "8000000005"+hex.EncodeToString(random))
		if id == e.ID && !c.Bus.Embedded() && (!alone || now.Sub(time.Unix(e.Start, 0)).Abs() < sameStart) {
			return e
		}
		return storedEngine{ID: id, Boots: nextBoots(e, configured != "", now), Start: now.Unix()}
	})
}

// nextBoots goes by the clock as well as the count. A sender never believes a lower
// snmpEngineBoots than it has seen (RFC 3414 section 3.2), and the bus may be new or
// an old copy. A configured ID may have been in use anywhere, so it counts the seconds
// since 2026. One that we made counts the minutes since its last known boot.
func nextBoots(last storedEngine, configured bool, now time.Time) int32 {
	const year2026 = 1767225600
	byClock := now.Unix() - year2026
	switch {
	case !configured && last.Start == 0:
		byClock = 0
	case !configured:
		byClock = int64(last.Boots) + (now.Unix()-last.Start)/60
	}
	if byClock > math.MaxInt32/4*3 {
		byClock = 0 // the clock is wrong, and at the largest value an engine refuses everything for ever
	}
	return int32(min(max(int64(last.Boots)+1, byClock), math.MaxInt32))
}

// agreeOnEngine returns the later of a running node's engine and the bus's, and
// leaves it on the bus. They differ if the bus was restored, or if another node
// started while this one was cut off.
func agreeOnEngine(ctx context.Context, b State, running usm.Engine) (usm.Engine, error) {
	ours := storedEngine{ID: hex.EncodeToString([]byte(running.ID)), Boots: running.Boots, Start: running.Start.Unix()}
	agreed, err := settleEngine(ctx, b, func(e storedEngine) storedEngine {
		if e.ID == "" || e.ID == ours.ID && e.Boots < ours.Boots {
			return ours
		}
		return e
	})
	if err != nil || agreed.ID != running.ID { // another ID comes with a restart
		return running, err
	}
	return agreed, nil
}

func settleEngine(ctx context.Context, b State, decide func(storedEngine) storedEngine) (usm.Engine, error) {
	var e storedEngine
	_, err := b.Settle(ctx, engineKey, func(stored []byte) []byte {
		e = storedEngine{}
		_ = json.Unmarshal(stored, &e) // if there is none, decide makes one
		e = decide(e)
		value, _ := json.Marshal(e) // plain fields can't fail
		return value
	})
	if err != nil {
		return usm.Engine{}, fmt.Errorf("reading our engine ID from the bus: %w", err)
	}
	id, err := hex.DecodeString(e.ID)
	return usm.Engine{ID: string(id), Boots: e.Boots, Start: time.Unix(e.Start, 0)}, err
}
