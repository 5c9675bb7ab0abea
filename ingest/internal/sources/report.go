package sources

import (
	"reflect"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

type metrics struct {
	devices, up, updated *prometheus.GaugeVec
	packets              prometheus.Counter
}

func newMetrics(tel telemetry.Telemetry) metrics {
	return metrics{
		devices: tel.Gauge("inventory_devices", "Devices in the list of an inventory, or of discovery.", "source"),
		up:      tel.Gauge("inventory_up", "0 if the last attempt to make the list failed.", "source"),
		updated: tel.Gauge("inventory_updated_timestamp_seconds", "When the list in use was made.", "source"),
		packets: tel.Counter("discovery_packets_total", "Packets that this node's sweeps have sent.").WithLabelValues(),
	}
}

func (m metrics) set(before, now []status.Source) {
	for _, old := range before {
		if !slices.ContainsFunc(now, func(s status.Source) bool { return s.Name == old.Name }) {
			m.devices.DeleteLabelValues(old.Name)
			m.up.DeleteLabelValues(old.Name)
			m.updated.DeleteLabelValues(old.Name)
		}
	}
	for _, s := range now {
		up := 1.0
		if s.Error != "" {
			up = 0
		}
		m.devices.WithLabelValues(s.Name).Set(float64(s.Devices))
		m.up.WithLabelValues(s.Name).Set(up)
		m.updated.WithLabelValues(s.Name).Set(float64(max(s.Updated.Unix(), 0)))
	}
}

// report logs what an attempt has changed.
func (k *Keeper) report(before, now status.Source) {
	log := k.tel.Log.With(zap.String("source", now.Name), zap.Int("devices", now.Devices))
	switch {
	case now.Error != "":
		k.tel.Noisy.Warn("can't get a list of devices, so the last good one is kept",
			zap.String("source", now.Name), zap.Int("devices", now.Devices), zap.String("error", now.Error))
		return
	case before.Error != "" || before.Updated.IsZero() || before.Devices != now.Devices:
		log.Info("got a list of devices")
	}
	if now.Skipped.Count > 0 && !reflect.DeepEqual(before.Skipped, now.Skipped) {
		log.Info("some devices were skipped", zap.Int("skipped", now.Skipped.Count), zap.Strings("first", now.Skipped.First))
	}
	if now.Unusable.Count > 0 && !reflect.DeepEqual(before.Unusable, now.Unusable) {
		log.Warn("some devices can't be polled", zap.Int("unusable", now.Unusable.Count), zap.Strings("first", now.Unusable.First))
	}
}
