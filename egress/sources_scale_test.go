//go:build integration && linux

package egress

import (
	"bytes"
	"net"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mibflow/mibflow/internal/batch"
	fake "github.com/mibflow/mibflow/internal/batch/batchtest"
	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/testenv"
)

// capture keeps what each address and port sends. A transport.Listener takes too few sessions.
type capture struct {
	url string

	mu       sync.Mutex
	bySender map[netip.AddrPort][]byte
	octets   int
}

func newCapture(t *testing.T) *capture {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	raw, err := socket.SyscallConn()
	if err == nil { // room for all, however late this reader is
		_ = raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 256<<20) })
	}
	if err != nil {
		t.Fatal(err)
	}
	c := &capture{url: "udp://" + socket.LocalAddr().String(), bySender: map[netip.AddrPort][]byte{}}
	go func() {
		for buffer := make([]byte, 1<<16); ; {
			n, from, err := socket.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			c.mu.Lock()
			if c.bySender[from] = append(c.bySender[from], buffer[:n]...); n > ipfix.MessageHeader {
				c.octets += n
			}
			c.mu.Unlock()
		}
	}()
	return c
}

func descriptors(t *testing.T) int {
	open, err := os.ReadDir("/proc/self/fd")
	if err != nil {
		t.Fatal(err)
	}
	return len(open)
}

// It is not parallel, since it measures the process.
func TestThirtyThousandDevicesShareOneSocketAcrossAReload(t *testing.T) {
	const devices, perBatch = 30_000, 500
	n, c := newNode(t), newCapture(t)
	const entry = "{url: %q, keep_source: true, rate_limit: 0, statistics_interval: 1s, form: %s}"
	n.run(entry, c.url, "row")
	collector := (*n.exporter.collectors.Load())[0]
	round := func(number int) {
		n.await("a session with the present settings", func() bool {
			collector.mu.Lock()
			defer collector.mu.Unlock()
			return collector.session != nil && collector.session.settings == collector.settings.Load()
		})
		for first := 0; first < devices; first += perBatch {
			var traps []*batch.Shaped
			for i := first; i < first+perBatch; i++ {
				trap := fake.LinkDown(uint64(number))
				trap.Device = netip.AddrFrom4([4]byte{127, 1, byte(i >> 8), byte(i)})
				traps = append(traps, trap)
			}
			n.publishBatch(first/perBatch%partitions, fake.Batch(traps...))
		}
		n.await("every trap to be exported", func() bool { return n.metric("exported_observations_total") == float64(number*devices) })
		messages := n.metric("exported_messages_total")
		n.await("statistics", func() bool { return n.metric("exported_messages_total") > messages })
	}
	before := descriptors(t)
	round(1)
	if err := n.exporter.Reload(n.config(entry, c.url, "indexed")); err != nil {
		t.Fatal(err)
	}
	round(2)
	if more := descriptors(t) - before; more > 50 { // the bus has files of its own
		t.Errorf("%d more descriptors are open", more)
	}
	n.stop()
	n.await("every datagram", func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return float64(c.octets) >= n.metric("exported_bytes_total")
	})

	c.mu.Lock()
	defer c.mu.Unlock()
	testenv.Equal(t, len(c.bySender), devices+1)
	for from, stream := range c.bySender {
		records, err := collect.ReadAll(bytes.NewReader(stream), nil) // it fails on a gap in the sequence numbers
		if err != nil {
			t.Fatalf("from %v: %v", from, err)
		}
		if from.Addr() == netip.MustParseAddr("127.0.0.1") {
			if len(records) < 2 || slices.ContainsFunc(records, func(r collect.Record) bool { return r.Domain != 0 }) {
				t.Errorf("from our own address came %v, and not just statistics", records)
			}
		} else if !slices.Equal(flowIDs(records), []uint64{1, 2}) || records[len(records)-1].Device != from.Addr() {
			t.Fatalf("from %v came %v", from, records)
		}
		if from.Addr() == netip.MustParseAddr("127.1.100.100") {
			decoded := testenv.Tshark(t, stream, "-V", "-O", "cflow")
			testenv.Contains(t, decoded, from.Addr().String())
			testenv.Equal(t, regexp.MustCompile(`(?i).*(malformed|expert info|no template found).*`).FindString(decoded), "")
		}
	}
}
