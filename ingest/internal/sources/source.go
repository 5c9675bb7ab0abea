package sources

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/mibflow/mibflow/ingest/internal/inventory"
	"github.com/mibflow/mibflow/internal/status"
)

const (
	// retryAfter is the longest wait after an attempt that failed.
	retryAfter = 30 * time.Second
	// rewriteAfter keeps the bus from forgetting a list that does not change.
	rewriteAfter = 24 * time.Hour
)

// source is an inventory or discovery, as this node knows it.
type source struct {
	store
	recipe

	head   head
	list   inventory.List
	packed []byte // the list, or nil while there is none
	// stored is the head on the bus, which is behind ours until a write succeeds.
	stored head
	// read says that the bus has been asked, so that a list there is not overlooked.
	read bool
	// damaged says that the next list must be written, even if it is the one that the bus should have.
	damaged bool
	// urgent says that the recipe has changed, perhaps only in a secret, which the bus must know nothing of.
	urgent bool
	// While an attempt runs, stop ends it and result will have its outcome.
	stop   context.CancelFunc
	result chan outcome
}

type outcome struct {
	list inventory.List
	err  error
}

// follow takes up what another node, or an earlier run, has stored. It reports whether the list changed.
func (s *source) follow(ctx context.Context) (changed bool, err error) {
	stored, err := s.readHead(ctx)
	if err != nil {
		return false, err
	}
	s.stored = stored
	if stored.Serial > s.head.Serial { // a cluster may answer with an older one
		s.head = stored
	}
	if s.head.Serial == stored.Serial && stored.Pages.Count > 0 && stored.Pages.Sum != xxhash.Sum64(s.packed) {
		list, packed, err := s.readList(ctx, stored.Pages)
		if errors.Is(err, errDamaged) {
			s.read, s.damaged = true, true
		}
		if err != nil {
			return false, err
		}
		s.list, s.packed, s.damaged, changed = list, packed, false, true
	}
	s.read = true
	return changed, nil
}

func (s *source) due() bool {
	wait := s.interval
	if s.head.Error != "" {
		wait = min(wait, retryAfter)
	}
	// Abs is for a clock that was wrong.
	return s.urgent || s.head.Settings != s.settings || time.Since(s.head.Tried).Abs() >= wait
}

// conclude takes an attempt's outcome, and reports whether the list changed.
func (s *source) conclude(o outcome) (changed bool) {
	s.head.Settings, s.head.Tried, s.head.Error = s.settings, time.Now(), ""
	s.advance()
	if o.err != nil {
		s.head.Error = o.err.Error()
		return false
	}
	packed := pack(o.list)
	changed = string(packed) != string(s.packed)
	s.list, s.packed, s.head.Updated = o.list, packed, s.head.Tried
	return changed
}

func (s *source) advance() { s.head.Serial = max(s.head.Serial+1, time.Now().UnixMicro()) }

// save brings the bus up to date. A node that could not read the list there leaves it alone.
func (s *source) save(ctx context.Context) (err error) {
	aged := s.packed != nil && time.Since(s.stored.Pages.Written) > rewriteAfter
	if s.stored.Serial >= s.head.Serial && !aged {
		return nil
	}
	s.advance()
	if s.packed != nil && (aged || s.damaged || s.stored.Pages.Sum != xxhash.Sum64(s.packed)) {
		written, err := s.writeList(ctx, s.packed, s.stored.Pages)
		if err != nil {
			return fmt.Errorf("storing the list: %w", err)
		}
		s.head.Pages, s.damaged = written, false
	} else if s.packed != nil {
		s.head.Pages = s.stored.Pages
	}
	if err = s.writeHead(ctx, s.head); err == nil {
		s.stored = s.head
	}
	return err
}

// abandon ends an attempt, whose outcome then counts for nothing.
func (s *source) abandon() {
	if s.stop != nil {
		s.stop()
		s.stop, s.result = nil, nil
	}
}

func (s *source) status() status.Source {
	return status.Source{
		Name: s.name, Devices: len(s.list.Devices), Updated: s.head.Updated, Tried: s.head.Tried, Error: s.head.Error,
		Skipped: s.list.Skipped, Unusable: s.list.Unusable,
	}
}
