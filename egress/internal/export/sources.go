package export

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
)

// Sequences are a domain's sequence numbers: that of the exporter's own address,
// and that of each device whose address is kept. None is ever forgotten, because
// some collectors never forget a session, and would count the gap as a loss.
type Sequences struct {
	own      uint32
	byDevice map[[16]byte]uint32
}

// Part is consecutive messages that leave from one address.
type Part struct {
	End                   int        // in Output.Messages
	Source                netip.Addr // the zero value is the exporter's own
	Observations, Records int
}

// Unkept says why a device's records leave from the exporter's own address.
type Unkept uint8

// The reasons.
const (
	Kept           Unkept = iota
	OtherFamily           // than the collector's
	Unroutable            // no datagram from it would arrive
	TooManyDevices        // for their sequence numbers to be remembered

	// Unkepts is how many there are.
	Unkepts
)

// String returns the reason as a metric label.
func (u Unkept) String() string {
	return [...]string{"", "other_family", "unroutable", "device_limit"}[u]
}

// SourceOptions make each device a transport session of its own. The sessions
// share the domain's plans and template IDs, so that a device costs only a few octets.
type SourceOptions struct {
	// Choose returns the address that a device's records leave from, or else the zero value.
	Choose func(device netip.Addr) (netip.Addr, Unkept)
	// MaxDevices is how many may have a session.
	MaxDevices int
}

// sources is an Encoder's state for SourceOptions.
type sources struct {
	SourceOptions
	sequences map[[16]byte]uint32
	current   netip.Addr
	notes     int // in the templates' sentFrom, or more
	sweptAt   time.Duration
}

// notesPerDevice, times MaxDevices, bounds the notes of which template went from which address.
const notesPerDevice = 2

// KeepSources gives each device a session of its own. It is for an encoder of datagrams that has sent nothing yet.
func (e *Encoder) KeepSources(o SourceOptions, from Sequences) {
	e.writer.Sequence, e.sources = from.own, &sources{SourceOptions: o, sequences: from.byDevice}
	if from.byDevice == nil {
		e.sources.sequences = map[[16]byte]uint32{}
	}
}

// Sequences returns where a successor is to go on, after KeepSources. The encoder must not be used again.
func (e *Encoder) Sequences() Sequences { return Sequences{e.writer.Sequence, e.sources.sequences} }

// RefreshFrom is Refresh for one address's session.
func (e *Encoder) RefreshFrom(source netip.Addr) {
	for _, t := range e.templates.byKey {
		delete(t.sentFrom, source.As16())
	}
}

// bySource exports a batch one device after another. Each one's observations keep their order.
func (e *Encoder) bySource(all []batch.Shaped) {
	e.sweep()
	slices.SortStableFunc(all, func(a, b batch.Shaped) int { return a.Device.Compare(b.Device) })
	for len(all) > 0 {
		n := 1
		for n < len(all) && all[n].Device == all[0].Device {
			n++
		}
		e.device(all[:n])
		all = all[n:]
	}
}

func (e *Encoder) device(observations []batch.Shaped) {
	s, out := e.sources, e.out
	source, why := s.Choose(observations[0].Device)
	sequence, known := s.sequences[source.As16()]
	if source.IsValid() && !known && len(s.sequences) >= s.MaxDevices {
		source, why = netip.Addr{}, TooManyDevices
	}
	own, size, before := e.writer.Sequence, len(e.writer.Buffer), out.Counts
	if source.IsValid() {
		e.writer.Sequence = sequence
	}
	// These are not remembered for each device. They go out with its templates.
	clear(e.described)
	clear(e.typed)
	clear(e.announced)
	s.current = source
	e.observations(observations)
	e.endMessage()
	if len(e.writer.Buffer) > size {
		part := Part{len(e.writer.Buffer), source, out.Counts.Observations - before.Observations, out.Counts.Records - before.Records}
		out.Parts = append(out.Parts, part)
		if why != Kept {
			out.Counts.Unkept[why] += part.Observations
			out.Counts.UnkeptDevice[why] = observations[0].Device
		}
		if source.IsValid() {
			e.setSequence(source.As16(), e.writer.Sequence)
		}
	}
	if source.IsValid() {
		e.writer.Sequence = own
	}
}

func (e *Encoder) setSequence(device [16]byte, next uint32) {
	sequences := e.sources.sequences
	last, known := sequences[device]
	sequences[device] = next
	e.undo = append(e.undo, func() {
		if known {
			sequences[device] = last
		} else {
			delete(sequences, device)
		}
	})
}

// mustDefine reports whether the session at hand lacks a template, which the caller then sends.
func (e *Encoder) mustDefine(t *template) bool {
	s := e.sources
	if s == nil {
		return !t.sent || e.stale(t.sentAt)
	}
	if !t.sent || t.sentFrom == nil { // its IDs may be new
		t.sentFrom = map[[16]byte]time.Duration{}
	}
	held := len(t.sentFrom)
	lacks := due(e, t.sentFrom, s.current.As16())
	s.notes += len(t.sentFrom) - held
	return lacks
}

// sweep forgets which templates were sent from where, once they are due again
// anyway. If there are still too many notes, all go, and each template is sent once more.
func (e *Encoder) sweep() {
	s := e.sources
	limit := notesPerDevice * s.MaxDevices
	if s.notes <= limit && e.clock-s.sweptAt < e.Collector.TemplateRefresh {
		return
	}
	s.notes, s.sweptAt = 0, e.clock
	for _, t := range e.templates.byKey {
		fresh := map[[16]byte]time.Duration{} // a map gives no memory back
		for source, at := range t.sentFrom {
			if !e.stale(at) {
				fresh[source] = at
			}
		}
		t.sentFrom = fresh
		s.notes += len(fresh)
	}
	if s.notes > limit*3/4 {
		for _, t := range e.templates.byKey {
			t.sentFrom = nil
		}
		s.notes = 0
	}
}
