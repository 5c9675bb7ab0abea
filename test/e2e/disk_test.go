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

// onSmallDisk prepares a mediator whose data_dir is a file system of 16 MiB, and whose collector is down.
func onSmallDisk(t *testing.T, policy string) (m *harness.Mediator, disk, url string) {
	t.Parallel()
	disk, url = t.TempDir(), fmt.Sprint("tcp://127.0.0.1:", harness.FreePort(t))
	if output, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=16m", "none", disk).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	t.Cleanup(func() { _ = exec.Command("umount", "--lazy", disk).Run() })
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
