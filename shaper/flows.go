package shaper

import (
	"net/netip"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/pause"
	"github.com/mibflow/mibflow/shaper/internal/flows"
)

const (
	// The bounds on all partitions' templates, and on the data that waits for them.
	templateOctets = 48 << 20
	waitingOctets  = 64 << 20

	// flowMessage is the size at which records are stored, well before the writer would have to copy a full message.
	flowMessage = 400 << 10

	tickEvery = 500 * time.Millisecond
	// settleTime lets a coldStart reach the bus that arrived just before a flow.
	settleTime = 100 * time.Millisecond
)

// flowWorker decodes a partition's flows.
type flowWorker struct {
	*partition
	rows *bus.Reader   // of the other worker
	busy chan struct{} // says that the decoder has come to need ticks

	mu      sync.Mutex // held for a message, or a tick
	decoder *flows.Decoder
	keeper  keeper
	notes   *notes
	// blind says that the other worker is stuck, so that it may not have seen a reboot.
	blind bool
	writer
	reader      batch.ObservationReader
	observation batch.Observation
	// The decoder's clock goes by the datagrams, which may be a backlog, and by ours from the last of them.
	clock   int64
	clocked time.Time
	waiting int // its part of the gauge
	// What has been decoded, and is yet to be stored.
	datagrams, flows, options int
}

func (p *partition) shapeFlows(rows *bus.Reader) {
	reader, err := p.lease.ReadFlows(p.lease.Wanted)
	if err != nil {
		return
	}
	defer reader.Close()
	w := &flowWorker{partition: p, rows: rows, keeper: newKeeper(p.lease, "flows", p.tel.Noisy), busy: make(chan struct{}, 1)}
	if !w.load() {
		return
	}
	var ticker sync.WaitGroup
	ticker.Go(w.tickWhileBusy)
	defer func() {
		ticker.Wait()
		p.metrics.waiting.Sub(float64(w.waiting))
	}()
	for {
		m, err := reader.Next(p.lease.Wanted)
		if err != nil {
			return
		}
		if arrived, err := w.survey(m.Data); err != nil {
			reader.SetAside(p.lease.Held, m, err)
		} else if !w.decode(m, arrived) {
			return // unacknowledged, so the next owner decodes it again
		}
		reader.Ack(m.Sequence)
	}
}

func (w *flowWorker) load() bool {
	values, live := w.keeper.load(w.lease.Wanted)
	partitions := w.bus.Partitions()
	w.decoder = flows.New(flows.Options{
		TemplateOctets: templateOctets / partitions, WaitingOctets: waitingOctets / partitions,
		Emit: w.emit, Fault: w.fault, Missing: w.missing,
		Restarted: func(device netip.Addr, seen, boot int64) { w.notes.restarted(device, seen, boot) },
	})
	if err := w.decoder.Restore(values); err != nil {
		w.tel.Log.Error("stored templates or waiting flows can't be read, and are lost", zap.Int("partition", w.lease.Partition), zap.Error(err))
	}
	w.clock, w.clocked = w.decoder.Now(), time.Now()
	return live
}

// survey finds a bad message before any of it is decoded, and returns when the last of its datagrams arrived.
func (w *flowWorker) survey(message []byte) (arrived int64, err error) {
	for w.reader.Reset(message); w.reader.Next(&w.observation); {
		if w.observation.Kind != batch.Flow {
			return 0, errMisplaced
		}
		arrived = max(arrived, w.observation.Datagram.Arrived)
	}
	return arrived, w.reader.Err()
}

// begin reports false once the lease is no longer wanted. A message may then have been given up half done.
func (w *flowWorker) begin() (live bool) {
	w.decoder.Wait = w.settings.Load().templateWait
	w.notes, live = w.notesFor(w.notes)
	return live && w.lease.Wanted.Err() == nil
}

// decode first lets the polls and traps that came before the flows be shaped, since they say which names hold.
func (w *flowWorker) decode(m bus.Message, arrived int64) bool {
	blind := false
	if w.settings.Load().rules != nil {
		if age := time.Since(time.Unix(0, arrived)); age >= 0 && age < settleTime {
			pause.For(w.lease.Wanted, settleTime-age)
		}
		blind = !w.rows.CatchUp(w.lease.Wanted)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.blind = blind; !w.begin() {
		return false
	}
	for w.reader.Reset(m.Data); w.reader.Next(&w.observation); {
		w.decoder.Decode(&w.observation)
		if (len(w.messages) > 0 || len(w.writer.rows.Bytes()) >= flowMessage) && !w.flush(m.Sequence) {
			return false
		}
	}
	stored := w.finish(m.Sequence)
	w.clock, w.clocked = w.decoder.Now(), time.Now()
	if w.decoder.Busy() {
		pause.Wake(w.busy)
	}
	return stored
}

// tickWhileBusy sleeps in a partition where nothing waits. At first, what was restored may.
func (w *flowWorker) tickWhileBusy() {
	for {
		for pause.For(w.lease.Wanted, tickEvery) && w.tick() {
		}
		select {
		case <-w.busy:
		case <-w.lease.Wanted.Done():
			return
		}
	}
}

// tick reports whether another must follow.
func (w *flowWorker) tick() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.decoder.Busy() && w.begin() {
		w.decoder.Tick(w.clock + int64(time.Since(w.clocked)))
		w.finish(0)
	}
	return w.decoder.Busy()
}

// flush stores the records so far.
func (w *flowWorker) flush(sequence uint64) bool {
	defer w.reset()
	w.end()
	return w.publish(bus.Flows, sequence, w.messages)
}

// finish stores the records, and only then that their data no longer waits.
func (w *flowWorker) finish(sequence uint64) bool {
	if !w.flush(sequence) {
		return false
	}
	w.metrics.observations[batch.Flow].Add(float64(w.datagrams))
	w.metrics.flows.Add(float64(w.flows))
	w.metrics.options.Add(float64(w.options))
	w.metrics.waiting.Add(float64(w.decoder.Waiting() - w.waiting))
	w.datagrams, w.flows, w.options, w.waiting = 0, 0, 0, w.decoder.Waiting()
	w.saveNotes(w.notes)
	for changes := w.decoder.Changes(); !w.keeper.save(changes); changes = nil {
		if !pause.For(w.lease.Wanted, time.Second) {
			return false
		}
	}
	return true
}

func (w *flowWorker) emit(s *batch.Shaped) {
	if !s.Continued {
		w.datagrams++
	}
	for i := range s.Rows {
		if s.Rows[i].Shape.Flow.Templates[0].Scope > 0 {
			w.options++
		} else {
			w.flows++
		}
	}
	w.notes.annotate(s, nil, w.blind)
	w.write(*s)
}

func (w *flowWorker) fault(sender netip.Addr, reason, detail string) {
	if reason == flows.TemplateLimit {
		w.metrics.evicted.Inc()
	}
	w.refusals.Add(sender, reason, detail, time.Now())
}

func (w *flowWorker) missing(count uint32, datagrams bool) {
	unit := "records"
	if datagrams {
		unit = "datagrams"
	}
	w.metrics.gaps.Inc()
	w.metrics.missing.WithLabelValues(unit).Add(float64(count))
}
