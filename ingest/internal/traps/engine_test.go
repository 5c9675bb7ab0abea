package traps

import (
	"fmt"
	"sync"
	"testing"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/snmp/usm"
	"github.com/mibflow/mibflow/internal/telemetry"
)

func TestNodesThatStartTogetherAreOneEngine(t *testing.T) {
	t.Parallel()
	c := configtest.Parse(t, trapConfig+fmt.Sprintf("data_dir: %q\nbus: {partitions: 1}", t.TempDir()))
	b := bus.New(c, telemetry.New(zap.NewNop()))
	if err := b.Open(t.Context()); err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	shared := *c
	shared.Bus.URL = secret.New("nats://bus.example.net") // never dialled: it says that other nodes may be running
	var nodes sync.WaitGroup
	engines := make([]usm.Engine, 4)
	for i := range engines {
		nodes.Go(func() {
			var err error
			if engines[i], err = LocalEngine(t.Context(), b, &shared); err != nil {
				t.Error(err)
			}
		})
	}
	nodes.Wait()
	for _, e := range engines {
		if e != engines[0] || e.Boots != 1 || !contexts.ValidEngineID(e.ID) {
			t.Errorf("one node is %+v, and another %+v", e, engines[0])
		}
	}
}
