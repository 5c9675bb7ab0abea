package ingest

import (
	"context"

	"github.com/mibflow/mibflow/ingest/internal/discovery"
	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/status"
	"github.com/mibflow/mibflow/internal/telemetry"
)

// Discover sweeps once, with the service's own code but without a bus. It returns
// the targets that discovery would add to the listed ones, and what it left out.
func Discover(ctx context.Context, c *config.Config, tel telemetry.Telemetry, progress func(status.Sweep)) ([]*config.Target, status.Source, error) {
	inv := inventory.New(c, tel)
	list, err := discovery.Sweep(ctx, inv.Current().Settings, inventory.List{}, progress)
	if err != nil {
		return nil, status.Source{}, err
	}
	inv.Resolve(ctx)
	listed := len(inv.Current().Targets)
	inv.SetLists(map[string]inventory.List{config.DiscoveryName: list})
	var found []*config.Target
	for _, t := range inv.Current().Targets[listed:] {
		found = append(found, t.Config)
	}
	return found, status.Source{Name: config.DiscoveryName, Devices: len(list.Devices), Skipped: list.Skipped, Unusable: list.Unusable}, nil
}
