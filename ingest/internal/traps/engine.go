package traps

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"time"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/snmp/usm"
)

// storedEngine is our SNMPv3 engine as the bus keeps it.
type storedEngine struct {
	ID    string `json:"id"` // in hex
	Boots int32  `json:"boots"`
	Start int64  `json:"start"` // in seconds since 1970
}

// State is the bus's shared state.
type State interface {
	Settle(ctx context.Context, key string, decide func(stored []byte) []byte) ([]byte, error)
}

// LocalEngine returns the engine that all ingest nodes are together. On the
// embedded bus, a start is a boot. On an external one, other nodes may be
// running, so the engine goes on as it was.
func LocalEngine(ctx context.Context, b State, c *config.Config) (usm.Engine, error) {
	random := make([]byte, 12)
	_, _ = rand.Read(random) // it never fails
	configured := hex.EncodeToString([]byte(c.Traps.EngineID))
	var e storedEngine
	_, err := b.Settle(ctx, "engine", func(stored []byte) []byte {
		e = storedEngine{}
		_ = json.Unmarshal(stored, &e) // if there is none, it is made here
		// Enterprise 0, and format 5: octets that the administration assigns (RFC 3411 section 5).
		id := cmp.Or(configured, e.ID, "8000000005"+hex.EncodeToString(random))
		if id != e.ID || c.Bus.Embedded() {
			e = storedEngine{ID: id, Boots: e.Boots + 1, Start: time.Now().Unix()}
		}
		value, _ := json.Marshal(e) // plain fields can't fail
		return value
	})
	if err != nil {
		return usm.Engine{}, fmt.Errorf("reading our engine ID from the bus: %w", err)
	}
	id, err := hex.DecodeString(e.ID)
	return usm.Engine{ID: string(id), Boots: e.Boots, Start: time.Unix(e.Start, 0)}, err
}
