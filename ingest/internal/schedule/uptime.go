package schedule

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/config"
)

// lastUptime is the sysUpTime of a job's last report. Only the job's one task uses it.
// Any reading since the last reboot will show the next, so the bus needs a new one only then.
type lastUptime struct {
	reading poll.Uptime
	stored  time.Time // when the bus's was read
}

// readUptime returns sysUpTime for a poll's report. It adds nothing to the poll, whose records must not change.
func (t *task) readUptime(s *poll.Session, r *poll.Result) poll.Uptime {
	if !r.Uptime.At.IsZero() || r.Values() == 0 && len(r.Faults) > 0 {
		return r.Uptime
	}
	d, uptime := t.device, s.Uptime()
	d.mu.Lock()
	answers := d.surveyMiss == 0
	d.mu.Unlock()
	if uptime.At.IsZero() && t.context.Name != "" && answers { // many agents have it only in the default context
		d.read(t.ctx, t.settings, config.Context{}, func(s *poll.Session) *poll.Result { uptime = s.Uptime(); return nil })
	}
	return uptime
}

func (t *task) uptimeKey() string {
	return fmt.Sprintf("uptime.%.12x", sha256.Sum256(fmt.Appendf(nil, "%s %q %q", t.device.key(), t.context.Name, t.profile)))
}

// rebooted asks the bus at a job's first poll, so that a restart of ours hides none of the device's.
func (t *task) rebooted(now poll.Uptime) bool {
	if last := t.uptime; last.reading.At.IsZero() && !now.At.IsZero() {
		var m storedMark
		value, _ := t.device.Bus.Recall(t.ctx, t.uptimeKey()) // without it, this poll is the first
		if json.Unmarshal(value, &m) == nil {
			last.reading, last.stored = poll.Uptime{Ticks: m.Ticks, At: time.UnixMilli(m.At)}, time.UnixMilli(m.At)
		}
	}
	return poll.Rebooted(t.uptime.reading, now)
}

func (t *task) keepUptime(now poll.Uptime, rebooted bool) {
	last := t.uptime
	if now.At.IsZero() {
		return
	}
	if rebooted || now.Ticks < last.reading.Ticks { // or wrapped
		last.stored = time.Time{}
	}
	last.reading = now
	if now.At.Sub(last.stored) < claimEvery {
		return
	}
	value, _ := json.Marshal(storedMark{Ticks: now.Ticks, At: now.At.UnixMilli()}) // plain fields can't fail
	remember := t.device.Bus.RememberUnsynced
	if rebooted { // the report that says so must not be lost without it
		remember = t.device.Bus.Remember
	}
	if err := remember(context.WithoutCancel(t.ctx), t.uptimeKey(), value); err != nil {
		t.device.tel.Noisy.Warn("could not store a device's sysUpTime, so another node may miss or repeat its reboot", t.device.fields(zap.Error(err))...)
		return
	}
	last.stored = now.At
}
