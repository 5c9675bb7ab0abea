package bus

import (
	"bytes"
	"context"
)

// Revise is Settle for a value that is forgotten after 30 days without a change.
// Such values have more room, and can't crowd out the cursors.
func (b *Bus) Revise(ctx context.Context, key string, decide func(stored []byte) []byte) error {
	for {
		stored, revision, err := get(ctx, b.devices, key)
		if err != nil {
			return err
		}
		value := decide(stored)
		if bytes.Equal(value, stored) {
			return nil
		}
		if _, err = swap(ctx, b.devices, key, value, revision); !conflict(err) {
			return err
		}
	}
}
