package export

import (
	"encoding/binary"

	"github.com/mibflow/mibflow/egress/internal/templateid"
	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
)

// optionKind is one of the MIB field options templates.
type optionKind uint8

const (
	byOID optionKind = iota
	bySubIdentifier
	byIndicator
	byLongIndicator
	optionKinds
)

// Template IDs that are the same in every session, and never withdrawn
// (RFC 8038 section 5.7.2).
const (
	fieldOptionsID    = ipfix.MinTemplateID // plus the optionKind
	typeOptionsID     = 260
	elementTypeID     = 261
	reliabilityID     = 262
	statisticsID      = 263
	statisticsTimesID = 264
	// Over datagrams an ID outlives a change of settings, so other fields need other IDs.
	contextOptionsID = 265 // plus the optionKind
	descriptionsID   = 269

	firstFreeID = templateid.First
)

// capturedAtBegin is the mibCaptureTimeSemantics of every value but an annotation: it
// was read when the observation was made, which may be long before it is exported.
const capturedAtBegin = 1

// optionTemplates are a collector's MIB field options templates.
type optionTemplates struct {
	byKind [optionKinds]ipfix.Template
	first  uint16 // the ID of byKind[0]
	record []byte
}

func newOptionTemplates(c *content.Options, datagrams bool) (o optionTemplates) {
	o.first = fieldOptionsID
	if datagrams && c.Context == content.ContextOptions {
		o.first = contextOptionsID
	}
	object := ipfix.MIBObjectIdentifier.Sized(ipfix.Variable)
	for kind, fields := range [optionKinds][]ipfix.Field{
		byOID:           {object},
		bySubIdentifier: {ipfix.MIBSubIdentifier.Sized(2)},
		byIndicator:     {ipfix.MIBIndexIndicator.Sized(2), object},
		byLongIndicator: {ipfix.MIBIndexIndicator.Sized(8), object},
	} {
		if fields = append(fields, ipfix.MIBCaptureTimeSemantics.Sized(1)); c.Context == content.ContextOptions {
			fields = append(fields, contextFields()...)
		}
		o.byKind[kind] = ipfix.FieldOptionsTemplate(fields...)
	}
	return o
}

// render gives the records of a plan's definition, in the order of RFC 8038
// section 5.3. Section 5.7 wants the options templates with every definition.
func (o *optionTemplates) render(p *plan, ids []uint16, engineID, context string, put func(set uint16, record []byte)) {
	for i, t := range p.templates {
		o.record = t.Append(o.record[:0], ids[i])
		put(t.Set(), o.record)
	}
	for i := range p.options {
		if kind := p.options[i].kind; i == 0 || kind != p.options[i-1].kind {
			o.record = o.byKind[kind].Append(o.record[:0], o.first+uint16(kind))
			put(ipfix.OptionsTemplateSet, o.record)
		}
	}
	for _, option := range p.options {
		option.Template, option.EngineID, option.Context = ids[option.Template], engineID, context
		if !option.noted {
			option.CaptureTime = capturedAtBegin
		}
		o.record = option.Append(o.record[:0], o.byKind[option.kind])
		put(o.first+uint16(option.kind), o.record)
	}
	for _, about := range p.about {
		o.record = append(o.record[:0], about.Data...)
		binary.BigEndian.PutUint16(o.record[about.At:], ids[about.Subject])
		put(ids[about.Template], o.record)
	}
}

// contextSize is what the context at hand adds to each of a plan's field options.
func (e *Encoder) contextSize(p *plan) int {
	if !p.contextInOptions {
		return 0
	}
	return len(e.header.EngineID) + len(e.context)
}

func (e *Encoder) definitionSize(p *plan) int { return p.size + len(p.options)*e.contextSize(p) }

func (e *Encoder) definitionFits(p *plan) bool {
	if e.SCTP { // RFC 8038 section 5.7.1 lets a definition span messages
		return p.largest+e.contextSize(p) <= e.room()
	}
	return ipfix.MessageHeader+e.definitionSize(p) <= e.MessageSize
}

// define sends a plan's templates and field options in one message, and leaves
// room there for the record at hand if a message can hold them all.
func (e *Encoder) define(p *plan, t *template) {
	if e.Datagrams {
		sent, at := t.sent, t.sentAt
		e.undo = append(e.undo, func() { t.sent, t.sentAt = sent, at })
	}
	t.sent, t.sentAt = true, e.clock
	if e.SCTP {
		e.optionSet.render(p, t.ids, e.header.EngineID, e.context, e.putDefinition)
		for _, id := range t.ids {
			e.declareReliability(id, !e.partial)
		}
		return
	}
	e.reserve(e.definitionSize(p) + ipfix.SetHeader + len(e.record))
	e.optionSet.render(p, t.ids, e.header.EngineID, e.context, e.writer.Add)
}

// putDefinition is for SCTP, where each options template is declared reliable
// before its first record.
func (e *Encoder) putDefinition(set uint16, record []byte) {
	if _, known := e.announced[set]; set >= ipfix.MinTemplateID && set < firstFreeID && !known {
		e.announced[set] = e.clock
		e.declareReliability(set, true)
	}
	e.putVital(set, record)
}

// declareReliability tells the collector whether a template's records may be
// abandoned (RFC 6526 section 4.2).
func (e *Encoder) declareReliability(id uint16, reliable bool) {
	if _, known := e.announced[reliabilityID]; !known {
		e.announced[reliabilityID] = e.clock
		t := ipfix.Template{Scope: 1, Fields: []ipfix.Field{ipfix.TemplateID.Sized(2), ipfix.DataRecordsReliability.Sized(1)}}
		e.putVital(t.Set(), t.Append(nil, reliabilityID))
	}
	const yes, no = 1, 2 // RFC 7011 section 6.1.5
	record := [3]byte{byte(id >> 8), byte(id), no}
	if reliable {
		record[2] = yes
	}
	e.putVital(reliabilityID, record[:])
}

// announce sends one of the fixed options templates, unless the collector has it.
func (e *Encoder) announce(id uint16, t ipfix.Template) {
	if at, known := e.announced[id]; known && !e.stale(at) {
		return
	}
	note(e, e.announced, id)
	if e.putVital(t.Set(), t.Append(nil, id)); e.SCTP {
		e.declareReliability(id, true)
	}
}
