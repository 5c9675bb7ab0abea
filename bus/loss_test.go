package bus

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// restorable is an external server that a test can take back in time.
type restorable struct {
	t      *testing.T
	server *server.Server
	dir    string
	port   int
	nodes  []*Bus
}

func newRestorable(t *testing.T) (*config.Config, *restorable) {
	c, s := embeddedConfig(t), &restorable{t: t, dir: t.TempDir(), port: harness.FreePort(t)}
	s.start()
	t.Cleanup(s.stop)
	c.Bus.URL = secret.New(s.server.ClientURL())
	return c, s
}

func (s *restorable) open(c *config.Config) *Bus {
	s.nodes = append(s.nodes, open(s.t, c))
	return s.nodes[len(s.nodes)-1]
}

func (s *restorable) start() {
	var err error
	s.server, err = server.NewServer(&server.Options{Host: "127.0.0.1", Port: s.port, JetStream: true, StoreDir: s.dir, NoSigs: true})
	must(s.t, err)
	s.server.Start()
	testenv.Eventually(s.t, "NATS", func() bool {
		return s.server.Addr() != nil && !slices.ContainsFunc(s.nodes, func(b *Bus) bool { return b.conn.ConnectedServerId() != s.server.ID() })
	})
}

func (s *restorable) stop() { s.server.Shutdown(); s.server.WaitForShutdown() }

func (s *restorable) backUp() (restore func()) {
	backup := s.t.TempDir()
	s.stop()
	harness.CopyStore(s.t, backup, s.dir)
	s.start()
	return func() {
		s.stop()
		s.dir = backup
		s.start()
	}
}

// store publishes a range of small messages, through any change of connection.
func store(t *testing.T, b *Bus, stream Stream, first, last int) {
	t.Helper()
	for id := first; id <= last; id++ {
		testenv.Eventually(t, "storage", func() bool { return publish(t, b, stream, id, 1000) == nil })
	}
}

func consume(t *testing.T, b *Bus, group Group, messages int) {
	t.Helper()
	r := reader(t, b, group)
	defer r.Close()
	for range messages {
		take(t, r, true)
	}
}

func expectLost(t *testing.T, b *Bus, want float64) {
	t.Helper()
	if got := b.tel.Snapshot().Sum("bus_lost_observations_total"); got != want {
		t.Errorf("%v observations were counted as lost, want %v", got, want)
	}
}

func awaitRollback(t *testing.T, b *Bus, stream Stream) {
	t.Helper()
	testenv.Eventually(t, "a rollback", func() bool {
		l := b.logs[stream][0]
		_, _ = b.verify(t.Context(), l, l.history.Load())
		return b.tel.Snapshot().Sum("bus_lost_observations_total") > 0
	})
}

func TestAPublisherThatWasAwayMissesItsMessagesThoughOthersHaveTheirNumbers(t *testing.T) {
	c, s := newRestorable(t)
	away, other := s.open(c), s.open(c)
	away.stop()
	away.background.Wait()
	restore := s.backUp()
	store(t, away, Raw, 1, 3)
	restore()
	store(t, other, Raw, 11, 15)
	r := reader(t, other, Shaper)
	defer r.Close()
	other.stop() // so that nothing is purged
	other.background.Wait()
	for range 5 {
		take(t, r, true)
	}
	value, _ := json.Marshal(cursor{Epoch: r.history.epoch, Sequence: 5, Time: r.last.time})
	away.cursors.apply(cursorKey(Shaper, 0), value) // as its watcher would
	awaitRollback(t, away, Raw)
	expectLost(t, away, 3)
}

func TestWhatWasDiscardedIsNotLostAgainInARestore(t *testing.T) {
	c, s := newRestorable(t)
	c.Bus.WhenFull = config.DropOldest
	b := s.open(c)
	must(t, b.Enroll(t.Context(), "dead"))
	for id := 1; id <= 100; id++ {
		must(t, publish(t, b, Rows, id, 60000))
	}
	restore := s.backUp()
	store(t, b, Rows, 101, 101)
	restore()
	awaitRollback(t, b, Rows)
	expectLost(t, b, 1)
}

func TestAFullPartitionThatIsRestoredIsFreedAgain(t *testing.T) {
	c, s := newRestorable(t)
	b := s.open(c)
	stored := fill(t, b, Raw)
	restore := s.backUp()
	consume(t, b, Shaper, stored)
	restore()
	testenv.Eventually(t, "room", func() bool { return publish(t, b, Raw, 999, 60000) == nil })
}

func TestALateExtentOfAnOldEpochIsNoLoss(t *testing.T) {
	b := open(t, externalConfig(t))
	store(t, b, Raw, 1, 5)
	consume(t, b, Shaper, 5)
	l := b.logs[Raw][0]
	old := l.history.Load()
	if _, err := b.verify(t.Context(), l, old, position{sequence: 99}); !errors.Is(err, errNewHistory) {
		t.Fatal(err)
	}
	must(t, b.extend(t.Context(), l, extent{Epoch: old.epoch, Purged: 5}))
	store(t, b, Raw, 6, 6)
	consume(t, b, Shaper, 1)
	expectLost(t, b, 0)
}

