package export

import (
	"encoding/binary"
	"time"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/oid"
)

// Encoder holds the templates and the sequence number of one observation
// domain. All that it puts out must be sent, in order, or the transport session
// must end. It is not safe for concurrent use.
type Encoder struct {
	Options
	packer
	planner   planner
	templates templates
	optionSet optionTemplates
	described map[oid.OID]time.Duration // when; bounded by the catalog and the mapping
	typed     map[ipfix.Field]time.Duration
	announced map[uint16]time.Duration // the fixed templates that were sent, and when
	sources   *sources                 // nil unless source addresses are kept

	// The batch at hand, over datagrams.
	pass      uint64 // counts the calls of Encode
	unclaimed []*template
	undo      []func() // each takes back a note that the collector was told something

	reader batch.RowReader

	epoch, now time.Time
	clock      time.Duration // since epoch
	lostBefore time.Duration // what was sent earlier is known not to have arrived

	// The observation at hand.
	header   *batch.Header
	context  string // its name, as valid UTF-8
	prefix   []byte // the fields that each of its records starts with
	identity int    // the size of those that precede the context
	lost     [Reasons]int

	record, cells, scratch []byte
	lists                  []listPlace
	rate                   uint64 // the sampling rate of the flow at hand, for multiplied
	flow                   flowRecord
	boots                  boots
}

// NewEncoder returns the encoder of a domain that has sent nothing yet.
func NewEncoder(o Options) *Encoder {
	e := &Encoder{
		Options: o, optionSet: newOptionTemplates(o.Collector, o.Datagrams),
		described: map[oid.OID]time.Duration{}, typed: map[ipfix.Field]time.Duration{}, announced: map[uint16]time.Duration{},
	}
	e.packer = packer{writer: ipfix.Writer{Domain: o.Domain}, size: o.MessageSize, partial: o.SCTP && o.Collector.Abandonable}
	e.planner = planner{options: &e.Options, optionSet: &e.optionSet, headings: newHeadings(o.Collector)}
	e.templates = newTemplates(o.Collector.MaxTemplates)
	return e
}

// Templates returns how many template IDs the domain's records hold.
func (e *Encoder) Templates() int { return e.templates.held }

// Refresh says that datagrams were lost, so that each template is sent again with its next record.
func (e *Encoder) Refresh() { e.lostBefore = e.clock + 1 }

// Encode replaces out by the messages for a batch of rows. After an error,
// which is ErrUnclaimed or says that the batch is malformed, nothing is to be sent.
func (e *Encoder) Encode(out *Output, message []byte, now time.Time) error {
	if err := out.read(&e.reader, message); err != nil {
		return err
	}
	e.begin(out, now)
	sequence := e.writer.Sequence
	e.planner.follow(e.Catalog())
	if e.sources != nil {
		e.bySource(out.observations)
	} else {
		e.observations(out.observations)
	}
	e.finish()
	e.header, e.context = nil, ""
	if len(e.unclaimed) > 0 {
		e.forgetSince(0)
		e.writer.Sequence, out.Messages, out.Runs, out.Counts = sequence, out.Messages[:0], out.Runs[:0], Counts{}
		out.Parts = out.Parts[:0]
		return ErrUnclaimed
	}
	return nil
}

func (e *Encoder) begin(out *Output, now time.Time) {
	if e.epoch.IsZero() {
		e.epoch = now
	}
	e.now, e.clock = now, max(now.Sub(e.epoch), e.lostBefore)
	clear(e.undo)
	e.pass, e.unclaimed, e.undo = e.pass+1, e.unclaimed[:0], e.undo[:0]
	e.start(out, now)
}

func (e *Encoder) observations(rest []batch.Shaped) {
	for len(rest) > 0 {
		parts := 1
		for parts < len(rest) && rest[parts].Continued && rest[parts].ID == rest[0].ID && rest[parts].Kind == rest[0].Kind {
			parts++
		}
		e.observation(rest[:parts])
		rest = rest[parts:]
	}
}

// observation exports the parts of one observation, or counts why not.
func (e *Encoder) observation(parts []batch.Shaped) {
	counts := &e.out.Counts
	before := counts.Records
	e.lost = [Reasons]int{}
	why := Filtered
	for i := range parts {
		if s := &parts[i]; admits(e.Collector, s) {
			e.setHeader(&s.Header)
			e.records(s)
			why = Empty
		}
	}
	exported, continued := counts.Records > before, parts[0].Continued
	for reason, n := range e.lost {
		if n > 0 && (exported || continued) {
			counts.ValuesDropped[reason] += n
		} else if n > 0 {
			why = Reason(reason) // the last is the gravest
		}
	}
	switch {
	case continued:
	case exported:
		counts.Observations++
	default:
		counts.Dropped[why]++
	}
}

func (e *Encoder) setHeader(h *batch.Header) {
	e.header, e.context = h, e.text(h.Context)
	if e.Collector.MeterFlows {
		e.boots.note(h)
	}
	p := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(e.prefix[:0], uint64(h.Time)), smallID(h.ID))
	p = ipfix.AppendAddress(p, h.Device)
	e.identity = len(p)
	if e.Collector.For.Strict {
		p = e.appendHex(p, h.EngineID)
	} else {
		p = ipfix.AppendVariable(p, h.EngineID)
	}
	e.prefix = ipfix.AppendVariable(p, e.context)
}

func (e *Encoder) records(s *batch.Shaped) {
	for rows := s.Rows; len(rows) > 0; {
		record := batch.Record(s.Kind, rows)
		taken := len(record)
		if s.Kind == batch.Notification {
			record = e.planner.withCells(record)
		}
		n := e.planner.find(&s.Header, record)
		switch {
		case n.meter != nil && e.emitFlow(n, record):
		case n.plan != nil && n.plan.pieces[0].list == ipfix.MIBObjectValueTable && record[0].Shape.Layout == batch.Indexed:
			taken = e.emitTable(n, record, rows)
		default:
			e.emitAll(n, record)
		}
		rows = rows[taken:]
	}
}
