package sources

import (
	"context"
	"fmt"
	"net/url"
	"reflect"
	"time"

	"github.com/cespare/xxhash/v2"
	"go.uber.org/zap"

	"github.com/mibflow/mibflow/ingest/internal/discovery"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/ingest/internal/listing"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/status"
)

// recipe is how a source's list is made.
type recipe struct {
	interval time.Duration
	// settings is a hash of what decides the list, but for the secrets.
	settings uint64
	make     func(ctx context.Context, last inventory.List) (inventory.List, error)

	// What it was made from.
	inventory   *config.Inventory
	discovery   []config.Discovery
	credentials []*config.Credential
}

func (r *recipe) equal(other *recipe) bool {
	return reflect.DeepEqual(r.inventory, other.inventory) && reflect.DeepEqual(r.discovery, other.discovery) && reflect.DeepEqual(r.credentials, other.credentials)
}

// recipes returns those of a configuration, by name.
func (k *Keeper) recipes(settings *inventory.Settings) map[string]recipe {
	all := map[string]recipe{}
	for _, source := range settings.Config.Inventories {
		address, _ := url.Parse(source.URL) // it has been validated
		all[source.Name] = recipe{
			interval: source.Interval, inventory: source,
			settings: xxhash.Sum64String(fmt.Sprint(source.Format, address.Host, address.Path, source.Filters, source.Port)),
			make: func(ctx context.Context, _ inventory.List) (inventory.List, error) {
				return listing.Fetch(ctx, settings.Config, source)
			},
		}
	}
	if len(settings.Config.Discovery) > 0 {
		all[config.DiscoveryName] = k.sweeping(settings)
	}
	return all
}

func (k *Keeper) sweeping(settings *inventory.Settings) recipe {
	r := recipe{interval: settings.Config.Discovery[0].Interval}
	hash := xxhash.New()
	for _, entry := range settings.Config.Discovery {
		r.interval = min(r.interval, entry.Interval)
		fmt.Fprintln(hash, entry.Networks, entry.Port, entry.Credentials, entry.Timeout, entry.Retries)
		swept := *entry
		swept.Target = config.Target{} // how devices are polled is no reason to sweep again
		r.discovery = append(r.discovery, swept)
		for _, name := range entry.Credentials {
			r.credentials = append(r.credentials, settings.Config.Credentials[name])
		}
	}
	r.settings = hash.Sum64()
	r.make = func(ctx context.Context, last inventory.List) (inventory.List, error) {
		var done status.Sweep
		k.tel.Log.Info("sweeping for devices")
		list, err := discovery.Sweep(ctx, settings, last, func(now status.Sweep) {
			k.metrics.packets.Add(float64(now.Packets - done.Packets))
			done = now
		})
		if err == nil {
			k.tel.Log.Info("swept for devices", zap.Int("addresses", done.Addresses), zap.Int("answered", done.Answered),
				zap.Int("packets", done.Packets), zap.Duration("took", done.Elapsed.Round(time.Millisecond)))
		}
		return list, err
	}
	return r
}