func TestAHoleAndACutAreCountedOnceOverRestarts(t *testing.T) {
	c := embeddedConfig(t)
	b := open(t, c)
	must(t, b.Enroll(t.Context(), "dead"))
	store(t, b, Rows, 1, 40)
	b.Close()
	path := filepath.Join(c.DataDir, "jetstream/$G/streams/mediator_rows_0/msgs/1.blk")
	block, err := os.ReadFile(path)
	must(t, err)
	block[len(block)/4+bytes.Index(block[len(block)/4:], []byte("xxxxxxxx"))] ^= 1
	must(t, os.WriteFile(path, block[:len(block)-100], 0o600))
	for _, want := range []float64{2, 0} {
		b = open(t, c)
		expectLost(t, b, want)
		b.Close()
	}
	b = open(t, c)
	consume(t, b, Collector("dead"), 38)
	expectLost(t, b, 0)
}

func TestWhatWasReadIsNotLostWithTheStore(t *testing.T) {
	c := embeddedConfig(t)
	b := open(t, c)
	store(t, b, Raw, 1, 20)
	consume(t, b, Shaper, 17)
	b.Close()
	must(t, os.RemoveAll(filepath.Join(c.DataDir, "jetstream")))
	expectLost(t, open(t, c), 3)
}

func TestDiscardsAtOnceAreCountedOnceAndStayDiscarded(t *testing.T) {
	c := embeddedConfig(t)
	c.Bus.WhenFull = config.DropOldest
	b := open(t, c)
	must(t, b.Enroll(t.Context(), "dead"))
	store(t, b, Rows, 1, 40)
	var shapers sync.WaitGroup
	for range 4 {
		shapers.Go(func() { b.discardOldest(t.Context(), b.logs[Rows][0], 1) })
	}
	shapers.Wait()
	counted := b.tel.Snapshot().Sum("backlog_dropped_total")
	b.Close()
	b = open(t, c)
	r := reader(t, b, Collector("dead"))
	defer r.Close()
	if first := take(t, r, true); counted == 0 || first != int(counted)+1 {
		t.Errorf("%v were counted, and the backlog starts at %d", counted, first)
	}
	expectLost(t, b, 0)
}

func TestFillGoesByTheRoomThatAStreamReallyHas(t *testing.T) {
	c := embeddedConfig(t)
	c.Bus.MaxBytes = 64 << 20
	b := open(t, c)
	for id := 1; id <= 40; id++ {
		must(t, publish(t, b, Raw, id, 60000))
	}
	b.Close()
	c.Bus.MaxBytes = 4 << 20 // which must wait until the stream is emptier
	if fill, err := open(t, c).Fill(t.Context(), Raw, 0); err != nil || fill > 0.1 {
		t.Errorf("it is %v: %v", fill, err)
	}
}

func TestANodeThatHadNoPartInARollbackReportsNone(t *testing.T) {
	c := externalConfig(t)
	idle, busy := open(t, c), open(t, c)
	l := busy.logs[Raw][0]
	if _, err := busy.verify(t.Context(), l, l.history.Load(), position{sequence: 99}); !errors.Is(err, errNewHistory) {
		t.Fatal(err)
	}
	store(t, busy, Raw, 1, 1)
	consume(t, busy, Shaper, 1)
	testenv.Eventually(t, "the cursor", func() bool { return idle.cursors.slowest(l, l.history.Load()) == 1 })
	store(t, idle, Raw, 2, 2)
	consume(t, busy, Shaper, 1) // which purges it
	store(t, idle, Raw, 3, 3)
	consume(t, idle, Shaper, 1)
	if ours, theirs := idle.tel.Snapshot().Sum("bus_incidents_total"), busy.tel.Snapshot().Sum("bus_incidents_total"); ours != 0 || theirs != 1 {
		t.Errorf("it reports %v incidents, and the node that found it %v", ours, theirs)
	}
	expectLost(t, idle, 0)
}

func TestAPositionThatCouldNotBeStoredStillShowsARollback(t *testing.T) {
	c, s := newRestorable(t)
	b := s.open(c)
	b.stop()
	b.background.Wait()
	other := s.open(c)
	restore := s.backUp()
	store(t, other, Raw, 1, 3)
	other.Close()
	s.nodes = s.nodes[:1]
	r := reader(t, b, Shaper)
	take(t, r, true)
	s.stop()
	r.Close()
	s.start()
	restore()
	l := b.logs[Raw][0]
	if _, err := b.verify(t.Context(), l, l.history.Load()); !errors.Is(err, errNewHistory) {
		t.Errorf("got %v", err)
	}
}
