package bus

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"go.uber.org/zap"
	"pgregory.net/rapid"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/internal/testenv"
)

func embeddedConfig(t *testing.T) *config.Config {
	t.Parallel()
	c := config.Default()
	c.DataDir, c.Bus.Partitions, c.Bus.MaxBytes = t.TempDir(), 1, 4<<20
	return c
}

func externalConfig(t *testing.T) *config.Config {
	c := embeddedConfig(t)
	s, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: -1, JetStream: true, StoreDir: t.TempDir(), NoSigs: true, Username: "u", Password: "hunter2"})
	must(t, err)
	s.Start()
	t.Cleanup(func() { s.Shutdown(); s.WaitForShutdown() })
	testenv.Eventually(t, "NATS", func() bool { return s.Addr() != nil })
	c.Bus.URL, c.Bus.User, c.Bus.Password = secret.New(s.ClientURL()), "u", secret.New("hunter2")
	return c
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, c *config.Config) *Bus {
	t.Helper()
	b := New(c, telemetry.New(zap.NewNop()))
	must(t, b.Open(t.Context()))
	t.Cleanup(b.Close)
	return b
}

// message is a batch of one observation with this ID.
func message(id, size int) []byte {
	return batch.AppendObservation(nil, &batch.Observation{
		Header:   batch.Header{Kind: batch.Notification, ID: uint64(id), Device: netip.IPv6Loopback()},
		Varbinds: []snmp.Varbind{{Name: snmp.SysName, Type: snmp.OctetString, Octets: strings.Repeat("x", size)}},
	})
}

func publish(t *testing.T, b *Bus, stream Stream, id, size int) error {
	return b.Publish(t.Context(), stream, 0, strconv.Itoa(id), message(id, size))
}

func reader(t *testing.T, b *Bus, group Group) *Reader {
	t.Helper()
	r, err := (&Lease{bus: b, group: group}).Read(t.Context())
	must(t, err)
	return r
}

// take returns the ID of the next observation, and acknowledges it if told to.
func take(t *testing.T, r *Reader, ack bool) int {
	t.Helper()
	m, err := r.Next(t.Context())
	must(t, err)
	var decoder batch.ObservationReader
	var o batch.Observation
	if decoder.Reset(m.Data); !decoder.Next(&o) {
		t.Fatal(decoder.Err())
	}
	if ack {
		r.Ack(m.Sequence)
	}
	return int(o.ID)
}

// fill publishes until the bus refuses, and returns how many it took.
func fill(t *testing.T, b *Bus, stream Stream) (stored int) {
	t.Helper()
	for {
		if err := publish(t, b, stream, stored+1, 60000); errors.Is(err, ErrFull) {
			return stored
		} else if stored++; err != nil || stored > 100 {
			t.Fatalf("after %d messages: %v", stored, err)
		}
	}
}

func TestWhatWasNotAcknowledgedIsReadAgainAfterARestart(t *testing.T) {
	c := embeddedConfig(t)
	b := open(t, c)
	for _, id := range []int{1, 2, 2, 3} {
		must(t, publish(t, b, Raw, id, 1))
	}
	r := reader(t, b, Shaper)
	got := []int{take(t, r, true), take(t, r, false)}
	r.Close()
	b.Close()
	r = reader(t, open(t, c), Shaper)
	defer r.Close()
	if got = append(got, take(t, r, true), take(t, r, true)); !slices.Equal(got, []int{1, 2, 2, 3}) {
		t.Errorf("read %v; the first 2 was published twice, and not acknowledged", got)
	}
}

func TestAReaderOutlivesItsConsumer(t *testing.T) {
	b := open(t, externalConfig(t))
	must(t, publish(t, b, Raw, 1, 1))
	r := reader(t, b, Shaper)
	defer r.Close()
	first := take(t, r, false)
	must(t, b.js.DeleteConsumer(t.Context(), r.log.name, r.consumer))
	must(t, publish(t, b, Raw, 2, 1))
	if second := take(t, r, false); first != 1 || second != 2 {
		t.Errorf("read %d, %d", first, second)
	}
}

