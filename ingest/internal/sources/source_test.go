package sources

import (
	"context"
	"crypto/rand"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/testenv"
)

// memoryBus takes so many more writes, or any number if that is negative.
type memoryBus struct {
	Bus
	values map[string][]byte
	writes int
}

func (b *memoryBus) Recall(_ context.Context, key string) ([]byte, error) { return b.values[key], nil }

func (b *memoryBus) Remember(_ context.Context, key string, value []byte) error {
	if b.writes == 0 || len(value) > 1e6 {
		return errors.New("refused")
	}
	b.values[key], b.writes = value, b.writes-1
	return nil
}

func listOf(devices int) (list inventory.List) {
	for range devices {
		list.Devices = append(list.Devices, inventory.Device{Name: rand.Text() + rand.Text() + rand.Text() + rand.Text()})
	}
	return list
}

func TestTheLastGoodListSurvivesWhatHappensToTheBus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := &memoryBus{values: map[string][]byte{}, writes: -1}
		start := func() *source {
			s := &source{store: store{b, "netbox"}}
			_, _ = s.follow(t.Context()) // the list that it has shows how that went
			return s
		}
		leader := start()
		look := func() error {
			_, _ = leader.follow(t.Context())
			return leader.save(t.Context())
		}
		const many = 16_000 // more than a message holds
		leader.conclude(outcome{list: listOf(many)})
		testenv.Equal(t, look(), nil)
		leader.conclude(outcome{err: errors.New("away")})
		testenv.Equal(t, look(), nil)
		testenv.Equal(t, start().status().Devices, many)
		testenv.Equal(t, start().status().Error, "away")

		b.writes = 1 // a page, and not its head
		leader.conclude(outcome{list: listOf(2)})
		testenv.Equal(t, look() != nil, true)
		testenv.Equal(t, start().status().Devices, many)
		b.writes = -1
		testenv.Equal(t, look(), nil)
		testenv.Equal(t, start().status().Devices, 2)

		clear(b.values)
		testenv.Equal(t, look(), nil)
		testenv.Equal(t, start().status().Devices, 2)

		time.Sleep(2 * rewriteAfter)
		testenv.Equal(t, look(), nil)
		testenv.Equal(t, start().head.Pages.Written.Equal(time.Now()), true)

		b.values[leader.pageKey(leader.head.Pages.Slot, 0)] = []byte("damaged")
		same := leader.list
		leader = start()
		leader.conclude(outcome{list: same})
		testenv.Equal(t, look(), nil)
		testenv.Equal(t, start().status().Devices, 2)
	})
}
