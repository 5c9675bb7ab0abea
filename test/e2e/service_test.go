package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/collect"
	"github.com/mibflow/mibflow/internal/secret"
	"github.com/mibflow/mibflow/internal/simulate"
	"github.com/mibflow/mibflow/internal/simulate/notify"
	"github.com/mibflow/mibflow/internal/snmp"
	"github.com/mibflow/mibflow/internal/testenv"
	"github.com/mibflow/mibflow/test/harness"
)

// serviceConfig takes traps with the community "one".
const serviceConfig = `credentials: {c: {community: one}}
traps: {listen: ["udp://127.0.0.1:0"], credentials: [c]}
`

func serviceSender(t *testing.T, m *harness.Mediator, community string, timeout time.Duration) *notify.Sender {
	t.Helper()
	sender, err := notify.Open(notify.Config{
		To: m.Traps(), Credential: &snmp.Credential{Version: snmp.V2c, Community: secret.New(community)}, Timeout: timeout, Attempts: 1,
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { sender.Close() })
	return sender
}

// sendInforms sends the numbered informs from first to last, each once it has the answer to the one before.
func sendInforms(t *testing.T, m *harness.Mediator, community string, first, last int) {
	t.Helper()
	sender := serviceSender(t, m, community, time.Minute)
	for n := first; n <= last; n++ {
		if err := sender.Inform(t.Context(), notify.LinkDown(n)); err != nil {
			t.Fatalf("inform %d: %v", n, err)
		}
	}
}

// firstDeliveries checks that the numbers from 1 come in order, repeats aside, and returns the last.
func firstDeliveries(t *testing.T, records []collect.Record) (last int) {
	t.Helper()
	for _, r := range records {
		n, _ := strconv.Atoi(r.Find("ifIndex").Value)
		if n > last+1 {
			t.Fatalf("%d came after %d", n, last)
		}
		last = max(last, n)
	}
	return last
}

func awaitNumbers(t *testing.T, c *harness.Collector, last int) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprint("notification ", last), func() bool { return firstDeliveries(t, c.Records(harness.Notifications)) >= last })
}

func TestFlagsAloneServeAndSIGTERMDeliversAllThatCame(t *testing.T) {
	t.Parallel()
	agent, err := simulate.Listen("127.0.0.1:0", simulate.NewSwitch("s", "", 2).Device("one"))
	if err != nil {
		t.Fatal(err)
	}
	defer agent.Close()
	c := harness.Collect(t, "tcp://127.0.0.1:0")
	cmd := exec.Command(harness.Binary(t), "run", "--community", "one", "--listen", "127.0.0.1:0", "--target", agent.Addr().String(),
		"--collector", c.URL, "--collector", "file://out.ipfix", "--http", "127.0.0.1:0")
	cmd.Dir = t.TempDir()
	m := &harness.Mediator{Process: harness.Launch(t, cmd)}
	m.AwaitReady()
	for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
		if status, _ := m.Get(path); status != http.StatusOK {
			t.Errorf("%s gave %d", path, status)
		}
	}
	c.Await(2, harness.RowsOf("ifTable"))
	sender := serviceSender(t, m, "one", 0)
	const traps = 150 // what the smallest socket buffer holds
	for n := 1; n <= traps; n++ {
		if err := sender.Trap(notify.LinkDown(n)); err != nil {
			t.Fatal(err)
		}
	}
	m.Stop()
	awaitNumbers(t, c, traps)
	printed, err := exec.Command(harness.Binary(t), "collect", filepath.Join(cmd.Dir, "out.ipfix")).Output()
	if got := strings.Count(string(printed), "notification linkDown"); err != nil || got != traps {
		t.Errorf("the file has %d traps: %v", got, err)
	}
}

