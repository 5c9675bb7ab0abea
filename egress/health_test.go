package egress

import (
	"bytes"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
)

func TestACollectorThatStopsReadingShowsAsDown(t *testing.T) {
	t.Parallel()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	n := newNode(t)
	n.tune = func(e *Exporter) { e.stallLimit = 300 * time.Millisecond }
	n.run("{url: 'tcp://%s'}", l.Addr())
	n.publishBatch(0, bulky(1))
	n.await("the stall to show", func() bool {
		return strings.Contains(n.exporter.Status()[0].LastError, "has taken nothing") && n.metric("collector_up") == 0
	})
	conn, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	go func() { _, _ = io.Copy(io.Discard, conn) }() // it ends with the test
	n.await("the recovery", func() bool { return n.metric("collector_up") == 1 })
	if n.metric("collector_reconnects_total") != 0 {
		t.Error("the collector was cut off")
	}
}

func TestAFileThatTakesNothingDoesNotFlap(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	t.Parallel()
	n := newNode(t)
	n.publish(0, 2)
	n.run("{url: 'file:///dev/full', reconnect_min: 1ms, reconnect_max: 1ms}")
	n.await("some attempts", func() bool { return n.metric("collector_reconnects_total") >= 3 })
	before := n.exporter.Status()[0]
	n.await("more attempts", func() bool { return n.metric("collector_reconnects_total") >= 10 })
	if after := n.exporter.Status()[0]; after != before || after.Connected || !strings.Contains(after.LastError, "no space") {
		t.Errorf("the status went from %+v to %+v", before, after)
	}
	n.reload("{url: 'file://%s/export.ipfix'}", t.TempDir())
	n.await("the recovery", func() bool { return n.metric("collector_up") == 1 })
}

func TestRecordsAreNotWrittenToARemovedFile(t *testing.T) {
	t.Parallel()
	n, path := newNode(t), filepath.Join(t.TempDir(), "export.ipfix")
	holds := func(id uint64) func() bool {
		return func() bool {
			data, _ := os.ReadFile(path)                              // it may not be there yet
			records, _ := collect.ReadAll(bytes.NewReader(data), nil) // or end in half a write
			return slices.Contains(flowIDs(records), id)
		}
	}
	n.run("{url: 'file://%s'}", path)
	n.publish(0, 1)
	n.await("the first record", holds(0))
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	n.publish(2, 3)
	n.await("the second record, in a new file", holds(2))
}
