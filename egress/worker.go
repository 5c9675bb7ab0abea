package egress

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/mibflow/mibflow/bus"
	"github.com/mibflow/mibflow/egress/internal/export"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/pause"
)

// handoverGrace is how much longer than the replay window a stalled collector
// may keep a partition from its next owner.
const handoverGrace = 3 * time.Second

// domain is an observation domain of a session. A partition's rows and flows share it.
type domain struct {
	mu        sync.Mutex // held from encoding a batch until it is written
	encoder   *export.Encoder
	stream    int
	refusals  int64 // the session's, when templates were last refreshed for them
	refusing  bool  // whether the collector was away at its last batch
	templates int   // its part of the gauge
}

// serve exports a partition until the session or the lease ends.
func (s *session) serve(lease *bus.Lease) {
	ctx, cancel := context.WithCancel(s.reading)
	defer cancel()
	defer context.AfterFunc(lease.Wanted, cancel)()
	if ctx.Err() != nil {
		return
	}
	rows, err := lease.Read(ctx)
	if err != nil {
		return
	}
	defer rows.Close()
	rows.Borrow()
	served, leave := context.WithCancel(s.open)
	defer leave()
	// Closing is the only way to stop a blocked write, or what the socket still holds.
	defer context.AfterFunc(lease.Held, func() { s.abort(errLeaseLost) })()
	defer context.AfterFunc(lease.Wanted, func() {
		if pause.For(served, s.settings.ReplayWindow+handoverGrace) {
			s.abort(errStalled)
		}
	})()

	d := s.domain(lease.Partition)
	if s.traits.Datagram {
		d.encoder.Resume()
	}
	drain := func(reader *bus.Reader, export func(*account, bus.Message) bool) {
		account := s.ledger.open(reader)
		defer s.ledger.close(account)
		for {
			m, err := reader.Next(ctx)
			if err != nil || lease.Held.Err() != nil || !export(account, m) {
				break
			}
		}
		// The next owner starts at the cursor, so whatever is not acknowledged here is sent twice.
		s.ledger.await(served, account)
	}
	var flows sync.WaitGroup
	defer flows.Wait()
	if s.collector.exporter.bus.HasFlows() {
		flows.Go(func() {
			if reader, err := lease.ReadFlows(ctx); err == nil {
				defer reader.Close()
				drain(reader, func(a *account, m bus.Message) bool { return s.exportFlows(ctx, d, rows, a, m) })
			}
		})
	}
	drain(rows, func(a *account, m bus.Message) bool { return s.exportRows(ctx, d, a, m) })
}

func (s *session) exportRows(ctx context.Context, d *domain, a *account, m bus.Message) bool {
	out := s.collector.outputs.Get().(*export.Output)
	defer s.collector.outputs.Put(out)
	return s.export(ctx, d, a, m, out)
}

// exportFlows lets rows go first, so that a collector that can't take all the
// flows misses no trap. While one partition's flows wait for its rows, so do the others'.
func (s *session) exportFlows(ctx context.Context, d *domain, rows *bus.Reader, a *account, m bus.Message) bool {
	select {
	case s.flowTurn <- struct{}{}:
	case <-ctx.Done():
		return false
	}
	defer func() { <-s.flowTurn }()
	rows.CatchUp(ctx)
	return ctx.Err() == nil && s.export(ctx, d, a, m, &s.flowOutput)
}

// export writes one batch, and reports whether the session goes on.
func (s *session) export(ctx context.Context, d *domain, a *account, m bus.Message, out *export.Output) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	s.batches.RLock()
	defer s.batches.RUnlock()
	if s.reading.Err() != nil {
		return false
	}
	s.noteRefusals(d)
	switch err := s.encode(ctx, d, out, m.Data); {
	case errors.Is(err, context.Canceled):
		return false
	case err != nil:
		a.reader.SetAside(context.WithoutCancel(ctx), m, err)
	case s.send(d, out):
		s.count(d, out)
	default:
		return false
	}
	if s.tally != nil {
		a.reader.Ack(m.Sequence)
	} else {
		s.ledger.enter(a, m.Sequence, s.conn.Written())
	}
	if s.conn.Expired() {
		s.stopReading()
	}
	return true
}

func (s *session) count(d *domain, out *export.Output) {
	c := s.collector
	c.metrics.add(out)
	if held := d.encoder.Templates(); held != d.templates {
		c.metrics.templates.Add(float64(held - d.templates))
		d.templates = held
	}
	if lost := &out.Counts; lost.NotSent.Records > 0 {
		c.addNotSent(lost.NotSent)
		if lost.Dropped[export.TemplateLimit]+lost.ValuesDropped[export.TemplateLimit] > 0 {
			c.noisy.Warn("records were dropped for want of a template ID: a device sends too many different shapes, or max_templates is too low")
		}
	}
}

// send writes all of out. If it can't, the collector and the encoder no longer
// agree, so it ends the session and reports false.
func (s *session) send(d *domain, out *export.Output) (whole bool) {
	if len(out.Parts) > 0 {
		return s.sendParts(d, out)
	}
	if s.tally != nil && len(out.Messages) > 0 {
		// The tally counts these, once it knows what became of them.
		a := &attempt{first: ipfix.ReadHeader(out.Messages), end: out.Next.Sequence, amount: amount{out.Counts.Observations, out.Counts.Records}}
		out.Counts.Observations, out.Counts.Records = 0, 0
		s.tally.begin(a)
		defer func() { s.tally.finish(a, whole, time.Now()) }()
	}
	at := 0
	for _, run := range out.Runs {
		for at < run.End {
			messages := s.pace(out.Messages[at:run.End])
			at += len(messages)
			next := out.Next
			if at < len(out.Messages) {
				next = ipfix.ReadHeader(out.Messages[at:])
			}
			if err := s.write(messages, next, d.stream, run.Reliable); err != nil {
				s.abort(err)
				return false
			}
		}
	}
	return true
}

func (s *session) write(messages []byte, next ipfix.Header, stream int, reliable bool) error {
	if s.joiner != nil && len(messages) <= maxJoined {
		return s.writeJoined(messages)
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	err := s.writeAlone(messages, stream, reliable)
	if s.tally == nil {
		return err
	}
	if s.sources == nil {
		s.next = next
	}
	return s.noteWrite(len(messages), err)
}

// writeAlone is called with s.writing held.
func (s *session) writeAlone(messages []byte, stream int, reliable bool) error {
	s.inWrite.Store(true)
	defer s.inWrite.Store(false)
	return s.conn.Write(messages, stream, reliable)
}

// pace waits until the rate limit allows the first of some messages, and returns those.
func (s *session) pace(messages []byte) []byte {
	if s.limiter == nil {
		return messages
	}
	burst, size := s.limiter.Burst(), ipfix.Length(messages)
	for size < len(messages) && size+ipfix.Length(messages[size:]) <= burst {
		size += ipfix.Length(messages[size:])
	}
	for owed := size; owed > 0 && s.conn.Err() == nil; owed -= burst {
		if delay := s.limiter.ReserveN(time.Now(), min(owed, burst)).Delay(); delay > 0 {
			pause.ForOr(s.open, delay, s.conn.Done())
		}
	}
	return messages[:size]
}
