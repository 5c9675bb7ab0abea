package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mibflow/mibflow/test/harness"
)

const rows = "mediator_rows_0"

// backlogged returns a data_dir in which 200 informs wait for a collector, in the rows stream alone.
func backlogged(t *testing.T) (dataDir string) {
	_, collector := deadCollector(t)
	m := harness.Start(t, takesTraps+collector+"bus: {partitions: 1}")
	inform(t, m, 1, 200)
	m.Stop()
	m.Restart()
	m.Kill()
	return filepath.Join(m.Dir, "mediator-data")
}

func between(first, last int) (numbers []int) {
	for n := first; n <= last; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

func TestDamageCostsOnlyWhatItHitsAndIsReported(t *testing.T) {
	t.Parallel()
	original := backlogged(t)
	in := func(n int, change func([]byte, int) []byte) func(*testing.T, string) {
		return func(t *testing.T, dir string) { edit(t, dir, rows, n, change) }
	}
	head := func(offset int) func([]byte, int) []byte {
		return func(block []byte, at int) []byte { return flip(block, recordStart(block, at)+offset) }
	}
	file := func(stream, name string, change func(path string) error) func(*testing.T, string) {
		return func(t *testing.T, dir string) { must(t, change(filepath.Join(streamDir(dir, stream), name))) }
	}
	garble := func(path string) error {
		text, err := os.ReadFile(path)
		return errors.Join(err, os.WriteFile(path, flip(text, len(text)/2), 0o600))
	}
	for name, c := range map[string]struct {
		damage func(t *testing.T, dir string)
		lost   []int
	}{
		"an octet of a value":   {in(50, flip), []int{50}},
		"of the first message":  {in(1, flip), []int{1}},
		"of the last":           {in(200, flip), []int{200}},
		"of a length":           {in(50, head(1)), []int{50}},
		"of a sequence number":  {in(50, head(5)), []int{50}},
		"of the headers' size":  {in(50, head(22+len("mediator.rows.0"))), []int{50}},
		"zeros over several":    {in(50, func(b []byte, at int) []byte { clear(b[at:bytes.Index(b, []byte(marker(53)))]); return b }), between(50, 53)},
		"cut inside a record":   {in(151, func(b []byte, at int) []byte { return b[:at] }), between(151, 200)},
		"cut between records":   {in(151, func(b []byte, at int) []byte { return b[:recordStart(b, at)] }), between(151, 200)},
		"the blocks deleted":    {file(rows, "msgs", os.RemoveAll), between(1, 200)},
		"the stream deleted":    {file(rows, "", os.RemoveAll), between(1, 200)},
		"the stream's settings": {file(rows, "meta.inf", garble), nil},
		"the cursors' block":    {file("KV_mediator_state", "msgs/1.blk", garble), nil},
		"the cursors' settings": {file("KV_mediator_state", "meta.inf", garble), nil},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url, collector := deadCollector(t)
			m := harness.Prepare(t, takesTraps+collector+"bus: {partitions: 1}")
			dir := filepath.Join(m.Dir, "mediator-data")
			harness.CopyStore(t, dir, original)
			c.damage(t, dir)
			m.Restart()
			check := func(when string) {
				if counted := m.Metric("bus_lost_observations_total"); int(counted) != len(c.lost) || m.Metric("bus_incidents_total") == 0 {
					t.Errorf("%s, %v were counted as lost in %v incidents, want %d", when, counted, m.Metric("bus_incidents_total"), len(c.lost))
				}
			}
			check("while the collector is down")
			inform(t, m, 201, 201)
			if lost := absent(t, harness.Collect(t, url), 201); !slices.Equal(lost, c.lost) {
				t.Errorf("%v are lost, want %v", lost, c.lost)
			}
			check("after delivery")
			if !regexp.MustCompile(`ERROR bus (a file of the bus was damaged|the bus has lost data)`).MatchString(m.Output()) {
				t.Error("the log does not say so")
			}
			m.Stop()
			m.Restart()
			if n := m.Metric("bus_incidents_total"); n != 0 || strings.Contains(m.Output(), "WARN bus") {
				t.Errorf("the next start has %v incidents, or a warning", n)
			}
		})
	}
}

func TestAKillAloneIsNoDamage(t *testing.T) {
	t.Parallel()
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Start(t, takesTraps+fmt.Sprintf("collectors: [{url: %q, replay_window: 100ms}]\nbus: {partitions: 1, max_bytes: 4MiB}", c.URL))
	for round := range 3 {
		for last := 60 * round; last < 60*(round+1); {
			last = fill(t, m, last+1, 60*(round+1))
		}
		m.Kill()
		m.Restart()
		if n := m.Metric("bus_incidents_total"); n != 0 {
			t.Errorf("%v incidents", n)
		}
	}
	if lost := absent(t, c, 180); lost != nil || m.Metric("bus_incidents_total") != 0 {
		t.Errorf("%v are lost, with %v incidents", lost, m.Metric("bus_incidents_total"))
	}
}

func TestWhatOnlyTheWriteAheadLogHoldsOutlivesAKill(t *testing.T) {
	t.Parallel()
	exportingTo := func(c *harness.Collector) string {
		return takesTraps + fmt.Sprintf("collectors: [{name: main, url: %q, replay_window: 1m}]\nbus: {partitions: 1}", c.URL)
	}
	first, second := harness.Collect(t, "tcp://127.0.0.1:0"), harness.Collect(t, "tcp://127.0.0.1:0")
	m := harness.Start(t, exportingTo(first))
	inform(t, m, 1, 100)
	absent(t, first, 100)
	inform(t, m, 101, 200)
	m.Kill()
	blocks, _ := filepath.Glob(filepath.Join(streamDir(filepath.Join(m.Dir, "mediator-data"), "*"), "msgs", "*.blk"))
	for _, path := range blocks {
		if block, _ := os.ReadFile(path); bytes.Contains(block, []byte(marker(200))) {
			t.Errorf("%s has what every reader was keeping up with", path)
		}
	}
	m.Write("mediator.yaml", exportingTo(second))
	m.Restart()
	if lost := absent(t, second, 200); lost != nil || m.Metric("bus_incidents_total") != 0 {
		t.Errorf("%v are lost, with %v incidents", lost, m.Metric("bus_incidents_total"))
	}
}
