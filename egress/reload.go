package egress

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mibflow/mibflow/internal/config"
)

// Reload takes up the collectors and the catalog of a validated configuration.
// A changed collector keeps its backlog and gets a new session; an unchanged one
// keeps its session. After an error, nothing has changed.
func (e *Exporter) Reload(c *config.Config) error {
	e.changing.Lock()
	defer e.changing.Unlock()
	if e.ended {
		return errors.New("the exporter has stopped")
	}
	old := *e.collectors.Load()
	all, err := parseSettings(c)
	if err == nil {
		err = e.admit(old, all)
	}
	if err != nil {
		return err
	}
	e.catalog.Store(c.Catalog)
	next := make([]*collector, len(all))
	for i, s := range all {
		if next[i] = find(old, s.Name); next[i] != nil {
			next[i].change(s)
		} else if next[i] = e.newCollector(s, e.leaving[s.Name]); e.life != nil {
			next[i].start(e.life, &e.running)
		}
	}
	e.collectors.Store(&next)
	e.retire(slices.DeleteFunc(slices.Clone(old), func(c *collector) bool { return slices.Contains(next, c) }))
	return nil
}

// admit does all of a reload that can fail.
func (e *Exporter) admit(old []*collector, all []*settings) error {
	var listed []string
	for _, s := range all {
		if c := find(old, s.Name); c == nil || c.settings.Load().url != s.url || s.KeepSource {
			if err := s.usable(); err != nil {
				return err
			}
		}
		listed = append(listed, s.Name)
	}
	if e.life == nil || slices.Equal(listed, names(old)) {
		return nil
	}
	err := e.enroll(e.life, listed)
	if err != nil {
		_ = e.enroll(e.life, names(old)) // they are on the bus already; this only restores the node's list
		return fmt.Errorf("the bus can't be reached: %w", err)
	}
	return nil
}

func (e *Exporter) retire(removed []*collector) {
	for name, c := range e.leaving {
		select {
		case <-c.stopped:
			delete(e.leaving, name)
		default:
		}
	}
	for _, c := range removed {
		if c.stop != nil {
			c.stop(errRemoved)
			e.leaving[c.name] = c
		}
	}
}

func find(collectors []*collector, name string) *collector {
	for _, c := range collectors {
		if c.name == name {
			return c
		}
	}
	return nil
}
