package shaper

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config/configtest"
	"github.com/mibflow/mibflow/internal/simulate/netflow"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/shaper/internal/annotate"
	"github.com/mibflow/mibflow/shaper/internal/flows"
	"github.com/mibflow/mibflow/shaper/internal/names"
)

func newNotes(t testing.TB) *notes {
	rules := annotate.NewRules(configtest.Parse(t, "annotate: [sysName, ifName]\n"))
	return &notes{known: &known{store: names.New(namesOctets)}, annotator: annotate.New(rules)}
}

// namesPoll has sysName, and ifName for the ports from 1 on.
func namesPoll(f fixture, sysName string, ports int) []batch.Observation {
	o := f.poll("", f.text("sysName.0", sysName))
	for port := range ports {
		o.Varbinds = append(o.Varbinds, f.text(fmt.Sprint("ifName.", port+1), fmt.Sprint("Gi0/", port+1)))
	}
	return []batch.Observation{*o}
}

// slowStore takes as long to fail as a bus that does not answer.
type slowStore struct {
	mu     sync.Mutex
	down   bool
	values map[string][]byte
}

const failAfter = 5 * time.Second

func (s *slowStore) Load(context.Context, string) (map[string][]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.values), nil
}

func (s *slowStore) Store(_ context.Context, _, key string, value []byte) error {
	s.mu.Lock()
	down := s.down
	if !down {
		s.values[key] = value
	}
	s.mu.Unlock()
	if down {
		time.Sleep(failAfter)
		return errors.New("timeout")
	}
	return nil
}

func (s *slowStore) setDown(down bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.down = down
}

func TestOnlyTheFirstFailureToStoreNamesHoldsUpAWorker(t *testing.T) {
	f, n := newFixture(t), newNotes(t)
	synctest.Test(t, func(t *testing.T) {
		store := &slowStore{values: map[string][]byte{}}
		n.keeper = keeper{store: store, wanted: t.Context(), held: t.Context(), log: zap.NewNop()}
		rename := func(name string) time.Duration {
			began := time.Now()
			n.learn(namesPoll(f, name, 0))
			n.save()
			return time.Since(began)
		}
		stored := func() string {
			values, _ := n.keeper.load(t.Context())
			return fmt.Sprintf("%s", values)
		}
		rename("first")
		testenv.Contains(t, stored(), "first")

		store.setDown(true)
		testenv.Equal(t, rename("second"), failAfter)
		for i := range 20 {
			time.Sleep(700 * time.Millisecond)
			testenv.Equal(t, rename(fmt.Sprint("outage", i)), 0)
		}
		store.setDown(false)
		time.Sleep(2 * failAfter)
		testenv.Contains(t, stored(), "outage19")

		rename("last")
		testenv.Contains(t, stored(), "last")
	})
}

func annotatedTraps(t testing.TB) (shape func(), n *notes) {
	f, n := newFixture(t), newNotes(t)
	n.learn(namesPoll(f, "core1", 1000))
	coder, message := transcoder{catalogOf: only(f.Catalog), notes: n}, trapStorm(f)
	return func() {
		if err := coder.transcode(message); err != nil {
			t.Fatal(err)
		}
	}, n
}

// annotatedFlows decodes a datagram, as a worker does.
func annotatedFlows(t testing.TB) (decode func(), n *notes) {
	const ports = 48
	w := &flowWorker{notes: newNotes(t)}
	poll := namesPoll(newFixture(t), "core1", ports)
	w.notes.learn(poll)
	w.decoder = flows.New(flows.Options{TemplateOctets: templateOctets, Emit: w.emit, Fault: func(_ netip.Addr, reason, _ string) { t.Fatal(reason) }})
	now := time.UnixMilli(poll[0].Time)
	router := netflow.Exporter{Version: netflow.V9, Ports: ports, Boot: now.Add(-time.Hour)}
	o := &batch.Observation{Header: batch.Header{Kind: batch.Flow, Device: poll[0].Device, Time: poll[0].Time}}
	o.Datagram = batch.Datagram{From: netip.AddrPortFrom(o.Device, 2055), Arrived: now.UnixNano(), Data: string(router.Append(nil, 1, now))}
	w.decoder.Decode(o)
	o.Datagram.Data = string(router.Append(nil, netflow.PerDatagram, now))
	return func() {
		w.reset()
		w.decoder.Decode(o)
	}, w.notes
}

func TestAnnotatingAllocatesNothing(t *testing.T) {
	for name, prepare := range map[string]func(testing.TB) (func(), *notes){"traps": annotatedTraps, "flows": annotatedFlows} {
		work, n := prepare(t)
		if count := testing.AllocsPerRun(50, work); count != 0 || n.annotator.Added == 0 || n.annotator.Missed != 0 {
			t.Errorf("%s: %v allocations, with %d values added and %d missed", name, count, n.annotator.Added, n.annotator.Missed)
		}
	}
}

func TestEachFlowOfADatagramCountsItsOwnValues(t *testing.T) {
	decode, n := annotatedFlows(t)
	counted := func() [2]int {
		n.annotator.Added, n.annotator.Missed = 0, 0
		decode()
		return [2]int{n.annotator.Added, n.annotator.Missed}
	}
	testenv.Equal(t, counted(), [2]int{3 * netflow.PerDatagram, 0})
	n.store = names.New(namesOctets)
	testenv.Equal(t, counted(), [2]int{0, 3 * netflow.PerDatagram})
}

func BenchmarkAnnotatedTraps(b *testing.B) {
	shape, _ := annotatedTraps(b)
	for b.Loop() {
		shape()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*1000), "ns/trap")
}

func BenchmarkAnnotatedFlows(b *testing.B) {
	decode, _ := annotatedFlows(b)
	for b.Loop() {
		decode()
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*netflow.PerDatagram), "ns/flow")
}
