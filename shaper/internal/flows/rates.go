package flows

import (
	"cmp"
	"math"

	"github.com/mibflow/mibflow/internal/ipfix"
)

const (
	maxRates = 512 // of a session
	// egress is the flowDirection of what was observed on its way out.
	egress = 1
)

// rate says that so many packets are sampled of so many.
type rate struct{ Sample, Parent uint32 }

// rateKey says which flows a rate is for.
type rateKey struct {
	By ipfix.Element // 0 for all
	ID uint64
}

// rate returns the sampling rate that a record states, or zero.
func (l *layout) rate(v values) rate {
	sample, parent := uint64(1), v.number(l.interval)
	switch {
	case parent != 0:
	case l.packets >= 0 && l.space >= 0:
		sample, parent = v.number(l.packets), v.number(l.packets)+v.number(l.space)
	default:
		sample, parent = v.number(l.sample), v.number(l.parent)
	}
	switch {
	case sample == 0 || parent < sample || parent > math.MaxUint32:
		return rate{}
	case parent%sample == 0:
		return rate{1, uint32(parent / sample)}
	}
	return rate{uint32(sample), uint32(parent)}
}

func (l *layout) statesRate() bool { return l.interval >= 0 || l.packets >= 0 || l.sample >= 0 }

// rateScope returns which flows an options record's rate is for.
func (l *layout) rateScope(v values) rateKey {
	in, out := v.number(l.in), v.number(l.out)
	switch {
	case l.sampler >= 0:
		return rateKey{ipfix.SamplerID, v.number(l.sampler)}
	case in != 0 && v.number(l.direction) != egress:
		return rateKey{ipfix.IngressInterface, in}
	case in != 0 || out != 0:
		return rateKey{ipfix.EgressInterface, cmp.Or(out, in)}
	case l.subject >= 0:
		return rateKey{ipfix.TemplateID, v.number(l.subject)}
	case l.meter >= 0:
		return rateKey{ipfix.MeteringProcessID, v.number(l.meter)}
	case l.card >= 0:
		return rateKey{ipfix.LineCardID, v.number(l.card)}
	}
	return rateKey{}
}

// readRate keeps the rate that an options record states. A rate of zero takes the last one back.
func (d *Decoder) readRate(dev *device, s *session, t *template, v values) {
	if !t.statesRate() {
		return
	}
	key, r := t.rateScope(v), t.rate(v)
	switch old, known := s.rates[key]; {
	case r == old, !known && len(s.rates) >= maxRates:
		return
	case r.Sample == 0:
		delete(s.rates, key)
	case s.rates == nil:
		s.rates = map[rateKey]rate{key: r}
	default:
		s.rates[key] = r
	}
	d.change(dev)
}

// rateOf returns the rate that options have given for a flow which states none itself.
func (s *session) rateOf(id uint16, t *template, v values) (r rate) {
	if len(s.rates) == 0 || t.statesRate() {
		return r
	}
	by := func(element ipfix.Element, at int) rate {
		if at < 0 {
			return rate{}
		}
		return s.rates[rateKey{element, v.number(at)}]
	}
	var port rate
	switch {
	case v.number(t.direction) != egress:
		port = by(ipfix.IngressInterface, t.in)
	case s.version == version9: // its scope of an interface has no direction
		port = cmp.Or(by(ipfix.EgressInterface, t.out), by(ipfix.IngressInterface, t.out))
	default:
		port = by(ipfix.EgressInterface, t.out)
	}
	r = cmp.Or(by(ipfix.SamplerID, t.sampler), port, s.rates[rateKey{ipfix.TemplateID, uint64(id)}],
		by(ipfix.MeteringProcessID, t.meter), by(ipfix.LineCardID, t.card), s.rates[rateKey{}])
	if r.Sample != 0 {
		return r
	}
	// A flow that names no sampler, cache or line card can be of any, so they must agree.
	for key, other := range s.rates {
		unnamed := key.By == ipfix.SamplerID && t.sampler < 0 || key.By == ipfix.MeteringProcessID && t.meter < 0 || key.By == ipfix.LineCardID && t.card < 0
		if !unnamed || r.Sample != 0 && r != other {
			return rate{}
		}
		r = other
	}
	return r
}
