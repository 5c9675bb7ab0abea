package egress

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/ipfix/transport"
)

func TestEachCollectorGetsItsOwnFormAndDomains(t *testing.T) {
	t.Parallel()
	n, stream, datagrams := newNode(t), listenTCP(t), listen(t, "udp://127.0.0.1:0", transport.Options{})
	n.run("{name: a, url: %q}, {name: b, url: %q, form: indexed, observation_domain: 100, rate_limit: 100kB}", stream.url, datagrams.url)
	for id := uint64(0); id < 200; id += 50 {
		n.publish(id, id+50)
	}
	for s, base := range map[*sink]uint32{stream: 1, datagrams: 100} {
		s.expect(0, 200)
		next := [partitions]uint64{0, 1}
		for _, r := range s.records() {
			if p := r.FlowID % partitions; r.Domain != base+uint32(p) || r.FlowID != next[p] {
				t.Fatalf("flowId %d came in domain %d, where %d was next", r.FlowID, r.Domain, next[p])
			}
			next[r.FlowID%partitions] += partitions
		}
	}
	if status := n.exporter.Status(); !status[0].Connected || status[1].Form != "indexed" || n.metric("collector_up") != 2 {
		t.Errorf("the status is %+v", status)
	}
	n.stop()
	for name, s := range map[string]*sink{"collector=a": stream, "collector=b": datagrams} {
		if n.metric("exported_observations_total", name) != 200 || n.metric("exported_records_total", name) != 200 ||
			n.metric("exported_bytes_total", name) != float64(s.octets.Load()) || n.metric("exported_messages_total", name) != float64(len(s.sessions[0].messages)) {
			t.Errorf("%s: the metrics are %v", name, n.tel.Snapshot())
		}
	}
}

func TestBrokenSessionIsReplayed(t *testing.T) {
	t.Parallel()
	n, first := newNode(t), listenTCP(t)
	n.run("{url: %q, replay_window: 1h, reconnect_min: 10ms}", first.url)
	n.publish(0, 10)
	first.expect(0, 10)
	first.stop()
	n.await("the loss to show", func() bool { return n.exporter.Status()[0].LastError != "" && n.metric("collector_up") == 0 })
	n.publish(10, 20)
	listen(t, first.url, transport.Options{}).expect(0, 20)
	if n.metric("collector_reconnects_total") == 0 || n.exporter.Status()[0].LastError != "" {
		t.Errorf("the status is %+v", n.exporter.Status())
	}
}

func TestWhatOutlivedTheWindowIsNotReplayed(t *testing.T) {
	t.Parallel()
	n, first := newNode(t), listenTCP(t)
	n.run("{url: %q, replay_window: 50ms, reconnect_min: 10ms}", first.url)
	n.publish(0, 10)
	first.expect(0, 10)
	n.awaitAcknowledged()
	first.stop()
	n.await("the loss to show", func() bool { return !n.exporter.Status()[0].Connected })
	n.publish(10, 20)
	listen(t, first.url, transport.Options{}).expect(10, 20)
}

func TestStopDeliversAndLeavesNoDuplicates(t *testing.T) {
	t.Parallel()
	n, s := newNode(t), listenTCP(t)
	for id := uint64(0); id < 30; id += 10 {
		n.publish(id, id+10)
		n.run("{url: %q, replay_window: 1h}", s.url)
		n.stop() // before it can have connected
		if got := flowIDs(s.records()); len(got) != int(id+10) {
			t.Fatalf("after a stop, the collector has %v", got)
		}
	}
	s.expect(0, 30)
}

// bulky is a poll that is more than a tenth of what two sockets' buffers can hold.
func bulky(id uint64) []byte {
	row := fake.Interface(1, fake.Octets("ifAlias", strings.Repeat("x", 60_000)))
	return fake.Batch(fake.Poll(id, slices.Repeat([]batch.Row{row}, 16)...))
}

func TestStalledCollectorHoldsUpNothingAndLosesNothing(t *testing.T) {
	t.Parallel()
	const polls = 16
	n, healthy := newNode(t), listenTCP(t)
	stalled, end := deaf(t)
	n.run("{name: slow, url: %q, replay_window: 0s}, {name: fast, url: %q}", stalled, healthy.url)
	for id := range uint64(polls) {
		n.publishBatch(0, bulky(id))
	}
	n.await("the healthy collector to have everything", func() bool { return n.metric("exported_observations_total", "collector=fast") == polls })
	if written := n.metric("exported_observations_total", "collector=slow"); written == polls {
		t.Fatal("the sockets took everything, so nothing stalled")
	}
	n.stop()
	if err := end(); err != nil {
		t.Fatal(err)
	}
	// Only what the stalled host's kernel took can be missing, and no whole batch fitted there.
	cured := listenTCP(t)
	n.run("{name: slow, url: %q}", cured.url)
	n.await("the backlog", func() bool { return cured.octets.Load() > polls*16*60_000 })
}

