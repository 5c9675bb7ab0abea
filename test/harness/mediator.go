package harness

import (
	"io"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mibflow/mibflow/internal/testenv"
)

// Mediator is a running "mediator run".
type Mediator struct {
	*Process
	// Dir is its working folder, which holds File and its data_dir.
	Dir, File string
	// HTTP is the URL of its probes and metrics.
	HTTP string
	// Binary is the program that the next Launch runs. If empty, it is the function Binary's.
	Binary string

	args []string
}

// Start runs a configuration in a new folder, and returns once the mediator is
// ready. Its HTTP server gets a free port.
func Start(t testing.TB, configuration string, args ...string) *Mediator {
	t.Helper()
	m := Prepare(t, configuration, args...)
	m.Restart()
	return m
}

// Prepare is Start without the start.
func Prepare(t testing.TB, configuration string, args ...string) *Mediator {
	t.Helper()
	m := &Mediator{Process: &Process{t: t}, Dir: t.TempDir()}
	m.File = filepath.Join(m.Dir, "mediator.yaml")
	m.args = append([]string{"run", "--config", m.File, "--http", "127.0.0.1:0"}, args...)
	m.Write("mediator.yaml", configuration)
	return m
}

// Write replaces a file in the mediator's folder, all at once.
func (m *Mediator) Write(name, content string) {
	m.t.Helper()
	path := filepath.Join(m.Dir, name)
	if err := os.WriteFile(path+".new", []byte(content), 0o600); err != nil {
		m.t.Fatal(err)
	}
	if err := os.Rename(path+".new", path); err != nil {
		m.t.Fatal(err)
	}
}

// Launch starts the process on the same folder, behind a wrapper such as
// "ip netns exec NAME" if one is given, and does not wait for it.
func (m *Mediator) Launch(wrapper ...string) {
	m.t.Helper()
	binary := m.Binary
	if binary == "" {
		binary = Binary(m.t)
	}
	line := slices.Concat(wrapper, []string{binary}, m.args)
	cmd := exec.Command(line[0], line[1:]...)
	cmd.Dir = m.Dir
	m.Process = Launch(m.t, cmd)
}

// Restart is Launch, and then waits until the mediator is ready.
func (m *Mediator) Restart(wrapper ...string) {
	m.t.Helper()
	m.Launch(wrapper...)
	m.AwaitReady()
}

// AwaitReady waits until a launched mediator is ready.
func (m *Mediator) AwaitReady() {
	m.t.Helper()
	m.HTTP = m.Await(`serving HTTP.*(http://[^"]+)"`)
	m.Await(`running`)
}

// Traps returns the address of the first trap listener.
func (m *Mediator) Traps() netip.AddrPort {
	m.t.Helper()
	return netip.MustParseAddrPort(m.Await(`receiving traps.*udp://([^"]+)"`))
}

// Flows returns the address of the first flow listener.
func (m *Mediator) Flows() netip.AddrPort {
	m.t.Helper()
	return netip.MustParseAddrPort(m.Await(`receiving flows.*udp://([^"]+)"`))
}

// Get returns the status and body of one of the mediator's pages.
func (m *Mediator) Get(path string) (int, string) {
	m.t.Helper()
	response, err := (&http.Client{Timeout: time.Minute}).Get(m.HTTP + path)
	if err != nil {
		m.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		m.t.Fatal(err)
	}
	return response.StatusCode, string(body)
}

// Metric adds up the series of mediator_<name> that have all of these labels, each given as name=value.
func (m *Mediator) Metric(name string, labels ...string) (sum float64) {
	m.t.Helper()
	_, page := m.Get("/metrics")
	for line := range strings.Lines(page) {
		rest, found := strings.CutPrefix(line, "mediator_"+name)
		lacks := func(label string) bool { return !strings.Contains(rest, strings.Replace(label, "=", `="`, 1)+`"`) }
		if found && (rest[0] == '{' || rest[0] == ' ') && !slices.ContainsFunc(labels, lacks) {
			value, err := strconv.ParseFloat(strings.TrimSpace(rest[strings.LastIndexByte(rest, ' '):]), 64)
			if err != nil {
				m.t.Fatal(err)
			}
			sum += value
		}
	}
	return sum
}

// AwaitMetric waits until Metric is at least a value.
func (m *Mediator) AwaitMetric(least float64, name string, labels ...string) {
	m.t.Helper()
	testenv.Eventually(m.t, name+" "+strings.Join(labels, " "), func() bool { return m.Metric(name, labels...) >= least })
}
