package shaper

import (
	"context"
	"encoding/json"
	"net/netip"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/pause"
	"github.com/mibflow/mibflow/shaper/internal/annotate"
	"github.com/mibflow/mibflow/shaper/internal/names"
)

// namesOctets bounds the annotated values of all partitions.
const namesOctets = 128 << 20

// loadPatience is how long traps wait for stored values, before they go on without.
const loadPatience = 10 * time.Second

// known is what a partition's two workers share: the values that annotations are made of.
type known struct {
	mu    sync.Mutex
	store *names.Store // nil until there are annotations
	// Whoever holds saving has the keeper, which keeps two writes of one device in order. While retrying, only retry has it.
	saving   sync.Mutex
	keeper   keeper
	retrying bool
}

// notes is one worker's way to annotate. Its methods do nothing on nil.
type notes struct {
	*known
	annotator *annotate.Annotator
	refused   int
}

// notesFor returns the notes for the present rules: the last ones, unless a reload has changed the rules.
// It reports false if the lease ended while the partition's values were being loaded.
func (p *partition) notesFor(last *notes) (*notes, bool) {
	rules := p.settings.Load().rules
	switch {
	case rules == nil:
		return nil, true
	case last != nil && last.annotator.Rules == rules:
		return last, true
	}
	k := &p.known
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.store == nil {
		patience, cancel := context.WithTimeout(p.lease.Wanted, loadPatience)
		defer cancel()
		values, _ := k.keeper.load(patience)
		if p.lease.Wanted.Err() != nil {
			return nil, false
		}
		k.store = names.New(namesOctets / p.bus.Partitions())
		for key, value := range values {
			if err := k.store.Restore(key, value); err != nil {
				p.tel.Noisy.Warn("a device's stored annotations can't be read, so it has none until its next poll", zap.String("key", key), zap.Error(err))
			}
		}
	}
	return &notes{known: k, annotator: annotate.New(rules)}, true
}

func (n *notes) learn(parts []batch.Observation) {
	if n == nil || parts[0].Kind == batch.Status || parts[0].Kind == batch.Notification {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.refused += n.store.Learn(parts, n.annotator.Sources)
}

func (n *notes) restarted(device netip.Addr, seen, boot int64) {
	if n == nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.store.Restarted(device, seen, boot)
}

// annotate adds only the configured name if the worker is blind. A notification comes
// with what it was made from, since that may show a reboot, and it then gets no names.
func (n *notes) annotate(s *batch.Shaped, from *batch.Observation, blind bool) {
	if n != nil {
		n.mu.Lock()
		defer n.mu.Unlock()
		if s.Kind == batch.Notification {
			n.store.Notice(from)
		}
		var view names.View
		if !blind {
			view = n.store.View(&s.Header)
		}
		n.annotator.Annotate(s, view)
	}
	s.Name = ""
}

// saveNotes counts what a worker has done, stores what it has learned, and asks ingest for what it lacks.
func (p *partition) saveNotes(n *notes) {
	if n == nil {
		return
	}
	p.metrics.added.Add(float64(n.annotator.Added))
	p.metrics.missed.Add(float64(n.annotator.Missed))
	if n.refused > 0 {
		p.metrics.unkept.Add(float64(n.refused))
		p.tel.Noisy.Warn("annotated values were not kept, for want of room: annotate fewer or shorter columns", zap.Int("values", n.refused))
	}
	n.annotator.Added, n.annotator.Missed, n.refused = 0, 0, 0

	n.mu.Lock()
	unread, resets := n.store.Unread()
	n.mu.Unlock()
	n.save()
	for _, device := range unread {
		r := batch.Reboot{Device: device, Seen: time.Now()}
		value, _ := json.Marshal(r)                      // plain fields can't fail
		_ = p.bus.Remember(p.lease.Held, r.Key(), value) // without it, the names return with the next regular poll
	}
	p.metrics.reboots.Add(float64(resets))
}

// save stores the changes before their batch is acknowledged: if a reboot were never stored, the next owner would use
// the old names. But traps must not wait for a bus that fails, so after one failure that is left to the background.
func (k *known) save() {
	k.saving.Lock()
	defer k.saving.Unlock()
	if !k.retrying && !k.write() {
		k.retrying = true
		go k.retry()
	}
}

func (k *known) retry() {
	for pause.For(k.keeper.wanted, time.Second) {
		if k.write() {
			k.saving.Lock()
			k.retrying = false
			k.saving.Unlock()
			k.save() // what has changed meanwhile
			return
		}
	}
}

func (k *known) write() bool {
	k.mu.Lock()
	changes := k.store.Changes()
	k.mu.Unlock()
	return k.keeper.save(changes)
}