func TestACursorDoesNotApplyToANewStreamOfTheSameName(t *testing.T) {
	c := externalConfig(t)
	b := open(t, c)
	must(t, publish(t, b, Raw, 1, 1))
	r := reader(t, b, Shaper)
	take(t, r, true)
	r.Close()
	must(t, b.js.DeleteStream(t.Context(), r.log.name))
	b = open(t, c)
	must(t, publish(t, b, Raw, 2, 1))
	must(t, publish(t, b, Raw, 3, 1))
	r = reader(t, b, Shaper)
	defer r.Close()
	if id := take(t, r, true); id != 2 {
		t.Errorf("started at %d", id)
	}
}

func TestOpenRefuses(t *testing.T) {
	c := embeddedConfig(t)
	refused := func(c config.Config, want string) {
		t.Helper()
		err := New(&c, telemetry.New(zap.NewNop())).Open(t.Context())
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	b := open(t, c)
	refused(*c, "is in use by another mediator")
	must(t, publish(t, b, Raw, 1, 1))
	b.Close()
	other := *c
	other.Bus.Partitions = 2
	refused(other, "bus.partitions is 2, but this bus was made with 1")
	r := reader(t, open(t, c), Shaper)
	defer r.Close()
	if id := take(t, r, true); id != 1 {
		t.Errorf("after the refusals the bus holds %d", id)
	}
}

func TestAWrongPasswordIsFinalAndNotShown(t *testing.T) {
	c := externalConfig(t)
	c.Bus.Password = secret.New("hunter3")
	if err := New(c, telemetry.New(zap.NewNop())).Open(t.Context()); err == nil || strings.Contains(err.Error(), "hunter") {
		t.Errorf("got %v", err)
	}
}

func TestAFullBusKeepsAllForTheSlowestCollector(t *testing.T) {
	b := open(t, embeddedConfig(t))
	must(t, b.Enroll(t.Context(), "fast", "slow"))
	stored := fill(t, b, Rows)
	for _, name := range []string{"fast", "slow"} {
		if err := publish(t, b, Rows, 999, 60000); !errors.Is(err, ErrFull) {
			t.Fatalf("before %s has read: %v", name, err)
		}
		r := reader(t, b, Collector(name))
		for id := 1; id <= stored; id++ {
			if got := take(t, r, true); got != id {
				t.Fatalf("%s read %d, want %d", name, got, id)
			}
		}
		r.Close()
	}
	must(t, publish(t, b, Rows, 999, 60000))
}

func TestDropOldestCountsWhatTheLaggardLoses(t *testing.T) {
	c := embeddedConfig(t)
	c.Bus.WhenFull = config.DropOldest
	b := open(t, c)
	must(t, b.Enroll(t.Context(), "live", "dead"))
	live := reader(t, b, Collector("live"))
	defer live.Close()
	for id := 1; id <= 100; id++ {
		must(t, publish(t, b, Rows, id, 60000))
		if got := take(t, live, true); got != id {
			t.Fatalf("the live collector read %d, want %d", got, id)
		}
	}
	dead := reader(t, b, Collector("dead"))
	defer dead.Close()
	metrics, first := b.tel.Snapshot(), take(t, dead, true)
	if lost := metrics.Sum("backlog_dropped_total", "collector=dead"); first == 1 || int(lost) != first-1 {
		t.Errorf("the backlog starts at %d, and %v were counted", first, lost)
	}
	if lost := metrics.Sum("backlog_dropped_total", "collector=live"); lost != 0 {
		t.Errorf("%v were counted against the collector that kept up", lost)
	}
}

func TestDropOldestCountsWhatWasSentInVain(t *testing.T) {
	c := embeddedConfig(t)
	c.Bus.WhenFull = config.DropOldest
	b := open(t, c)
	must(t, b.Enroll(t.Context(), "stalled"))
	r := reader(t, b, Collector("stalled"))
	for id := 1; id <= 100; id++ {
		if must(t, publish(t, b, Rows, id, 60000)); id <= 20 {
			take(t, r, id <= 5)
		}
	}
	r.Close()
	reader(t, b, Collector("stalled")).Close() // a session that breaks at once counts nothing twice
	r = reader(t, b, Collector("stalled"))
	defer r.Close()
	if first, lost := take(t, r, true), b.tel.Snapshot().Sum("backlog_dropped_total"); int(lost) != first-1-5 {
		t.Errorf("5 were confirmed, the backlog starts at %d, and %v were counted", first, lost)
	}
}

func TestLostDataIsNoticed(t *testing.T) {
	c := externalConfig(t)
	b := open(t, c)
	r := reader(t, b, Shaper)
	defer r.Close()
	must(t, publish(t, b, Raw, 1, 1))
	take(t, r, true)
	r.dropConsumer()
	must(t, publish(t, b, Raw, 2, 1))
	purged, err := b.js.Stream(t.Context(), r.log.name)
	must(t, err)
	must(t, purged.Purge(t.Context()))
	must(t, publish(t, b, Raw, 3, 1))
	if id, missing := take(t, r, true), b.tel.Snapshot().Sum("bus_missing_total"); id != 3 || missing != 1 {
		t.Errorf("read %d, with %v counted as missing", id, missing)
	}

	must(t, b.js.DeleteStream(t.Context(), r.log.name))
	must(t, publish(t, open(t, c), Raw, 4, 1))
	if b.trim(t.Context(), r.log, r.history, 3) || b.tel.Snapshot().Sum("bus_incidents_total", "kind=replaced") != 1 || take(t, r, true) != 4 {
		t.Error("a node went on with its old position in a new stream")
	}
}

func TestACursorPastTheEndDoesNotSwallowNewMessages(t *testing.T) {
	c := embeddedConfig(t)
	b := open(t, c)
	must(t, b.saveCursor(t.Context(), Shaper, 0, cursor{Epoch: b.logs[Raw][0].history.Load().epoch, Sequence: 2}))
	b.Close()
	b = open(t, c)
	for id := 1; id <= 3; id++ {
		must(t, publish(t, b, Raw, id, 1))
	}
	r := reader(t, b, Shaper)
	defer r.Close()
	if id := take(t, r, true); id != 1 {
		t.Errorf("started at %d", id)
	}
}

func TestARemovedCollectorGivesWayToAFullBus(t *testing.T) {
	b := open(t, embeddedConfig(t))
	must(t, b.Enroll(t.Context(), "kept", "removed"))
	stored := fill(t, b, Rows)
	must(t, b.Enroll(t.Context(), "kept"))
	r := reader(t, b, Collector("kept"))
	for range stored {
		take(t, r, true)
	}
	r.Close()
	testenv.Eventually(t, "room", func() bool { return publish(t, b, Rows, 999, 60000) == nil })
	if lost := b.tel.Snapshot().Sum("backlog_dropped_total", "collector=removed", "reason=collector_removed"); int(lost) != stored {
		t.Errorf("%v of %d were counted", lost, stored)
	}
}

func TestSetAsideKeepsACopy(t *testing.T) {
	b := open(t, embeddedConfig(t))
	r := reader(t, b, Shaper)
	defer r.Close()
	r.SetAside(t.Context(), Message{Sequence: 7, Data: []byte("junk")}, errors.New("unreadable"))
	aside, err := b.js.Stream(t.Context(), "mediator_aside")
	must(t, err)
	kept, err := aside.GetMsg(t.Context(), 1)
	must(t, err)
	if string(kept.Data) != "junk" || kept.Header.Get("Mediator-Origin") != "mediator_raw_0/7" || b.tel.Snapshot().Sum("bus_set_aside_total") != 1 {
		t.Errorf("kept %+v", kept)
	}
}

// workers runs a group on several nodes, and fails the test if two ever work on one partition.
type workers struct {
	t      *testing.T
	mu     sync.Mutex
	owners map[int]string
}

func (w *workers) start(c *config.Config) (b *Bus, stop func()) {
	b = open(w.t, c)
	ctx, cancel := context.WithCancel(w.t.Context())
	var sharing sync.WaitGroup
	sharing.Go(func() {
		b.Share(ctx, Shaper, func(l *Lease) {
			w.own(l.Partition, "", b.node)
			<-l.Wanted.Done()
			w.own(l.Partition, b.node, "")
		})
	})
	stop = func() { cancel(); sharing.Wait() }
	w.t.Cleanup(stop)
	return b, stop
}

func (w *workers) own(partition int, from, to string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.owners[partition] != from {
		w.t.Errorf("partition %d goes to %q while %q works on it", partition, to, w.owners[partition])
	}
	w.owners[partition] = to
}

func (w *workers) await(shares map[*Bus]int) {
	testenv.Eventually(w.t, fmt.Sprint("shares ", len(shares)), func() bool {
		for b, share := range shares {
			if len(b.Owned()[Shaper]) != share {
				return false
			}
		}
		return true
	})
}

func TestNodesShareHandOverAndTakeOver(t *testing.T) {
	c := externalConfig(t)
	c.Bus.Partitions, c.Bus.MaxBytes = 6, 64<<20
	w := &workers{t: t, owners: map[int]string{}}
	one, _ := w.start(c)
	w.await(map[*Bus]int{one: 6})
	two, stopTwo := w.start(c)
	three, _ := w.start(c)
	w.await(map[*Bus]int{one: 2, two: 2, three: 2})
	stopTwo()
	w.await(map[*Bus]int{one: 3, three: 3})
	three.conn.Close() // cut off: it can neither renew nor release, and must stop by its own clock
	w.await(map[*Bus]int{one: 6, three: 0})
}

func TestAssignIsEvenAndTheSameOnEveryNode(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		nodes := rapid.SliceOfNDistinct(rapid.StringMatching(`[A-Z]{4}`), 1, 12, rapid.ID).Draw(t, "nodes")
		partitions := rapid.IntRange(1, 64).Draw(t, "partitions")
		owners, total := assign(Shaper, nodes, partitions), 0
		for _, node := range nodes {
			share := len(slices.DeleteFunc(slices.Clone(owners), func(owner string) bool { return owner != node }))
			if total += share; share != partitions/len(nodes) && share != partitions/len(nodes)+1 {
				t.Fatalf("%s has %d of %v", node, share, owners)
			}
		}
		if total != partitions || !slices.Equal(owners, assign(Shaper, rapid.Permutation(nodes).Draw(t, "order"), partitions)) {
			t.Fatalf("owners %v", owners)
		}
	})
}

// A device that changed partition would change its observation domain, and its records' order.
func TestPartitionNeverChangesAndSpreadsNeighbours(t *testing.T) {
	b := New(config.Default(), telemetry.New(zap.NewNop()))
	var got []int
	for _, address := range []string{"192.0.2.1", "192.0.2.2", "192.0.2.3", "198.51.100.77", "2001:db8::1", "::ffff:192.0.2.1"} {
		got = append(got, b.Partition(netip.MustParseAddr(address)))
	}
	if want := []int{5, 3, 2, 6, 3, 5}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	counts := make([]int, 8)
	for i := range 8000 {
		counts[b.Partition(netip.AddrFrom4([4]byte{10, byte(i >> 13), byte(i >> 5), byte(i << 3)}))]++
	}
	if slices.Min(counts) < 900 || slices.Max(counts) > 1100 {
		t.Errorf("addresses in steps of 8 fall %v", counts)
	}
}
