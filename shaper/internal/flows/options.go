package flows

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/ipfix"
)

const (
	maxRates = 512 // of a session
	// maxAbout bounds the options records that are part of a template. A row of MIB values has one for each column.
	maxAbout = 256
	// maxChanges is how often such a record may change before it counts as statistics. Each change costs a template ID.
	maxChanges = 8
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

// readOptions keeps what an options record says of later flows. It reports whether
// the record has become part of a template, and so is not to be passed on by itself.
func (d *Decoder) readOptions(dev *device, s *session, t *template, record string, v values) bool {
	key := rateKey{}
	switch {
	case t.sampler >= 0:
		key = rateKey{ipfix.SamplerID, v.number(t.sampler)}
	case t.in >= 0 && v.number(t.in) != 0:
		key = rateKey{ipfix.IngressInterface, v.number(t.in)}
	case t.subject >= 0:
		key = rateKey{ipfix.TemplateID, v.number(t.subject)}
	}
	old, known := s.rates[key]
	if r := t.rate(v); r != old && r.Sample != 0 && (known || len(s.rates) < maxRates) {
		if s.rates == nil {
			s.rates = map[rateKey]rate{}
		}
		s.rates[key] = r
		d.change(dev)
	}
	return t.subject >= 0 && len(v[t.subject]) >= 2 && t.lists == nil && d.keepAbout(dev, s, t, record, v)
}

// rateOf returns the rate that options have given for a flow which states none itself.
func (s *session) rateOf(id uint16, t *template, v values) (r rate) {
	if len(s.rates) == 0 || t.interval >= 0 || t.packets >= 0 || t.sample >= 0 {
		return r
	}
	if t.sampler >= 0 {
		r = s.rates[rateKey{ipfix.SamplerID, v.number(t.sampler)}]
	}
	r = cmp.Or(r, s.rates[rateKey{ipfix.IngressInterface, v.number(t.in)}], s.rates[rateKey{ipfix.TemplateID, uint64(id)}], s.rates[rateKey{}])
	if r.Sample != 0 || t.sampler >= 0 {
		return r
	}
	// A flow that names no sampler can be of any, so they must agree.
	for key, other := range s.rates {
		if key.By != ipfix.SamplerID || r.Sample != 0 && r != other {
			return rate{}
		}
		r = other
	}
	return r
}

// about is an options record whose scope is a template.
type about struct {
	template *template
	data     string
	scopes   int // how many octets of data they take
	at       int // of the template's ID
	changes  int
}

func newAbout(t *template, record string) *about {
	a := &about{template: &template{Template: t.Template}, data: strings.Clone(record)}
	a.scopes, _ = ipfix.Template{Fields: t.Fields[:t.Scope]}.Measure(record)
	a.at, _ = ipfix.Template{Fields: t.Fields[:t.subject+1]}.Measure(record)
	a.at -= 2
	return a
}

func (d *Decoder) keepAbout(dev *device, s *session, t *template, record string, v values) bool {
	id, a := uint16(v.number(t.subject)), newAbout(t, record)
	all := s.about[id]
	at := slices.IndexFunc(all, func(old *about) bool {
		return slices.Equal(old.template.Fields, t.Fields) && old.data[:old.scopes] == record[:a.scopes]
	})
	switch {
	case at < 0 && (len(all) == maxAbout || s.templates[id] == nil || s.templates[id].subject >= 0):
		return false
	case at < 0:
		if s.about == nil {
			s.about = map[uint16][]*about{}
		}
		s.about[id] = append(all, a)
	case all[at].changes > maxChanges:
		return false
	case all[at].data == record:
		return true
	default:
		a.changes, all[at] = all[at].changes+1, a
	}
	d.change(dev)
	return a.changes <= maxChanges
}
