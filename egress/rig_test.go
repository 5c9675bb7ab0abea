package egress

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/internal/testenv"
)

const partitions = 2

// node is a real bus, and the exporter that reads it.
type node struct {
	t        testing.TB
	settings string // all of the configuration but its collectors
	tel      telemetry.Telemetry
	logs     *observer.ObservedLogs
	bus      *bus.Bus
	exporter *Exporter
	tune     func(*Exporter) // if set, it sees each exporter before that runs
	stop     func()          // returns when the exporter has stopped
}

func newNode(t testing.TB) *node {
	return openNode(t, fmt.Sprintf("data_dir: %s\nbus: {partitions: %d, max_bytes: 256MiB}\n", t.TempDir(), partitions))
}

func openNode(t testing.TB, settings string) *node {
	core, logs := observer.New(zap.InfoLevel)
	n := &node{t: t, settings: settings, tel: telemetry.New(zap.New(core)), logs: logs}
	n.bus = bus.New(n.config(""), n.tel)
	if err := n.bus.Open(t.Context()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if n.bus.Close(); t.Failed() {
			t.Log(logs.All())
		}
	})
	return n
}

func parse(text string) (*config.Config, error) {
	c, err := config.Parse("test.yaml", []byte(text), config.AllRoles())
	if err == nil {
		err = c.Validate(config.AllRoles(), nil)
	}
	return c, err
}

func (n *node) config(collectors string, args ...any) *config.Config {
	n.t.Helper()
	c, err := parse(n.settings + "collectors: [" + fmt.Sprintf(collectors, args...) + "]")
	if err != nil {
		n.t.Fatal(err)
	}
	return c
}

// run starts an exporter for collectors, which are written in YAML.
func (n *node) run(collectors string, args ...any) {
	n.t.Helper()
	e, err := New(n.config(collectors, args...), n.bus, n.tel)
	if err == nil {
		err = e.Start(n.t.Context())
	}
	if err != nil {
		n.t.Fatal(err)
	}
	if n.tune != nil {
		n.tune(e)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- e.Run(ctx) }()
	n.exporter, n.stop = e, sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			n.t.Error(err)
		}
	})
	n.t.Cleanup(n.stop)
}

func (n *node) publishBatch(partition int, message []byte) {
	n.t.Helper()
	if err := n.bus.Publish(n.t.Context(), bus.Rows, partition, rand.Text(), message); err != nil {
		n.t.Fatal(err)
	}
}

// publish stores traps with these flowIds, the even ones in partition 0 and the odd in 1.
func (n *node) publish(from, to uint64) {
	n.t.Helper()
	var traps [partitions][]*batch.Shaped
	for id := from; id < to; id++ {
		trap := fake.LinkDown(id)
		trap.Device = netip.AddrFrom4([4]byte{192, 0, 2, byte(id % partitions)})
		traps[id%partitions] = append(traps[id%partitions], trap)
	}
	for p, some := range traps {
		if len(some) > 0 {
			n.publishBatch(p, fake.Batch(some...))
		}
	}
}

func (n *node) metric(name string, labels ...string) float64 {
	return n.tel.Snapshot().Sum(name, labels...)
}

func (n *node) await(what string, done func() bool) {
	n.t.Helper()
	testenv.Eventually(n.t, what, done)
}

// awaitAcknowledged waits until the first collector's session owes the bus nothing.
func (n *node) awaitAcknowledged() {
	n.t.Helper()
	n.bus.CatchUp(n.t.Context(), bus.Rows)
	c := (*n.exporter.collectors.Load())[0]
	n.await("the replay window to pass", func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.session != nil && !c.session.ledger.owing()
	})
}

// sink is a collector that keeps each transport session's messages.
type sink struct {
	t   testing.TB
	url string
	// stop breaks its sessions off, and returns when it no longer listens.
	stop   func()
	octets atomic.Int64

	mu       sync.Mutex
	sessions []*received
}

type received struct {
	sink     *sink
	messages []transport.Message
}

func (r *received) Receive(m transport.Message) {
	r.sink.mu.Lock()
	defer r.sink.mu.Unlock()
	m.Octets = slices.Clone(m.Octets)
	r.messages = append(r.messages, m)
	r.sink.octets.Add(int64(len(m.Octets)))
}

func (r *received) End(error) {}

func listen(t testing.TB, url string, o transport.Options) *sink {
	t.Helper()
	u, err := transport.ParseURL(url)
	if err != nil {
		t.Fatal(err)
	}
	l, err := transport.Listen(t.Context(), u, o)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	s, done := &sink{t: t, url: l.URL().String()}, make(chan error)
	go func() {
		done <- l.Serve(ctx, func(string) transport.Session {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.sessions = append(s.sessions, &received{sink: s})
			return s.sessions[len(s.sessions)-1]
		})
	}()
	s.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(s.stop)
	return s
}

func listenTCP(t testing.TB) *sink { return listen(t, "tcp://127.0.0.1:0", transport.Options{}) }

// deaf returns the URL of a collector that accepts and never reads, and a way to end it.
func deaf(t testing.TB) (url string, end func() error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return "tcp://" + l.Addr().String(), l.Close
}

func (s *sink) connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.sessions)
}

// records decodes each session alone, and fails on any fault, a gap in the sequence numbers included.
func (s *sink) records() (all []collect.Record) {
	s.t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, session := range s.sessions {
		var stream bytes.Buffer
		for _, m := range session.messages {
			stream.Write(m.Octets)
		}
		if stream.Len() == 0 {
			continue
		}
		records, err := collect.ReadAll(&stream, nil)
		if err != nil {
			s.t.Fatal(err)
		}
		all = append(all, records...)
	}
	return all
}

func flowIDs(records []collect.Record) (ids []uint64) {
	for _, r := range records {
		if r.Kind != collect.Options {
			ids = append(ids, r.FlowID)
		}
	}
	return ids
}

func span(from, to uint64) (ids []uint64) {
	for id := from; id < to; id++ {
		ids = append(ids, id)
	}
	return ids
}

// expect waits for the observations with these flowIds, and fails on a duplicate or any other.
func (s *sink) expect(from, to uint64) {
	s.t.Helper()
	var got []uint64
	testenv.Eventually(s.t, fmt.Sprintf("flowIds %d to %d", from, to-1), func() bool {
		got = flowIDs(s.records())
		return len(got) >= int(to-from)
	})
	if slices.Sort(got); !slices.Equal(got, span(from, to)) {
		s.t.Fatalf("want flowIds %d to %d, and got %v", from, to-1, got)
	}
}
