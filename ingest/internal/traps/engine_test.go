package traps

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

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

// memoryState is a bus on which other ingest nodes may be running.
type memoryState struct {
	value  []byte
	others bool
}

func (s *memoryState) Settle(_ context.Context, _ string, decide func([]byte) []byte) ([]byte, error) {
	s.value = decide(s.value)
	return s.value, nil
}

func (s *memoryState) Alone(context.Context, bus.Group) (bool, error) { return !s.others, nil }

func TestBootsNeverGoBackOnANewOrRestoredBus(t *testing.T) {
	const external = "bus: {url: 'nats://bus.example.net'}"
	for name, more := range map[string]string{"fixed": "  engine_id: '80007ed90401'\n", "made": ""} {
		for _, where := range []string{"", external} {
			c := configtest.Parse(t, trapConfig+more+where)
			synctest.Test(t, func(t *testing.T) {
				time.Sleep(30 * 365 * 24 * time.Hour) // the test's clock starts in 2000
				state, last := &memoryState{}, usm.Engine{}
				boot := func(what string) {
					time.Sleep(2 * time.Minute)
					e, err := LocalEngine(t.Context(), state, c)
					if err != nil || e.ID == last.ID && e.Boots <= last.Boots {
						t.Errorf("%s %s: %s, boots %d follows %d: %v", name, where, what, e.Boots, last.Boots, err)
					}
					last = e
				}
				boot("at first")
				backup := state.value
				boot("after a restart")
				boot("after another")
				state.value = backup
				boot("after a restore")
				state.value = nil
				boot("on a new bus")
			})
		}
	}
}

func TestRunningNodesAgreeOnTheLaterEngine(t *testing.T) {
	c := configtest.Parse(t, trapConfig+"bus: {url: 'nats://bus.example.net'}")
	state, engine := &memoryState{others: true}, func(boots int32) usm.Engine {
		return usm.Engine{ID: trapOurEngine, Boots: boots, Start: time.Unix(1700000000, 0)}
	}
	for _, step := range []struct{ running, want int32 }{{5, 5}, {3, 5}, {7, 7}} {
		agreed, err := agreeOnEngine(t.Context(), state, engine(step.running))
		if joining, _ := LocalEngine(t.Context(), state, c); err != nil || agreed != engine(step.want) || joining != agreed {
			t.Errorf("a node at boots %d goes on with %+v, and one that joins has %+v: %v", step.running, agreed, joining, err)
		}
	}
}
