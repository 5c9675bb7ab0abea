// Package flows turns datagrams of NetFlow v5, NetFlow v9 (RFC 3954) and IPFIX into
// the records that a mediator exports (RFC 7119). It does no I/O, and its only
// clock is the datagrams' time of arrival, in nanoseconds since 1970.
package flows

import (
	"cmp"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
)

// The faults that a Decoder reports. The first four each cost one datagram all or some of its records.
const (
	Malformed   = "flow_malformed"
	BadVersion  = "flow_unsupported_version"
	NoTemplate  = "flow_no_template"
	WaitingFull = "flow_waiting_full"

	Waiting       = "flow_waiting"
	TemplateLimit = "flow_template_limit"
	SequenceGap   = "flow_sequence_gap"
)

// Options are a Decoder's bounds, and whom it tells what.
type Options struct {
	// The octets that all devices together may have in templates, and in data that waits for them.
	TemplateOctets, WaitingOctets int
	// Wait is how long data waits for its template.
	Wait time.Duration

	// Emit gets records, which are valid until it returns. Of each datagram that
	// is not reported as lost, one part is not Continued.
	Emit  func(*batch.Shaped)
	Fault func(sender netip.Addr, reason, detail string)
	// Missing is told of sequence numbers that never came. NetFlow v9 counts datagrams, and the others records.
	Missing func(count uint32, datagrams bool)
	// Restarted is told when an exporter's clock has started anew. Both times are in milliseconds.
	Restarted func(device netip.Addr, seen, boot int64)
}

// Decoder has the exporters of one partition. It is not safe for concurrent use.
type Decoder struct {
	Options
	devices map[netip.Addr]*device
	size    int // of all devices
	changed map[netip.Addr]bool
	waiting waiting
	gapped  map[*session]bool // those whose sequence has holes
	now     int64
	swept   int64

	builder builder
	current message
	shaped  batch.Shaped
	rest    []byte // of the datagram at hand: what must wait
	learned bool   // the datagram at hand has a template that data may be waiting for
}

// New returns a decoder that knows no template.
func New(o Options) *Decoder {
	return &Decoder{
		Options: o, devices: map[netip.Addr]*device{}, changed: map[netip.Addr]bool{}, gapped: map[*session]bool{},
		waiting: waiting{byDevice: map[netip.Addr]*queue{}, changed: map[*chunk]bool{}}, builder: builder{shapes: map[shapeKey]*batch.Shape{}},
	}
}

// Now returns the latest time that the decoder knows of.
func (d *Decoder) Now() int64 { return d.now }

// Busy reports whether anything depends on Tick.
func (d *Decoder) Busy() bool { return len(d.waiting.byDevice)+len(d.gapped) > 0 }

// Tick lets time pass: data stops waiting, and holes in a sequence become gaps.
func (d *Decoder) Tick(now int64) {
	d.now = max(d.now, now)
	for _, address := range slices.SortedFunc(maps.Keys(d.waiting.byDevice), netip.Addr.Compare) {
		d.retry(address)
	}
	for s := range d.gapped {
		d.countGaps(s)
	}
}

// Decode takes one datagram.
func (d *Decoder) Decode(o *batch.Observation) {
	d.now, d.learned = max(d.now, o.Datagram.Arrived), false
	d.expire()
	lost := d.read(o, true)
	d.finish(o, lost)
	if len(d.rest) > 0 {
		d.hold(o, lost)
	}
	if d.learned {
		d.retry(o.Device)
	}
	d.trim(o.Device)
}

// read decodes what it can, and leaves in rest a datagram of the sets that must
// wait. It reports whether the datagram has been counted as lost.
func (d *Decoder) read(o *batch.Observation, fresh bool) (lost bool) {
	d.rest, lost = d.rest[:0], o.Partial
	d.builder.reset()
	for data := o.Datagram.Data; ; {
		m, rest, err := cutMessage(data, o)
		if err == nil {
			d.current = m
			err = d.message(&d.current, fresh)
		}
		if err != nil && !lost {
			reason := Malformed
			if errors.Is(err, errVersion) && len(data) == len(o.Datagram.Data) {
				reason = BadVersion
			}
			lost = true
			d.Fault(o.Datagram.From.Addr(), reason, err.Error())
		}
		if data = rest; padding(data) {
			return lost
		}
	}
}

// finish passes on the records that read has made.
func (d *Decoder) finish(o *batch.Observation, lost bool) {
	s := &d.shaped
	*s = batch.Shaped{Header: o.Header, Rows: d.builder.rows}
	s.Partial, s.Continued = false, lost || len(d.rest) > 0
	if len(s.Rows) > 0 || !s.Continued {
		d.Emit(s)
	}
}

// message returns its first fault. Sets that are whole are read in spite of it.
func (d *Decoder) message(m *message, fresh bool) (first error) {
	dev, s := d.session(m, fresh)
	if fresh {
		d.readClock(dev, s, m)
	}
	start, records, counted := len(d.rest), 0, true
	if m.version == version5 {
		records = d.builder.version5(m)
	}
	for sets := m.body; m.version != version5 && !padding(sets); {
		id, body, rest, err := cutSet(sets)
		var n int
		switch {
		case err != nil:
		case id >= ipfix.MinTemplateID:
			n, err = d.dataSet(dev, s, m, id, body)
		default:
			err = d.templateSet(dev, s, m, id, body)
		}
		counted = counted && err == nil
		if errors.Is(err, errNoTemplate) {
			d.rest, err = m.appendSet(d.rest, start, sets[:len(sets)-len(rest)]), nil
		}
		first, sets, records = cmp.Or(first, err), rest, records+n
	}
	if fresh {
		d.follow(dev, s, m, records, counted)
	}
	return first
}