func TestAnsweredInformsOutliveAKillAndADeadCollector(t *testing.T) {
	t.Parallel()
	live, dead := harness.Collect(t, "tcp://127.0.0.1:0"), fmt.Sprint("tcp://127.0.0.1:", harness.FreePort(t))
	m := harness.Start(t, serviceConfig+fmt.Sprintf("collectors: [{name: live, url: %q}, {name: dead, url: %q, reconnect_max: 250ms}]", live.URL, dead))
	sendInforms(t, m, "one", 1, 20)
	m.Kill()
	m.Restart()
	sendInforms(t, m, "one", 21, 30)
	awaitNumbers(t, live, 30)
	m.AwaitMetric(30, "backlog_observations", "collector=dead")
	awaitNumbers(t, harness.Collect(t, dead), 30)

	second := exec.Command(harness.Binary(t), "run", "--config", m.File)
	second.Dir = m.Dir
	if output, _ := second.CombinedOutput(); second.ProcessState.ExitCode() != 1 || !strings.Contains(string(output), "in use by another mediator") {
		t.Errorf("a second process on the same data_dir said: %s", output)
	}
	sendInforms(t, m, "one", 31, 31)
	awaitNumbers(t, live, 31)
}

func TestRowsWaitForTheFirstCollector(t *testing.T) {
	t.Parallel()
	m, c := harness.Start(t, serviceConfig), harness.Collect(t, "tcp://127.0.0.1:0")
	sendInforms(t, m, "one", 1, 3)
	m.AwaitMetric(3, "backlog_observations", "stage=egress")
	m.Write("mediator.yaml", serviceConfig+fmt.Sprintf("collectors: [{url: %q}]", c.URL))
	awaitNumbers(t, c, 3)
	testenv.Eventually(t, "an empty backlog", func() bool { return m.Metric("backlog_observations") == 0 })
}

func largeInform(number int) simulate.Notification {
	n := notify.LinkDown(number)
	n.Varbinds = append(n.Varbinds, simulate.Text(snmp.SysDescr, strings.Repeat("x", 50000)))
	return n
}

// sendLarge sends informs of 50 kB from number 1 until one goes unanswered, or limit are answered.
func sendLarge(t *testing.T, m *harness.Mediator, limit int) (answered int) {
	t.Helper()
	sender := serviceSender(t, m, "one", 300*time.Millisecond)
	for answered < limit {
		if err := sender.Inform(t.Context(), largeInform(answered+1)); err == nil {
			answered++
		} else if !errors.Is(err, notify.ErrUnanswered) {
			t.Fatal(err)
		} else if m.Metric("dropped_total", "reason=bus_full") > 0 {
			break
		}
	}
	return answered
}

func TestAFullBusBlocksOrDropsTheOldest(t *testing.T) {
	t.Parallel()
	start := func(t *testing.T, policy string) (m *harness.Mediator, url string) {
		t.Parallel()
		url = fmt.Sprint("tcp://127.0.0.1:", harness.FreePort(t))
		return harness.Start(t, serviceConfig+fmt.Sprintf(
			"bus: {partitions: 1, max_bytes: 4MiB, when_full: %s}\ncollectors: [{url: %q, reconnect_max: 250ms, replay_window: 100ms}]", policy, url)), url
	}
	t.Run("block", func(t *testing.T) {
		m, url := start(t, "block")
		answered := sendLarge(t, m, 200)
		if answered < 60 || answered == 200 { // each of the two streams holds 41
			t.Fatalf("%d informs of 50 kB were answered by a bus of 4 MiB", answered)
		}
		c := harness.Collect(t, url)
		awaitNumbers(t, c, answered)
		sender := serviceSender(t, m, "one", 300*time.Millisecond)
		testenv.Eventually(t, "room", func() bool { return sender.Inform(t.Context(), notify.LinkDown(answered+1)) == nil })
		awaitNumbers(t, c, answered+1)
	})
	t.Run("drop_oldest", func(t *testing.T) {
		m, url := start(t, "drop_oldest")
		const sent = 60
		if answered := sendLarge(t, m, sent); answered != sent {
			t.Fatalf("only %d informs were answered", answered)
		}
		testenv.Eventually(t, "the shaper", func() bool {
			return m.Metric("observations_total", "stage=shaper") == m.Metric("observations_total", "stage=ingest")
		})
		stored, lost := int(m.Metric("observations_total", "stage=shaper")), int(m.Metric("backlog_dropped_total", "reason=drop_oldest"))
		got := harness.Collect(t, url).Await(stored-lost, harness.Notifications)
		if newest := got[len(got)-1].Find("ifIndex").Value; lost == 0 || len(got) != stored-lost || newest != strconv.Itoa(sent) {
			t.Errorf("of %d, %d were counted as lost and %d came, up to number %s", stored, lost, len(got), newest)
		}
	})
}

