//go:build integration

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// mountDisk returns an empty file system that is not ext4.
func mountDisk(t *testing.T, size string) string {
	disk := t.TempDir()
	if output, err := exec.Command("mount", "-t", "tmpfs", "-o", "size="+size, "none", disk).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	t.Cleanup(func() { _ = exec.Command("umount", "--lazy", disk).Run() })
	return disk
}

// onSmallDisk prepares a mediator whose data_dir is a file system of 16 MiB, and whose collector is down.
func onSmallDisk(t *testing.T, policy string) (m *harness.Mediator, disk, url string) {
	t.Parallel()
	disk, url = mountDisk(t, "16m"), fmt.Sprint("tcp://127.0.0.1:", harness.FreePort(t))
	return harness.Start(t, serviceConfig+fmt.Sprintf(
		"data_dir: %s/bus\nbus: {when_full: %s}\ncollectors: [{url: %q, reconnect_max: 250ms}]", disk, policy, url)), disk, url
}

func TestABacklogThatFillsTheDiskIsRefusedAndKept(t *testing.T) {
	m, _, url := onSmallDisk(t, "block")
	answered := sendLarge(t, m, 1000)
	if m.Await(`no space is left on the disk that holds data_dir`); answered < 50 || answered == 1000 {
		t.Fatalf("%d informs of 50 kB were answered", answered)
	}
	awaitNumbers(t, harness.Collect(t, url), answered)
}

func TestDropOldestAlsoMakesRoomOnTheDisk(t *testing.T) {
	m, _, url := onSmallDisk(t, "drop_oldest")
	sender := serviceSender(t, m, "one", time.Second)
	const sent = 500 // 25 MB
	for n := 1; n <= sent; n++ {
		testenv.Eventually(t, "an answer", func() bool { return sender.Inform(t.Context(), largeInform(n)) == nil })
	}
	harness.Collect(t, url).Await(1, func(r *collect.Record) bool { return r.Find("ifIndex").Value == fmt.Sprint(sent) })
	m.AwaitMetric(1, "backlog_dropped_total", "reason=drop_oldest")
}

func TestADiskThatOthersFillCorruptsNothing(t *testing.T) {
	m, disk, url := onSmallDisk(t, "block")
	sendInforms(t, m, "one", 1, 20)
	filler := filepath.Join(disk, "filler")
	if err := os.WriteFile(filler, make([]byte, 17<<20), 0o600); err == nil {
		t.Fatal("the disk did not fill")
	}
	if err := serviceSender(t, m, "one", 0).Inform(t.Context(), notify.LinkDown(21)); err == nil {
		t.Error("an inform was answered on a full disk")
	}
	m.Await(`no space is left on the disk`)
	m.Kill()
	m.Launch()
	if m.Await(`no space is left on the disk`); m.Wait() != 1 {
		t.Error("a start on a full disk did not exit with 1")
	}
	if err := os.Remove(filler); err != nil {
		t.Fatal(err)
	}
	m.Restart()
	sendInforms(t, m, "one", 21, 30)
	awaitNumbers(t, harness.Collect(t, url), 30)
}

// logged starts a mediator on a disk with room for a write-ahead log, and sends it 20 informs that no collector confirms.
func logged(t *testing.T) (m *harness.Mediator, disk string, c *harness.Collector) {
	t.Parallel()
	disk, c = mountDisk(t, "320m"), harness.Collect(t, fmt.Sprint("tcp://127.0.0.1:", harness.FreePort(t)))
	m = harness.Start(t, serviceConfig+fmt.Sprintf("data_dir: %s/bus\nbus: {partitions: 1}\ncollectors: [{url: %q, replay_window: 1m}]", disk, c.URL))
	sendInforms(t, m, "one", 1, 10)
	awaitNumbers(t, c, 10)
	if sendInforms(t, m, "one", 11, 20); len(logSegments(disk)) == 0 {
		t.Fatal("there is no write-ahead log")
	}
	return m, disk, c
}

func logSegments(disk string) []string {
	paths, _ := filepath.Glob(filepath.Join(disk, "bus", "*.wal", "*")) // the pattern is sound
	return paths
}

func TestTheWriteAheadLogOutlivesAKillOnAnotherFileSystem(t *testing.T) {
	m, _, first := logged(t)
	m.Kill()
	first.Close()
	second := harness.Collect(t, first.URL)
	m.Restart()
	awaitNumbers(t, second, 20)
	testenv.Equal(t, m.Metric("bus_incidents_total"), 0)
}

func TestTheWriteAheadLogIsEmptiedWhileTheDiskStillHasRoom(t *testing.T) {
	m, disk, first := logged(t)
	if err := os.WriteFile(filepath.Join(disk, "filler"), make([]byte, 100<<20), 0o600); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the log to go", func() bool { return len(logSegments(disk)) == 0 })
	if sendInforms(t, m, "one", 21, 30); len(logSegments(disk)) > 0 {
		t.Error("the log is back")
	}
	m.Kill()
	first.Close()
	second := harness.Collect(t, first.URL)
	m.Restart()
	awaitNumbers(t, second, 30)
}
