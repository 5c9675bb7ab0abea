package egress

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mibflow/mibflow/egress/internal/export"
	"github.com/mibflow/mibflow/egress/internal/templateid"
	"github.com/mibflow/mibflow/internal/pause"
)

// claimPatience is how long the bus may fail to store template IDs before the
// collector shows as down. It outlasts an election.
const claimPatience = 5 * time.Second

// encode fails with ctx's error if that ends while the batch waits for template IDs.
func (s *session) encode(ctx context.Context, d *domain, out *export.Output, message []byte) error {
	for {
		err := d.encoder.Encode(out, message, time.Now())
		if !errors.Is(err, export.ErrUnclaimed) {
			return err
		}
		grants, err := templateid.ByPage(d.encoder.Claims(), func(page int, claims []templateid.Claim) ([]templateid.Grant, error) {
			return s.claim(ctx, d, page, claims)
		})
		if err != nil {
			return err
		}
		d.encoder.Grant(grants, time.Now())
	}
}

// claim waits out an unreachable bus: an ID that is not stored could get a second
// meaning. The key names no collector, since two entries may reach the same one.
func (s *session) claim(ctx context.Context, d *domain, page int, claims []templateid.Claim) (grants []templateid.Grant, err error) {
	key, began := fmt.Sprintf("templates.%d.%d", d.encoder.Domain, page), time.Now()
	for live := true; live; live = pause.For(ctx, 250*time.Millisecond) {
		err = s.collector.exporter.bus.Revise(ctx, key, func(stored []byte) (value []byte) {
			value, grants = templateid.Assign(stored, claims, time.Now(), d.encoder.Rest())
			return value
		})
		if err == nil {
			break
		}
		if time.Since(began) > claimPatience && ctx.Err() == nil {
			s.health.set(trouble{unclaimed, d}, fmt.Errorf("its records wait until the bus can store their template IDs: %w", err))
		}
	}
	s.health.set(trouble{unclaimed, d}, nil)
	if err != nil {
		return nil, ctx.Err()
	}
	return grants, nil
}
