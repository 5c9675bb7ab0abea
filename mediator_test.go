package mibflow_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/mibflow/mibflow"
	"github.com/mibflow/mibflow/internal/telemetry"
	"github.com/mibflow/mibflow/internal/testenv"
)

func configText(dir, community string) []byte {
	return fmt.Appendf(nil, `
data_dir: %[1]s/bus
bus: {partitions: 1}
http: {listen: "127.0.0.1:0"}
credentials: {lab: {community: %[2]s}}
traps: {listen: ["udp://127.0.0.1:0"], credentials: [lab]}
collectors: [{url: "file://%[1]s/rows.ipfix"}]
`, dir, community)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func made(t *testing.T, text []byte, o mibflow.Options) *mibflow.Mediator {
	t.Helper()
	c, err := mibflow.ParseConfig(text)
	must(t, err)
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	m, err := mibflow.New(c, o)
	must(t, err)
	return m
}

// start returns once the mediator is ready.
func start(t *testing.T, m *mibflow.Mediator) (drain func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	go func() { stopped <- m.Run(ctx) }()
	drain = sync.OnceFunc(func() { cancel(); must(t, <-stopped) })
	t.Cleanup(drain)
	must(t, m.Ready(t.Context()))
	return drain
}

func metric(t *testing.T, registry *prometheus.Registry, name string) float64 {
	t.Helper()
	_, err := registry.Gather()
	must(t, err)
	return telemetry.Telemetry{Registry: registry}.Snapshot().Sum(name)
}

func TestMisuseIsAnErrorAndNoPanic(t *testing.T) {
	t.Parallel()
	valid, err := mibflow.ParseConfig(configText(t.TempDir(), "x"))
	must(t, err)
	second := func(_ any, err error) error { return err }
	var none context.Context
	idle := made(t, configText(t.TempDir(), "x"), mibflow.Options{})
	errs := []error{
		second(mibflow.LoadConfig("")), second(mibflow.LoadConfig(t.TempDir())), second(mibflow.ParseConfig(nil)),
		second(mibflow.ParseConfig([]byte("\x00[{"))), second(mibflow.ParseConfig([]byte("targets: [~]\ncollectors: [~]\ncredentials: {a: ~}"))),
		second(mibflow.ParseConfig([]byte("node: x"), "sharper")), second(mibflow.ParseConfig([]byte("node: x"), mibflow.Shaper)),
		second(mibflow.New(nil, mibflow.Options{})), second(mibflow.New(&mibflow.Config{}, mibflow.Options{})),
		second(mibflow.New(valid, mibflow.Options{Logger: &slog.Logger{}})),
		second(mibflow.New(valid, mibflow.Options{Registerer: (*prometheus.Registry)(nil)})),
		idle.Run(none), idle.Ready(none), idle.Reload(),
		made(t, configText(t.TempDir(), "x"), mibflow.Options{Registerer: new(prometheus.Registry)}).Run(t.Context()),
	}
	for _, m := range []*mibflow.Mediator{nil, {}} {
		errs = append(errs, m.Run(t.Context()), m.Ready(t.Context()), m.Reload())
		if m.TrapAddresses() != nil || m.HTTPAddress().IsValid() {
			t.Error("a mediator that is none has an address")
		}
	}
	for i, err := range errs {
		if err == nil {
			t.Errorf("case %d gave no error", i)
		}
	}
}

func FuzzParseConfig(f *testing.F) {
	f.Add(configText("/nonexistent", "x"))
	f.Add([]byte("credentials: {u: {user: u, auth: MD5, auth_password: password}}\ntargets: [{address: 192.0.2.1, contexts: [a, discover]}]"))
	f.Fuzz(func(t *testing.T, text []byte) {
		if regexp.MustCompile(`_file|mibs|\\`).Match(text) {
			t.Skip("it might name any file")
		}
		if c, err := mibflow.ParseConfig(text); err == nil {
			_, err = mibflow.New(c, mibflow.Options{})
			must(t, err)
		}
	})
}

func TestAFailedStartIsToldToBothCallersAndLeavesNothingOpen(t *testing.T) {
	t.Parallel()
	taken, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer taken.Close()
	text := configText(t.TempDir(), "x")
	m := made(t, bytes.Replace(text, []byte("udp://127.0.0.1:0"), []byte(taken.LocalAddr().String()), 1), mibflow.Options{})
	if err := m.Run(t.Context()); !errors.Is(err, syscall.EADDRINUSE) || !errors.Is(m.Ready(t.Context()), err) {
		t.Errorf("Run gave %v, and Ready %v", err, m.Ready(t.Context()))
	}
	if err := m.Run(t.Context()); err == nil || !strings.Contains(err.Error(), "only once") {
		t.Errorf("the second Run gave %v", err)
	}
	start(t, made(t, text, mibflow.Options{})) // on the same data_dir
}

func TestTheProgramsRegistryAndLoggerAreUsed(t *testing.T) {
	t.Parallel()
	registry, logs := prometheus.NewPedanticRegistry(), filepath.Join(t.TempDir(), "log")
	registry.MustRegister(collectors.NewGoCollector())
	file, err := os.Create(logs)
	must(t, err)
	defer file.Close()
	first := made(t, configText(t.TempDir(), "x"), mibflow.Options{Registerer: registry, Logger: slog.New(slog.NewTextHandler(file, nil))})
	drain := start(t, first)
	must(t, sendLinkDown(first.TrapAddresses()[0], "x"))
	if up := metric(t, registry, "bus_up"); up != 1 {
		t.Errorf("bus_up is %v: a scrape did not measure it", up)
	}
	if err := made(t, configText(t.TempDir(), "x"), mibflow.Options{Registerer: registry}).Run(t.Context()); err == nil {
		t.Error("a second mediator ran with the same metrics")
	}
	drain()
	if n := metric(t, registry, "exported_observations_total"); n != 1 {
		t.Errorf("after the drain, %v were exported", n)
	}
	if text, _ := os.ReadFile(logs); !bytes.Contains(text, []byte(`level=INFO msg="receiving traps" logger=ingest address=udp://`+first.TrapAddresses()[0].String())) {
		t.Errorf("the log is\n%s", text)
	}
	start(t, made(t, configText(t.TempDir(), "x"), mibflow.Options{Registerer: registry}))
	if n := metric(t, registry, "exported_observations_total"); n != 0 {
		t.Errorf("the next mediator starts with %v exported", n)
	}
}

func TestTwoMediatorsShareARegistryUnderLabels(t *testing.T) {
	t.Parallel()
	registry := prometheus.NewRegistry()
	for _, site := range []string{"north", "south"} {
		start(t, made(t, configText(t.TempDir(), "x"), mibflow.Options{Registerer: prometheus.WrapRegistererWith(prometheus.Labels{"site": site}, registry)}))
	}
	if n := metric(t, registry, "build_info"); n != 2 {
		t.Errorf("the registry has %v mediators", n)
	}
}

func TestReloadTakesUpOnlyAValidFile(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := testenv.File(t, "mediator.yaml", configText(dir, "old"))
	c, err := mibflow.LoadConfig(file)
	must(t, err)
	m, err := mibflow.New(c, mibflow.Options{Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	start(t, m)
	must(t, os.WriteFile(file, append(configText(dir, "new"), "typo: 1"...), 0o600))
	if err := m.Reload(); err == nil || !strings.Contains(err.Error(), "typo") {
		t.Errorf("got %v", err)
	}
	must(t, sendLinkDown(m.TrapAddresses()[0], "old"))
	must(t, os.WriteFile(file, configText(dir, "new"), 0o600))
	must(t, m.Reload())
	must(t, sendLinkDown(m.TrapAddresses()[0], "new"))
}
