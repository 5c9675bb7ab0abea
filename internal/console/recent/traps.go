package recent

import (
	"slices"
	"sync"

	"github.com/mibflow/mibflow/internal/batch"
)

const (
	// quietPerMinute is how many of a sender's traps are kept apart from storms. It is a stack of switches that loses its ports.
	quietPerMinute = 200
	segmentOctets  = 15 << 10
)

// traps has two logs, so that a storm pushes out only other storms.
type traps struct {
	mu          sync.Mutex
	quiet, loud trapLog
	senders     senders
}

// trapLog is full messages, and one that is being written.
type trapLog struct {
	queue
	writer batch.RowWriter
}

func (t *traps) keep(o *batch.Shaped) {
	t.mu.Lock()
	defer t.mu.Unlock()
	log := &t.quiet
	if t.senders.count(o.Device, o.Time) > quietPerMinute {
		log = &t.loud
	}
	log.writer.Append(o)
	if message := log.writer.Bytes(); len(message) >= segmentOctets {
		log.add(message)
		recycle(&log.writer)
	}
}

// recycle lets go of a buffer that something large has grown.
func recycle(w *batch.RowWriter) {
	if cap(w.Bytes()) > 64<<10 {
		*w = batch.RowWriter{}
	}
	w.Reset()
}

// Traps returns each log's messages, the oldest first, and whether older traps have had to go.
func (s *Store) Traps() (logs [][][]byte, forgot bool) {
	t := &s.traps
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, log := range []*trapLog{&t.quiet, &t.loud} {
		logs = append(logs, append(log.lend(), slices.Clone(log.writer.Bytes())))
	}
	return logs, t.quiet.forgot || t.loud.forgot
}
