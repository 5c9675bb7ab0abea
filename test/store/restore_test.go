package store

import (
	"fmt"
	"slices"
	"syscall"
	"testing"

	"github.com/mibflow/mibflow/test/harness"
)

func onNATS(url string) string {
	return fmt.Sprintf("bus: {url: %q, partitions: 1, max_bytes: 4MiB}\n", url)
}

// testRestore has the restored streams grow past their old ends while their readers are paused.
func testRestore(t *testing.T, o harness.NATSOptions) {
	servers, url := harness.StartNATS(t, o)
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	text := takesTraps + onNATS(url) + fmt.Sprintf("collectors: [{url: %q, replay_window: 100ms}]", c.URL)
	ingest, rest := harness.Start(t, text, "--roles", "ingest"), harness.Start(t, text, "--roles", "shaper,egress")
	inform(t, ingest, 1, 10)
	restore := harness.BackUp(t, servers)
	inform(t, ingest, 11, 30)
	absent(t, c, 30)
	rest.Signal(syscall.SIGSTOP)
	ingest.Kill() // so it has no memory of the streams
	restore()
	ingest.Restart()
	inform(t, ingest, 31, 80)
	rest.Signal(syscall.SIGCONT)
	if lost := absent(t, c, 80); lost != nil {
		t.Errorf("%v were answered after the restore, and are lost", lost)
	}
	rest.Await(`the bus has lost data.*mediator_raw_0.*rolled_back`)
	rest.AwaitMetric(1, "bus_incidents_total", "kind=rolled_back")
	// The cursors count again, so the bus is freed and takes more than it holds at once.
	for last := 80; last < 200; {
		last = fill(t, ingest, last+1, 200)
	}
	if lost := absent(t, c, 200); lost != nil {
		t.Errorf("later, %v are lost", lost)
	}
}

func TestARestoreCostsNothingThatIsAnsweredAfterIt(t *testing.T) {
	t.Parallel()
	testRestore(t, harness.NATSOptions{})
}

func TestARestoreCountsWhatWasStillWaiting(t *testing.T) {
	t.Parallel()
	servers, url := harness.StartNATS(t, harness.NATSOptions{})
	dead, collector := deadCollector(t)
	m := harness.Start(t, takesTraps+onNATS(url)+collector)
	inform(t, m, 1, 10)
	m.AwaitMetric(10, "backlog_observations", "stage=egress")
	restore := harness.BackUp(t, servers)
	inform(t, m, 11, 30)
	m.AwaitMetric(30, "backlog_observations", "stage=egress")
	restore()
	m.AwaitMetric(20, "bus_lost_observations_total", "stream=rows") // with no traffic, and no reader
	inform(t, m, 31, 60)
	if lost := absent(t, harness.Collect(t, dead), 60); !slices.Equal(lost, between(11, 30)) || m.Metric("bus_lost_observations_total", "stream=rows") != 20 {
		t.Errorf("%v are lost, and %v were counted", lost, m.Metric("bus_lost_observations_total", "stream=rows"))
	}
}
