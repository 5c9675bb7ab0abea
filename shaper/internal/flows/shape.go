package flows

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/batch"
	"github.com/mibflow/mibflow/internal/ipfix"
)

// maxShapes bounds the cache of shapes.
const maxShapes = 1024

// shapeKey is all that a record's shape depends on.
type shapeKey struct {
	template   *template
	generation uint64
	lists      string // the IDs of their templates
	gains      gains
	ipv6       bool
}

// origins says how a record comes to name its exporter (RFC 7119 sections 5 and 6).
type origins struct {
	original, domain, exporter bool
	// scope puts the first two before an options record's own scopes, which hold only at that exporter.
	scope bool
}

// origin leaves a record that has passed another mediator as it is. described
// says that other options refer to its fields by their positions.
func origin(t *template, described bool) origins {
	if t.describesElements || t.hasOrigin && (t.Scope > 0 || !t.options) {
		return origins{}
	}
	return origins{original: true, domain: !t.hasDomain, exporter: !t.hasExporter, scope: t.options && (!described || t.Scope == 0)}
}

func (o origins) append(dst []byte, in *set) []byte {
	if o.original {
		dst = ipfix.AppendAddress(dst, in.of.Device)
	}
	if o.domain {
		dst = binary.BigEndian.AppendUint32(dst, in.domain)
	}
	return dst
}

func (in *set) about(id uint16) []*about {
	if in.owner == nil || len(in.owner.about) == 0 {
		return nil
	}
	return in.owner.about[id]
}

func (b *builder) shape(in *set, key shapeKey, o origins) *batch.Shape {
	if key == b.lastKey {
		return b.lastShape
	}
	key.lists = strings.Clone(key.lists)
	s := b.shapes[key]
	if s == nil {
		if len(b.shapes) >= maxShapes {
			clear(b.shapes)
		}
		f := batch.FlowShape{Templates: []ipfix.Template{exported(key, o)}}
		for _, t := range b.lists.templates {
			f.Templates = append(f.Templates, t.Template)
		}
		addAbout(&f, 0, in.about(in.id))
		for i := range b.lists.templates {
			addAbout(&f, 1+i, in.about(u16(key.lists[2*i:])))
		}
		s = batch.NewFlowShape(f)
		b.shapes[key] = s
	}
	b.lastKey, b.lastShape = key, s
	return s
}

func addAbout(f *batch.FlowShape, subject int, all []*about) {
	for _, a := range all {
		if a.changes > maxChanges {
			continue
		}
		at := slices.IndexFunc(f.Templates[1:], func(t ipfix.Template) bool {
			return t.Scope == a.template.Scope && slices.Equal(t.Fields, a.template.Fields)
		}) + 1
		if at == 0 {
			at, f.Templates = len(f.Templates), append(f.Templates, a.template.Template)
		}
		f.About = append(f.About, batch.About{Subject: subject, Template: at, At: a.at, Data: a.data})
	}
}

// exported returns a template with all that its records gain, in the order in which builder.add puts it.
func exported(key shapeKey, o origins) ipfix.Template {
	original, exporter := ipfix.OriginalExporterIPv4Address.Sized(4), ipfix.ExporterIPv4Address.Sized(4)
	if key.ipv6 {
		original, exporter = ipfix.OriginalExporterIPv6Address.Sized(16), ipfix.ExporterIPv6Address.Sized(16)
	}
	var t ipfix.Template
	add := func(wanted bool, fields ...ipfix.Field) {
		if wanted {
			t.Fields = append(t.Fields, fields...)
		}
	}
	addOrigin := func(here bool) {
		add(here && o.original, original)
		add(here && o.domain, ipfix.OriginalObservationDomainID.Sized(4))
	}
	addOrigin(o.scope)
	own := len(t.Fields)
	add(true, key.template.Fields...)
	if key.template.options {
		t.Scope = own + key.template.Scope
	}
	if at := key.template.subject; at >= 0 {
		t.Fields[own+at].Enterprise = Displaced // it names one of the exporter's templates, and not one of ours
	}
	addOrigin(!o.scope)
	add(o.exporter, exporter)
	add(key.gains&gainsStart != 0, ipfix.FlowStartMilliseconds.Sized(8))
	add(key.gains&gainsEnd != 0, ipfix.FlowEndMilliseconds.Sized(8))
	add(key.gains&gainsArrival != 0, ipfix.ObservationTimeMilliseconds.Sized(8))
	add(key.gains&gainsRatio != 0, ipfix.SamplingSize.Sized(4), ipfix.SamplingPopulation.Sized(4))
	add(key.gains&gainsInterval != 0, ipfix.SamplingInterval.Sized(4))
	return t
}
