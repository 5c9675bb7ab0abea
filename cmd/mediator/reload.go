package main

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/watch"
)

// reloader swaps in a new configuration only if all of it is valid and can take effect.
type reloader struct {
	*node
	options *options
	level   zap.AtomicLevel
	watcher *watch.Files
	reloads *prometheus.CounterVec
	current prometheus.Gauge
}

func newReloader(n *node, o *options, level zap.AtomicLevel, watcher *watch.Files) *reloader {
	r := &reloader{
		node: n, options: o, level: level, watcher: watcher,
		reloads: n.tel.Counter("config_reloads_total", "Attempts to read the configuration again.", "result"),
		current: n.tel.Gauge("config_current", "0 while the files hold a configuration that was refused, and an older one runs.").WithLabelValues(),
	}
	r.current.Set(1)
	return r
}

func (r *reloader) run(ctx context.Context, hangups <-chan os.Signal) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
		case <-time.After(r.watcher.Interval()):
			if !r.watcher.Changed() {
				continue
			}
		}
		if err := r.reload(); err != nil {
			r.reloads.WithLabelValues("refused").Inc()
			r.current.Set(0)
			r.tel.Log.Error("the new configuration was refused, so the old one keeps running", zap.Error(err))
		} else {
			r.reloads.WithLabelValues("applied").Inc()
			r.current.Set(1)
			c := r.config.Load()
			r.tel.Log.Info("reloaded the configuration", zap.Int("targets", len(c.Targets)), zap.Int("collectors", len(c.Collectors)))
		}
	}
}

func (r *reloader) reload() error {
	old := r.config.Load()
	// The files are looked at before they are read, so a change in between is seen next time.
	r.watcher.Watch(old.Files)
	c, err := r.options.read(r.roles)
	if err != nil {
		return err
	}
	r.watcher.Add(c.Files)
	if err := c.Validate(r.roles, logMIBFault(r.tel.Noisy)); err != nil {
		return err
	}
	if keys := config.NeedRestart(old, c); len(keys) > 0 {
		return fmt.Errorf("a change of %s needs a restart", strings.Join(keys, ", "))
	}
	if r.egress != nil {
		if err := r.egress.Reload(c); err != nil {
			return err
		}
	}
	if r.shaper != nil {
		r.shaper.Reload(c)
	}
	if r.ingest != nil {
		r.ingest.Reload(c)
	}
	setLevel(r.level, c.Log)
	logWarnings(r.tel.Log, c, r.roles)
	r.config.Store(c)
	return nil
}