func TestReloadLosesNoTrapAndRefusesWhatItCannotApply(t *testing.T) {
	t.Parallel()
	first, second := harness.Collect(t, "tcp://127.0.0.1:0"), harness.Collect(t, "tcp://127.0.0.1:0")
	agent, err := simulate.Listen("127.0.0.1:0", simulate.NewSwitch("s", "", 1).Device("two"))
	if err != nil {
		t.Fatal(err)
	}
	defer agent.Close()
	const base = `credentials: {c: {community: one}, d: {community_file: secret}}
traps: {listen: ["udp://127.0.0.1:0"], credentials: [c, d]}
targets_file: devices.csv
collectors:
`
	one := base + fmt.Sprintf("  - {name: first, url: %q}\n", first.URL)
	m := harness.Prepare(t, one)
	m.Write("secret", "old")
	m.Write("devices.csv", "address\n")
	m.Restart()

	stop, sent := make(chan struct{}), make(chan int)
	sender := serviceSender(t, m, "one", 0)
	go func() {
		for n := 1; ; n++ {
			if err := sender.Trap(notify.LinkDown(n)); err != nil {
				t.Error(err)
			}
			select {
			case <-stop:
				sent <- n
				return
			case <-time.After(20 * time.Millisecond):
			}
		}
	}()
	m.Write("mediator.yaml", one+"tagets: []\n")
	m.Signal(syscall.SIGHUP)
	m.Await(`refused.*mediator.yaml:6: tagets: unknown key`)
	m.Write("mediator.yaml", one+"bus: {partitions: 2}\n")
	m.Signal(syscall.SIGHUP)
	m.Await(`refused.*bus.partitions needs a restart`)
	if m.Metric("config_current") != 0 {
		t.Error("a refused configuration does not show in the metrics")
	}
	// No signal from here on: the changes themselves are noticed.
	m.Write("mediator.yaml", one+fmt.Sprintf("  - {name: second, url: %q}\n", second.URL))
	second.Await(1, harness.Notifications)
	m.Write("secret", "two")
	m.Write("devices.csv", "address,credential,profiles\n"+agent.Addr().String()+",d,interfaces\n")
	second.Await(1, harness.RowsOf("ifTable"))
	close(stop)
	last := <-sent
	sendInforms(t, m, "two", last+1, last+1)
	if awaitNumbers(t, first, last+1); m.Metric("config_current") != 1 {
		t.Error("the configuration is not shown as current")
	}
}

func TestABadConfigurationExits1WithEveryMistakeAndOpensNothing(t *testing.T) {
	t.Parallel()
	m := harness.Prepare(t, "bus: {when_full: never}\n\ncollectors: [{url: nowhere}]\n")
	for _, command := range []string{"check", "run"} {
		cmd := exec.Command(harness.Binary(t), command, "--config", "mediator.yaml")
		cmd.Dir = m.Dir
		output, _ := cmd.CombinedOutput()
		if text := string(output); cmd.ProcessState.ExitCode() != 1 || !strings.Contains(text, "mediator.yaml:1: bus.when_full") || !strings.Contains(text, "mediator.yaml:3: collectors[0].url") {
			t.Errorf("%s said: %s", command, text)
		}
	}
	m.Write("mediator.yaml", serviceConfig+"collectors: [{url: \"file://out.ipfix\"}]\n")
	cmd := exec.Command(harness.Binary(t), "check", "--config", "mediator.yaml")
	cmd.Dir = m.Dir
	output, err := cmd.CombinedOutput()
	if files, _ := os.ReadDir(m.Dir); err != nil || len(files) != 1 {
		t.Errorf("check said %s (%v) and left %v", output, err, files)
	}
}
