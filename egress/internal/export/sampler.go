package export

import (
	"encoding/binary"
	"time"

	"github.com/mibflow/mibflow/internal/ipfix"
)

// samplers tells nfcapd each flow's sampling rate. Version 1.7.1 keeps one for an exporter's
// address and domain, and takes it only from an options record with samplingInterval alone.
type samplers struct {
	// By source address: where a rate has been declared, and where one above 1.
	begun   map[[16]byte]time.Duration
	sampled map[[16]byte]bool
	last    declaration
}

// declaration is a rate, and the message that has it.
type declaration struct {
	rate    uint32
	pass    uint64
	message int
}

// declareRate goes just before a flow. Once a session has had a sampled flow, each of its
// messages declares its own rates, so that no loss or restart leaves a wrong one in force.
func (e *Encoder) declareRate() {
	var source [16]byte
	if e.sources != nil {
		source = e.sources.current.As16()
	}
	s, rate := &e.samplers, max(e.rate, 1)
	if rate > 1 {
		s.sampled[source] = true
	}
	if _, begun := s.begun[source]; !begun { // an earlier process may have left a rate there
		note(e, s.begun, source)
		if e.writer.Sequence == 0 {
			// nfcapd checks no sequence before the first flow, so a session without sampling can keep to the RFC.
			e.putRate(1)
			e.endMessage()
			e.writer.Sequence++
		} else {
			e.putRate(rate)
		}
	}
	if !s.sampled[source] {
		return
	}
	const size = 3*ipfix.SetHeader + 14 + 8 // the template, its record, and the flow's set
	e.reserve(size + len(e.record))
	if s.last != (declaration{rate, e.pass, e.out.Counts.Messages}) {
		e.putRate(rate)
	}
}

func (e *Encoder) putRate(rate uint32) {
	t := ipfix.Template{Scope: 1, Fields: []ipfix.Field{ipfix.ObservationDomainID.Sized(4), ipfix.SamplingInterval.Sized(4)}}
	e.scratch = t.Append(e.scratch[:0], samplerID)
	e.putVital(t.Set(), e.scratch)
	e.scratch = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(e.scratch[:0], e.Domain), rate)
	e.putVital(samplerID, e.scratch)
	e.writer.Sequence-- // nfcapd counts only flows, and would report a loss
	e.samplers.last = declaration{rate, e.pass, e.out.Counts.Messages}
}
