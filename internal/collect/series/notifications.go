package series

import (
	"time"

	"github.com/mibflow/mibflow/internal/collect"
)

const (
	// maxCounted is how many notifications are remembered, so that none which is sent again counts twice.
	maxCounted = 1 << 18
	// Anyone who knows a community can send endless kinds, so they get only this part of the limit.
	notificationShare    = 10
	notificationLifetime = 24 * time.Hour
)

type notificationKey struct{ device, context, name string }

// notifications counts one kind from one device.
type notifications struct {
	count int
	notes []label
	heard time.Time
}

func (s *Store) countNotification(r *collect.Record, notes []value) {
	// A notification that was too large for one record has several, with one ID.
	if id := (observation{r.FlowID, r.Time.UnixMilli()}); id.id != 0 {
		if s.counted.Contains(id) {
			s.left[leftLate]++
			return
		}
		s.counted.Add(id, struct{}{})
	}
	key := notificationKey{deviceOf(r), r.Context, r.Notification}
	n := s.notifications[key]
	switch {
	case n != nil:
	case len(key.context)+len(key.name) > maxKey:
		s.left[leftInvalid]++
		return
	case len(s.notifications)*notificationShare >= s.limit:
		s.refuse()
		return
	case !s.reserve(1):
		return
	default:
		n = &notifications{}
		s.notifications[key] = n
	}
	n.count, n.heard = n.count+1, s.now
	// A coldStart comes without most annotations, and must not start another series.
	labels := labelsOf(notes)
	for _, l := range n.notes {
		if len(labels) < maxNotes && !has(labels, l.name) {
			labels = append(labels, l)
		}
	}
	n.notes = labels
}
