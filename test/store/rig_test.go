// Package store tests what the built binary does when its bus is full, damaged, restored or unfit.
package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const takesTraps = `credentials: {c: {community: one}}
traps: {listen: ["udp://127.0.0.1:0"], credentials: [c]}
`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// deadCollector returns a URL where nothing listens yet, and the key that exports to it.
func deadCollector(t *testing.T) (url, key string) {
	url = fmt.Sprint("tcp://127.0.0.1:", harness.FreePort(t))
	return url, fmt.Sprintf("collectors: [{url: %q, reconnect_max: 250ms, replay_window: 100ms}]\n", url)
}

func sender(t *testing.T, m *harness.Mediator, attempts int) *notify.Sender {
	t.Helper()
	s, err := notify.Open(notify.Config{
		To: m.Traps(), Credential: &snmp.Credential{Version: snmp.V2c, Community: secret.New("one")}, Timeout: 500 * time.Millisecond, Attempts: attempts,
	})
	must(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// numbered is a linkDown whose text gives its number too, so that it can be found in the store.
func numbered(n, size int) simulate.Notification {
	inform := notify.LinkDown(n)
	inform.Varbinds = append(inform.Varbinds, simulate.Text(snmp.SysDescr, marker(n)+strings.Repeat("x", size)))
	return inform
}

func marker(n int) string { return fmt.Sprintf("<inform %d>", n) }

// inform sends the numbers from first to last, each once the one before is answered.
func inform(t *testing.T, m *harness.Mediator, first, last int) {
	t.Helper()
	s := sender(t, m, 120)
	for n := first; n <= last; n++ {
		must(t, s.Inform(t.Context(), numbered(n, 0)))
	}
}

// fill sends informs of 50 kB from a number on until the bus refuses one, or the last is answered. It returns the last that was.
func fill(t *testing.T, m *harness.Mediator, first, last int) int {
	t.Helper()
	s, refused := sender(t, m, 1), m.Metric("dropped_total", "reason=bus_full")
	for n := first; n <= last; {
		if err := s.Inform(t.Context(), numbered(n, 50000)); err == nil {
			n++
		} else if !errors.Is(err, notify.ErrUnanswered) {
			t.Fatal(err)
		} else if m.Metric("dropped_total", "reason=bus_full") > refused {
			return n - 1
		}
	}
	return last
}

// absent waits for the last number, and returns those up to it that have not come.
// What has come must be unaltered, and have first come in order.
func absent(t *testing.T, c *harness.Collector, last int) (missing []int) {
	t.Helper()
	number := func(r *collect.Record) int {
		n, _ := r.Find("ifIndex").Int()
		return int(n)
	}
	c.Await(1, func(r *collect.Record) bool { return harness.Notifications(r) && number(r) == last })
	seen, highest := map[int]bool{}, 0
	for _, r := range c.Records(harness.Notifications) {
		n := number(&r)
		if text, _ := r.Find("sysDescr").Octets(); strings.TrimRight(string(text), "x") != marker(n) || !seen[n] && n < highest {
			t.Errorf("inform %d came after %d, with the text %.30q", n, highest, text)
		}
		seen[n], highest = true, max(highest, n)
	}
	for n := 1; n <= last; n++ {
		if !seen[n] {
			missing = append(missing, n)
		}
	}
	return missing
}

func streamDir(store, stream string) string {
	return filepath.Join(store, "jetstream", "$G", "streams", stream)
}

// edit changes the block of a stream that holds an inform. change gets the block, and where the inform's text is.
func edit(t *testing.T, store, stream string, n int, change func(block []byte, at int) []byte) {
	t.Helper()
	blocks, _ := filepath.Glob(filepath.Join(streamDir(store, stream), "msgs", "*.blk"))
	for _, path := range blocks {
		block, err := os.ReadFile(path)
		must(t, err)
		if at := bytes.Index(block, []byte(marker(n))); at >= 0 {
			must(t, os.WriteFile(path, change(block, at), 0o600))
			return
		}
	}
	t.Fatalf("%s does not hold inform %d", stream, n)
}

func flip(block []byte, at int) []byte {
	block[at] ^= 0x20
	return block
}

// recordStart returns where the record begins that has something at this place.
func recordStart(block []byte, at int) int {
	const beforeSubject = 22
	return bytes.LastIndex(block[:at], []byte("mediator.r")) - beforeSubject
}