func TestBadBatchIsSetAsideAndFilteredOnesAreCounted(t *testing.T) {
	t.Parallel()
	n, s := newNode(t), listenTCP(t)
	n.run("{url: %q, exclude: {notifications: coldStart, objects: ifAdminStatus}}", s.url)
	cut := fake.Batch(fake.LinkDown(50), fake.LinkDown(52))
	n.publishBatch(0, cut[:len(cut)-1])
	n.publishBatch(0, fake.Batch(fake.Trap(54, "coldStart", nil)))
	n.publish(0, 4)
	s.expect(0, 4)
	n.stop()
	if n.metric("bus_set_aside_total") != 1 || n.metric("export_dropped_total", "reason=filtered") != 1 || n.metric("export_values_dropped_total", "reason=filtered") != 4 {
		t.Errorf("the metrics are %v", n.tel.Snapshot())
	}
}

func TestUDPCollectorThatStartsLateGetsTemplates(t *testing.T) {
	t.Parallel()
	n, gone := newNode(t), listen(t, "udp://127.0.0.1:0", transport.Options{})
	gone.stop()
	n.run("{url: %q, template_refresh: 1h}", gone.url)
	n.publish(0, 1)
	n.await("the refusal", func() bool { return n.metric("export_refused_total") > 0 && n.metric("collector_up") == 0 })
	late := listen(t, gone.url, transport.Options{})
	n.publish(2, 3)
	late.expect(2, 3)
	n.await("the collector to show as up", func() bool { return n.metric("collector_up") == 1 })
}

func TestEachRotatedFileIsReadableAlone(t *testing.T) {
	t.Parallel()
	for _, limit := range []string{"rotate_size: 2kB", "rotate_age: 100ms"} {
		n, folder := newNode(t), t.TempDir()
		files := func() []string {
			names, _ := filepath.Glob(filepath.Join(folder, "*.ipfix")) // the pattern is sound
			return names
		}
		n.run("{url: 'file://%s/export.ipfix', %s}", folder, limit)
		for round := range uint64(3) {
			n.publish(100*round, 100*round+100)
			n.await("a rotation", func() bool { return len(files()) > int(round)+1 })
		}
		n.await("everything to be written", func() bool { return n.metric("exported_observations_total") >= 300 })
		n.stop()
		var got []uint64
		for _, name := range files() {
			data, err := os.ReadFile(name)
			if err != nil {
				t.Fatal(err)
			}
			records, err := collect.ReadAll(bytes.NewReader(data), nil)
			if got = append(got, flowIDs(records)...); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		if slices.Sort(got); !slices.Equal(got, span(0, 300)) {
			t.Errorf("%s: the files hold %v", limit, got)
		}
	}
}

func TestStatisticsReportWhatWasNotSent(t *testing.T) {
	t.Parallel()
	n, s := newNode(t), listen(t, "udp://127.0.0.1:0", transport.Options{})
	n.run("{url: %q, statistics_interval: 100ms}", s.url)
	n.publishBatch(0, fake.Batch(fake.Poll(1, fake.Scalars(fake.Octets("sysDescr", strings.Repeat("x", 65500))))))
	n.await("a report of the loss", func() bool {
		return slices.ContainsFunc(s.records(), func(r collect.Record) bool {
			lost := r.Find("notSentFlowTotalCount")
			return r.Kind == collect.Options && r.Domain == 0 && lost != nil && lost.Value == "1"
		})
	})
	if n.metric("export_dropped_total", "reason=too_large") != 1 {
		t.Errorf("the metrics are %v", n.tel.Snapshot())
	}
}

// BenchmarkBacklog includes reading the bus, and a TCP collector in the same process.
func BenchmarkBacklog(b *testing.B) {
	const traps, batches = 256, 400
	message := fake.Batch(slices.Repeat([]*batch.Shaped{fake.LinkDown(1)}, traps)...)
	n, s := newNode(b), listenTCP(b)
	n.run("{url: %q}", s.url)
	sent := 0
	for b.Loop() {
		b.StopTimer()
		n.stop()
		for range batches {
			n.publishBatch(0, message)
		}
		b.StartTimer()
		n.run("{url: %q}", s.url)
		sent += traps * batches
		n.await("the backlog", func() bool { return int(n.metric("exported_observations_total")) == sent })
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(sent), "ns/trap")
}
