package mibflow

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/setup"
	"github.com/mibflow/mibflow/internal/setup/watch"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// reloads is the state that reloads share.
type reloads struct {
	mu      sync.Mutex // held for a whole reload
	files   *watch.Files
	count   *prometheus.CounterVec
	current prometheus.Gauge
	// refused is what the console may show of the last reload's error. It is read without mu.
	refused atomic.Pointer[[]string]
}

func (r *reloads) mistakes() []string {
	if lines := r.refused.Load(); lines != nil {
		return *lines
	}
	return nil
}

func (r *reloads) init(files *watch.Files, tel telemetry.Telemetry) {
	r.files = files
	r.count = tel.Counter("config_reloads_total", "Attempts to read the configuration again.", "result")
	r.current = tel.Gauge("config_current", "0 while the files hold a configuration that was refused, and an older one runs.").WithLabelValues()
	r.current.Set(1)
}

// look reports whether the files have changed, and when to look again.
func (r *reloads) look() (changed bool, wait time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.files.Changed(), r.files.Interval()
}

func (m *Mediator) watchFiles(ctx context.Context) {
	for wait := time.Second; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		var changed bool
		changed, wait = m.reloads.look()
		if changed {
			_ = m.Reload() // it logs and counts a refusal
		}
	}
}

// Reload reads the configuration again from where it came, with the files that
// it names. It takes effect only if all of it is valid and needs no restart; after
// an error, the old one keeps running. Run also does this when a file changes.
func (m *Mediator) Reload() error {
	if m == nil || m.setup == nil {
		return errNotMade
	}
	r := &m.reloads
	r.mu.Lock()
	defer r.mu.Unlock()
	if !m.serving.Load() && !m.starting.Load() {
		return errors.New("the mediator is not running")
	}
	if err := m.reload(); err != nil {
		r.refused.Store(new(m.config.Load().Mistakes(err)))
		r.count.WithLabelValues("refused").Inc()
		r.current.Set(0)
		m.tel.Log.Error("the new configuration was refused, so the old one keeps running", zap.Error(err))
		return err
	}
	r.count.WithLabelValues("applied").Inc()
	r.current.Set(1)
	r.refused.Store(nil)
	c := m.config.Load()
	m.tel.Log.Info("reloaded the configuration", zap.Int("targets", len(c.Targets)), zap.Int("collectors", len(c.Collectors)))
	return nil
}

func (m *Mediator) reload() error {
	old := m.config.Load()
	// The files are looked at before they are read, so a change in between is seen next time.
	m.reloads.files.Watch(old.Files)
	c, err := m.setup.Read()
	if err != nil {
		return err
	}
	m.reloads.files.Add(c.Files)
	if err := c.Validate(m.setup.Roles, setup.LogFaults(m.tel.Noisy)); err != nil {
		return err
	}
	if keys := config.NeedRestart(old, c); len(keys) > 0 {
		return fmt.Errorf("a change of %s needs a restart", strings.Join(keys, ", "))
	}
	if m.egress != nil {
		if err := m.egress.Reload(c); err != nil {
			return err
		}
	}
	m.bus.Reload(c)
	if m.shaper != nil {
		m.shaper.Reload(c)
	}
	if m.ingest != nil {
		m.ingest.Reload(c)
	}
	if m.setup.Reloaded != nil {
		m.setup.Reloaded(c)
	}
	m.logWarnings(c)
	m.config.Store(c)
	return nil
}

// logWarnings tells of what is valid in a configuration, but may not be meant.
func (m *Mediator) logWarnings(c *config.Config) {
	for _, warning := range c.Warnings {
		m.tel.Log.Warn("the configuration may not do what is meant", zap.Stringer("warning", warning))
	}
	if c.Sheet != nil && c.Sheet.SkippedCount > 0 {
		m.tel.Log.Info("rows of the targets file were skipped, which mediator check lists",
			zap.Int("rows", c.Sheet.SkippedCount), zap.Stringers("first", c.Sheet.Skipped[:min(len(c.Sheet.Skipped), 10)]))
	}
	if m.setup.Roles.Egress && len(c.Collectors) == 0 {
		m.tel.Log.Warn("there is no collector, so rows will wait on the bus until one is added")
	}
}
