package schedule

import (
	"cmp"
	"context"
	"math"
	"net/netip"
	"time"

	"github.com/mibflow/mibflow/contexts"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/poll"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
	"github.com/mibflow/mibflow/internal/snmp"
)

// Why values that a poll read are not exported.
const (
	lostOversize  = "row_too_large"
	lostNotStored = "not_stored"
)

// report is how a poll ended, for the collectors with poll_status.
type report struct {
	id                    uint64
	profile, context      string
	result, reason        string
	rebooted, incremental bool
	values                int
	duration, interval    time.Duration
}

// varbinds are the scalars under MIBFLOW-MIB's pollStatus.
func (r *report) varbinds() []snmp.Varbind {
	text := func(object oid.OID, s string) snmp.Varbind {
		return snmp.Varbind{Name: object.Child(0), Type: snmp.OctetString, Octets: s}
	}
	number := func(object oid.OID, t snmp.Type, n int64) snmp.Varbind {
		return snmp.Varbind{Name: object.Child(0), Type: t, Number: uint64(min(n, math.MaxUint32))}
	}
	truth := map[bool]int64{true: 1, false: 2}
	return []snmp.Varbind{
		text(mib.PollProfile, r.profile),
		number(mib.PollResult, snmp.Integer, map[string]int64{resultComplete: 1, resultPartial: 2, resultFailed: 3}[r.result]),
		text(mib.PollReason, cmp.Or(r.reason, "none")), // some collectors refuse an empty field
		number(mib.PollRebooted, snmp.Integer, truth[r.rebooted]),
		number(mib.PollIncremental, snmp.Integer, truth[r.incremental]),
		number(mib.PollValues, snmp.Gauge32, int64(r.values)),
		number(mib.PollDuration, snmp.Gauge32, r.duration.Milliseconds()),
		number(mib.PollInterval, snmp.Gauge32, r.interval.Milliseconds()),
	}
}

// send reports whether the bus took the report. Waiting for that bounds how many are in memory.
func (d *device) send(ctx context.Context, s *inventory.Settings, r *report) bool {
	o := batch.Observation{Varbinds: r.varbinds(), Header: batch.Header{
		Kind: batch.Status, Continued: true, ID: r.id, Time: time.Now().UnixMilli(),
		Device: d.identity(), EngineID: d.lastEngineID(ctx), Context: r.context,
	}}
	if s.Named {
		o.Name = d.target.Name
	}
	stored := make(chan error, 1)
	d.Outbox.AddParts([]batch.Observation{o}, true, func(err error) { stored <- err })
	if <-stored != nil {
		d.metrics.values.WithLabelValues(lostNotStored).Add(float64(len(o.Varbinds)))
		return false
	}
	return true
}

// lastEngineID is currentEngineID without a request, which a silent device would not answer.
func (d *device) lastEngineID(ctx context.Context) string {
	d.mu.Lock()
	exported := d.engineID
	d.mu.Unlock()
	if exported != "" {
		return exported
	}
	h, own := d.host.Load(), d.ownEngineID()
	if port := d.address.Port(); h.owner(ctx, "", h.devices[0].address.Port()) != port {
		return cmp.Or(own, contexts.DeriveWithPort(netip.AddrPortFrom(d.identity(), port)))
	}
	return cmp.Or(own, d.Directory.Learned(d.identity()), contexts.Derive(d.identity()))
}

// reportSurvey speaks for a device that has no poll to do so, because its survey found nothing to poll.
func (d *device) reportSurvey(ctx context.Context, s *inventory.Settings, took time.Duration, fault *poll.Fault) {
	d.mu.Lock()
	quiet, interval := d.lease == nil || !s.PollStatus, d.shortestInterval()
	for key := range d.jobs {
		quiet = quiet || key.profile != config.AnnotationProfile
	}
	d.mu.Unlock()
	if !quiet {
		d.send(ctx, s, &report{id: d.Outbox.NextID(), profile: config.Auto, result: resultFailed, reason: fault.Reason, duration: took, interval: interval})
	}
}

// reported says whether the poll is to have a report.
func (t *task) reported() bool { return t.settings.PollStatus && t.profile != config.AnnotationProfile }

// report follows the poll's rows. lost says why some of those did not reach the bus, if any did not.
func (t *task) report(id uint64, r *poll.Result, o *outcome, uptime poll.Uptime, incremental bool, lost string) {
	status := report{
		id: id, profile: t.profile, context: t.context.Name, result: o.Result, incremental: incremental,
		values: o.Values, duration: time.Duration(o.Duration * float64(time.Second)), interval: t.interval,
	}
	if len(r.Faults) > 0 {
		status.reason = r.Faults[0].Reason
	} else if lost != "" {
		status.result, status.reason = resultPartial, lost
	}
	status.rebooted = t.rebooted(uptime)
	if t.device.send(t.ctx, t.settings, &status) { // or else the next report marks the reboot
		t.keepUptime(uptime, status.rebooted)
	}
}
